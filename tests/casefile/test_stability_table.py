import pytest

from jaxdike import InputError
from jaxdike.casefile._mechanisms import read_mechanisms

CLAY = {"unit_weight": 14, "cohesion": "c", "friction_angle": 17}


def table(layer=None, **settings):
    subsoil = [CLAY | {"name": "clay", "thickness": 3} | (layer or {})]
    tables = {"stability": {"dike": CLAY, "subsoil": subsoil, **settings}}
    return read_mechanisms(tables)[0]["stability"]


def test_names_become_required_variables():
    required = set(table({"thickness": "d"}, model_factor="m").build().required)
    assert {"c", "d", "m", "height"} <= required and "clay" not in required


@pytest.mark.parametrize(
    ("layer", "words"),
    [
        ({"thickness": -1}, r"subsoil\[1\].thickness.* is -1"),
        ({"cohesion": {"mean": 5}}, r"subsoil\[1\].cohesion.*under \[variables\]"),
        ({"cohesion": "5 kPa"}, "Give a number"),
        ({"cohesoin": 5}, "Did you mean 'cohesion'"),
    ],
)
def test_errors_name_their_key(layer, words):
    with pytest.raises(InputError, match=words):
        table(layer).build()


def test_a_slip_in_a_unit_gets_a_warning_but_undrained_soil_does_not():
    (warning,) = table({"friction_angle": 0.3, "aquifer": False}).warnings({"c": 5.0})
    assert "radians" in warning.message
    assert not list(table({"friction_angle": 0, "aquifer": False}).warnings({"c": 5.0}))
