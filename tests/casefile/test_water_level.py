import numpy as np
import pytest

from jaxdike import InputError
from jaxdike.casefile._load import read_sea_and_river

SEA = {"loc": 2.4, "scale": 0.25}
RIVER = {"return_periods": [1, 100], "discharges": [6000, 13000]}
TABLE = {"constant": 0.5, "per_sea": 1, "per_river": 0, "sea": SEA, "river": RIVER}
NORMAL = {"distribution": "normal", "mean": 0.0, "std": 0.01}


def test_a_table_becomes_a_load():
    load = read_sea_and_river({**TABLE, "block_days": 5})
    frequency = np.exp(-(4.0 - 0.5 - 2.4) / 0.25)
    assert load.blocks == 73
    assert load.annual.sf(4.0) == pytest.approx(-np.expm1(-frequency), rel=1e-4)
    assert load.per_block.sf(4.0) == pytest.approx(-np.expm1(-frequency / 73), rel=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"per_see": 1}, "Did you mean 'per_sea'"),
        ({"block_days": 0}, "block_days: Found 0"),
        ({"sea": {"loc": 2.4}}, "sea.scale: 'scale' is missing"),
        ({"sea": {**SEA, "scale": -1}}, "sea: .*scale is -1"),
        ({"sea": {**SEA, "shape": {**NORMAL, "mean": "d70"}}}, "sea.shape: This cannot depend"),
        ({"sea": {**SEA, "shape": {**NORMAL, "correlation_length": 5}}}, "One flood loads"),
        ({"river": {**RIVER, "discharges": [9, 5]}}, "river: .*rising order"),
    ],
)
def test_faults_are_placed(change, message):
    with pytest.raises(InputError, match=message):
        read_sea_and_river({**TABLE, **change})
