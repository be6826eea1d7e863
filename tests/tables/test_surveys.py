import numpy as np
import pytest

import jaxdike as jd
from jaxdike.study import read_surveys


def surveys(*dates):
    return "date;crest\n" + "".join(f"{date};{5 - i / 10}\n" for i, date in enumerate(dates))


@pytest.mark.parametrize(
    "dates",
    [
        ("4 Mar 2001", "March 14th, 2003"),
        ("04-03-2001", "14-03-2003"),
        ("3/4/2001", "3/14/2003 10:30"),
        ("4.3.2001", "14 03 2003"),
        ("4 mrt. 2001", "14MAR2003"),
        ("2001.3.4", "20030314"),
        ("2001-03-04T10:00:00Z", "Fri, 14 March 2003"),
    ],
)
def test_dates_in_any_spelling(file, dates):
    times, _ = read_surveys(file(surveys(*dates)))
    assert times == pytest.approx([2001 + 62 / 365, 2003 + 72 / 365], abs=1e-9)


def test_a_month_counts_from_its_middle(file):
    times, _ = read_surveys(file(surveys("1/2001", "Jan 2002", "2003-01", "01-01-2005")))
    assert times == pytest.approx([*np.arange(2001, 2004) + 14 / 365, 2005], abs=1e-9)


def test_a_year_of_two_digits_lies_in_the_past(file):
    with pytest.warns(UserWarning, match="two digits"):
        assert read_surveys(file(surveys("1-Jan-70", "01-Jan-05")))[0].tolist() == [1970, 2005]


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (("04-03-2001", "05-06-2003"), "day and month are ambiguous. No other"),
        (("14-03-2001", "03-14-2003"), "both orders"),
        (("14-03-01", "14-03-03"), "four digits"),
        (("4 Mar", "5 Mar"), "four digits"),
        (("31-02-2001", "14-03-2003"), "row 2.*31-02"),
        (("36954", "37694"), "row 2.*36954"),
    ],
)
def test_a_date_is_not_guessed(file, dates, message):
    with pytest.raises(jd.InputError, match=message):
        read_surveys(file(surveys(*dates)))


def test_noise_stays_as_it_was_measured(file):
    times, damage = read_surveys(file("year,crest\n2000,5\n2002,4.98\n2003,4.982\n2010,4.9"))
    assert damage[0] == pytest.approx([0, 0.02, 0.018, 0.1])
    assert jd.deterioration.GammaProcess.fit(times, damage).mean == pytest.approx(0.01)


def test_a_repair_is_no_noise(file):
    with pytest.raises(jd.InputError, match=r"row 4: The crest is 0.05 m higher than in row 3"):
        read_surveys(file("year,crest\n2000,5\n2005,4.9\n2006,4.95\n2020,4.7"))
