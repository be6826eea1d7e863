import numpy as np
import pytest

import jaxdike as jd
from jaxdike.design import CrossSection

# Bischiniotis, Kanning and Jonkman (2014), Tables 5 and 7: the four dimensions, and the cost. The
# last gradient follows from the printed width of 49.58 m; the printed 0.09 does not fit it.
PAPER = [
    (3.405, 0.35, 1, 2, 3790),
    (3.405, 0.35, 2, 2, 3830),
    (3.395, 0.4, 1, 4, 3861),
    (3.4, 0.4, 1, 4, 3864),
    (3.405, 0.4, 1, 4, 3867),
    (4.0, 0.14, 1, 6, 7150),
    (3.92, 3.92 / (49.58 - 15), 1, 6, 7960),
]


def test_the_papers_seven_costs():
    *dimensions, costs = np.transpose(PAPER)
    assert CrossSection(*dimensions).cost(fill=20.0, land=102.5) == pytest.approx(costs, rel=0.002)


def test_the_volume_is_the_area_of_the_outline():
    section = CrossSection(4.0, 0.25, 1.5, 7.0, crest_width=3.0, outer_width=12.0)
    x, z = np.transpose([(0, 0), (12, 4), (15, 4), (25, 1.5), (32, 1.5), (38, 0)])
    assert section.volume == pytest.approx(np.trapezoid(z, x))
    assert section.footprint == 38


def test_crest_and_seepage_length_follow_the_design():
    shape = CrossSection(4.0, 0.25, ground_level=-1.0).variables()
    model = jd.Model({**shape, "crest_error": jd.Normal(mean=0.0, std=0.1)})
    x = model.replace({"height": 5.0, "extra_seepage_length": 8.0}).from_normal(np.array([-2.0]))
    assert (float(x["crest_level"]), float(x["seepage_length"])) == pytest.approx((3.8, 43.0))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"berm_height": 4.5}, "above the crest: 'berm_height' is 4.5 m and 'height' is 4 m"),
        ({"berm_height": np.array([1.0, 5.0])}, "'berm_height' is 5 m"),
        ({"inner_slope": 0.0}, "'inner_slope' is 0. Give a number above 0"),
        ({"berm_width": -1.0}, "'berm_width' is -1"),
        ({"height": np.nan}, "'height' is nan"),
    ],
)
def test_an_impossible_shape_is_refused_by_name(change, message):
    with pytest.raises(jd.InputError, match=message):
        CrossSection(4.0, 0.25).replace(change)
