"""A level that stays the same over a range of probabilities, as at a spillway."""

import jax
import numpy as np
import pytest
from scipy import integrate

import jaxdike as jd
from jaxdike.loads import RiverDischarge
from jaxdike.probability import padded_line
from jaxdike.study import load_case, read_water_level

P = np.array([0.5, 0.1, 0.04, 0.02, 0.01, 0.002])
LEVELS = {
    "start": [3, 3, 3, 4.5, 5, 5.2],
    "middle": [3, 4, 4.5, 4.5, 4.5, 5.2],
    "end": [3, 4, 4.2, 4.5, 4.5, 4.5],
}
each = pytest.mark.parametrize("levels", LEVELS.values(), ids=LEVELS)


def straight(levels, at, x):
    """The levels against x, which go on beyond the ends: at the last one with the last rise."""
    slopes = np.diff(levels) / np.diff(x)
    ends = slopes[0] * np.minimum(at - x[0], 0) + slopes[slopes > 0][-1] * np.maximum(at - x[-1], 0)
    return np.interp(at, x, levels) + ends


@each
def test_a_line_from_a_file(file, levels):
    rows = [f"{p},{level}" for p, level in zip(P, levels, strict=True)]
    line = read_water_level(file("\n".join(["AEP,Stage (m)", *rows[::-1]])))
    p = np.geomspace(0.9, 1e-6, 50)
    expected = straight(levels, -np.log(p), -np.log(P))
    assert line.isf(p) == pytest.approx(expected)
    assert padded_line(line, 32).isf(p) == pytest.approx(expected)
    assert len(padded_line(line, 32).levels) == 32

    flat = 3.0 if levels[1] == 3 else 4.5
    own = np.flatnonzero(np.equal(levels, flat))
    below = P[own[0]] if own[0] else 1
    assert line.sf(np.array([flat - 1e-12, flat])) == pytest.approx([below, P[own[-1]]])
    slopes = jax.grad(lambda d: d.logsf(np.array([2.0, flat, 9.0])).sum())(line)
    assert np.isfinite(jax.tree.leaves(slopes)).all()

    hazard = np.linspace(0, 40, 400_001)
    x, density = straight(levels, hazard, -np.log(P)), np.exp(-hazard)
    mean, square = (integrate.simpson(x**n * density, x=hazard) for n in (1, 2))
    assert [line.mean, line.std] == pytest.approx([mean, np.sqrt(square - mean**2)], rel=1e-5)


@each
def test_a_rivers_discharges(levels):
    discharges, logs = 1000.0 * np.array(levels), -np.log(P)
    river = RiverDischarge(return_periods=1 / P, discharges=discharges)
    at = np.linspace(0, 12, 50)
    values = river.value(at, river.parameters, np)
    assert values == pytest.approx(straight(discharges, at, logs))
    back = river.log_period(discharges, river.parameters, np)
    assert back == pytest.approx([logs[discharges == q].max() for q in discharges])
    lower = river.log_period(np.array([2900.0]), river.parameters, np)
    assert (lower == -np.inf) == (levels[1] == 3)


def test_lists_in_a_case_file(tmp_path):
    (tmp_path / "case.toml").write_text(
        f"format = 1\nwater_level = {{ levels = {LEVELS['middle']}, exceedance = {P.tolist()} }}\n"
        "variables.crest_level = 6.0\nmechanisms.overflow = {}"
    )
    assert load_case(tmp_path / "case.toml").load.annual.isf(0.03) == pytest.approx(4.5)


def test_a_line_must_rise_somewhere(file):
    with pytest.raises(jd.InputError, match="not all the same"):
        jd.PiecewiseExponential([3, 3], [0.1, 0.01])
    with pytest.raises(jd.InputError, match="rising order"):
        RiverDischarge(return_periods=[1, 10], discharges=[9, 9])
    with pytest.raises(jd.InputError, match="two levels"):
        read_water_level(file("level,p\n3,0.1\n3,0.01"))


def test_two_lines_do_not_pass_for_plateaus(file):
    with pytest.raises(jd.InputError, match="several lines"):
        read_water_level(file("level,p\n2,0.1\n3,0.01\n4,0.001\n2,0.2\n3,0.02\n4,0.002"))
    with pytest.warns(UserWarning, match="one line, and not several"):
        read_water_level(file("level,p\n2,0.1\n2,0.2\n3,0.01\n3,0.02\n4,0.001\n4,0.002"))
