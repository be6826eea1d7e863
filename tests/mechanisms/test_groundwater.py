import json
from pathlib import Path

import jax
import mpmath
import numpy as np
import pytest

from jaxdike import InputError
from jaxdike.mechanisms import Piping
from jaxdike.mechanisms._groundwater import leaky_aquifer
from jaxdike.study import load_case

POINTS = json.loads((Path(__file__).parents[1] / "data/leaky-reference.json").read_text())["points"]
X = POINTS[1]["input"]
LEAKY = Piping(groundwater="leaky", requires=["uplift", "heave"])
GIVEN = Piping(requires=["uplift", "heave"])


def margins(piping, x):
    return [float(z(x)) for z in (piping.uplift, piping.heave, piping.erosion, piping)]


@pytest.mark.parametrize("point", POINTS)
def test_the_limit_states_of_geoprob_pipe(point):
    x, stored = point["input"], point["stored"]
    expected = [stored[key] for key in ("z_u", "z_h", "z_p")]
    expected = pytest.approx([*expected, max(expected)], abs=1e-9, rel=0)
    assert margins(LEAKY, x) == expected
    permeability = x["transmissivity"] / x["aquifer_thickness"] / 86400
    given = {"damping": stored["r_exit"], "seepage_length": stored["L_kwelweg"]}
    assert margins(GIVEN, x | given | {"permeability": permeability}) == expected


@pytest.mark.parametrize("length", [0.0, 30.0, 60.0, 2500.0, 1e7, np.inf])
def test_a_hinterland_of_any_length(length):
    x = X | {"hinterland_length": length, "hinterland_resistance": 0.5}
    leakage, exit_ = mpmath.sqrt(2070 * 0.5), x["inner_toe_distance"]
    foreland = POINTS[1]["stored"]["L_kwelweg"] - x["outer_toe_distance"]
    with mpmath.workdps(50):
        far, hinterland = mpmath.mpf(min(length, 1e9)), leakage * mpmath.tanh(length / leakage)
        rest = mpmath.sinh((far - exit_) / leakage)
        decay = rest / mpmath.sinh(far / leakage) if far > exit_ else 0
    exact = hinterland / (foreland + x["outer_toe_distance"] - exit_ + hinterland) * decay
    assert float(leaky_aquifer(x)["damping"]) == pytest.approx(float(exact), rel=1e-12)
    for z in (LEAKY.uplift, LEAKY.heave, LEAKY.erosion, LEAKY.critical_head):
        assert np.isfinite(list(jax.grad(z)(x).values())).all()


def test_gradients_are_those_of_differences():
    for z in (LEAKY.uplift, LEAKY.erosion):
        for name, slope in jax.grad(z)(X).items():
            step = 1e-5 * abs(X[name])
            change = z(X | {name: X[name] + step}) - z(X | {name: X[name] - step})
            assert float(slope) * step == pytest.approx(float(change) / 2, rel=1e-5, abs=1e-13), (
                name
            )


def test_no_cover_on_the_foreland_puts_the_entry_at_the_toe():
    x = X | {"foreland_resistance": 0.0, "entry_distance": X["outer_toe_distance"]}
    assert float(leaky_aquifer(x)["seepage_length"]) == pytest.approx(X["outer_toe_distance"])
    assert np.isfinite(list(jax.grad(LEAKY.uplift)(x).values())).all()


@pytest.mark.parametrize("condition", LEAKY.conditions)
def test_a_condition_is_met_at_its_critical_head(condition):
    x = X | {"head_factor": 1.2, "heave_factor": 0.9, "uplift_factor": 1.1}
    level = x["exit_level"] + LEAKY.resistances(x)[condition] / 1.2
    assert getattr(LEAKY, condition)(x | {"water_level": level}) == pytest.approx(0, abs=1e-12)


def test_an_inner_level_keeps_its_meaning_beside_a_polder_level():
    x = X | {"seepage_length": 80.0, "permeability": 1e-4, "cover_thickness": 3.0}
    plain = {name: value for name, value in x.items() if name not in ("polder_level", "exit_level")}
    assert GIVEN(x | {"inner_level": 1.0}) == GIVEN(plain | {"inner_level": 1.0})


def case_with(tmp_path, settings, variables, more=""):
    lines = [f"{name} = {value}" for name, value in variables.items() if name != "water_level"]
    (path := tmp_path / "case.toml").write_text(
        'format = 1\nwater_level = { distribution = "gumbel", mean = 4.0, std = 0.5 }\n'
        f'mechanisms.piping = {{ requires = ["uplift", "heave"]{settings} }}\n{more}[variables]\n'
        + "\n".join(lines)
    )
    return load_case(path)


def test_a_case_file_says_what_has_no_effect(tmp_path):
    leaky = ', groundwater = "Leaky"'
    case = case_with(tmp_path, leaky, X)
    assert case.warnings == () and "inner_level" not in case.mechanisms["piping"].inputs
    for name, value in {"damping": 0.5, "inner_level": 0.0, "cover_thickness": 2.0}.items():
        [warning] = case_with(tmp_path, leaky, X | {name: value}).warnings
        assert f"variables.{name}: This has no effect" in warning
    [warning] = case_with(tmp_path, leaky, X | {"inner_toe_distance": 130.0}).warnings
    assert "not swapped" in warning
    with pytest.raises(InputError, match="Did you mean 'leaky'"):
        case_with(tmp_path, ', groundwater = "leeky"', X)
    with pytest.raises(InputError, match="needs 'polder_level'"):
        case_with(tmp_path, leaky, {name: X[name] for name in X if name != "polder_level"})


def test_a_given_damping_with_separate_levels_in_a_case_file(tmp_path):
    names = "polder_level exit_level aquifer_top aquifer_thickness d70 cover_weight heave_gradient"
    x = {name: X[name] for name in names.split()} | {"permeability": 1e-4}
    x["damping"] = POINTS[1]["stored"]["r_exit"]
    shape = "height = 6.0, inner_slope = 0.3, crest_width = 5.0, outer_width = 18.0"
    case = case_with(tmp_path, "", x, f"cross_section = {{ {shape} }}\n")
    values = case.model.replace({"water_level": 8.5}).from_normal(np.zeros(0))
    assert case.warnings == ()
    assert case.mechanisms["piping"].uplift(values) == pytest.approx(POINTS[1]["stored"]["z_u"])


def test_a_sections_own_levels_and_cover_displace_the_defaults(tmp_path):
    soil = dict(seepage_length=60.0, aquifer_thickness=20.0, d70=2e-4, permeability=1e-4)
    soil |= dict(cover_weight=17.0, heave_gradient=0.5, cover_thickness=2.0)
    sections = """sections = [
        { name = "A" },
        { name = "B", variables = { exit_level = -3.0, aquifer_top = -9.0 } },
    ]\n"""
    ring = case_with(tmp_path, "", soil | dict(inner_level=0.0, polder_level=-3.0), sections)
    heads = [
        float(s.mechanisms["piping"].head(s.model.variables | {"water_level": 1.0}))
        for s in ring.sections
    ]
    assert heads == [1.0, 4.0]
    [warning] = ring.warnings
    assert '(section "A")' in warning and "'exit_level' is missing" in warning
