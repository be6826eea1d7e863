import itertools
import json
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxdike as jd
from jaxdike.mechanisms import Piping, sellmeijer_1988, sellmeijer_2011
from jaxdike.study import load_case

DATA = Path(__file__).parents[1] / "data"
REFERENCE = json.loads((DATA / "piping-reference.json").read_text())
AQUIFER = {"seepage_length": 50.0, "aquifer_thickness": 30.0, "d70": 2e-4, "permeability": 1e-4}
X = {
    **AQUIFER,
    "water_level": 5.0,
    "level_error": 0.2,
    "inner_level": 1.2,
    "head_factor": 0.9,
    "cover_thickness": 4.0,
    "cover_weight": 18.0,
    "water_weight": 10.0,
    "heave_gradient": 0.7,
    "damping": 0.5,
    "uplift_factor": 1.1,
    "piping_factor": 0.8,
}


def test_each_part_against_arithmetic():
    piping = Piping(requires=("heave", "uplift"))
    erosion = 0.8 * float(sellmeijer_2011(**AQUIFER, water_weight=10.0)) + 1.2
    assert piping.conditions == ("uplift", "heave", "erosion")
    assert piping.head(X) == pytest.approx(3.6)
    assert piping.critical_head(X) == pytest.approx(7.04)
    assert piping.uplift(X) == pytest.approx(7.04 - 3.6)
    assert piping.heave(X) == pytest.approx(5.6 - 3.6)
    assert piping.erosion(X) == pytest.approx(erosion - 3.6)


def test_equations_1_and_2_of_the_1999_paper():
    x = {**X, "damping": 1.0, "cover_reduction": 0.0, "cover_thickness": np.array([1.0, 9.0])}
    erosion = 0.8 * sellmeijer_1988(**AQUIFER, water_weight=10.0)
    z = Piping(rule="sellmeijer-1988", requires=["uplift"])(x)
    np.testing.assert_allclose(z, np.array([erosion, 1.1 * 9 * 0.8]) - 3.6)


@pytest.mark.parametrize("requires", [(), ("uplift",), ("heave",), ("uplift", "heave")])
def test_fails_only_when_every_condition_does(requires):
    piping = Piping(requires=requires)
    random = np.random.default_rng(0)
    x = {name: value * random.lognormal(0, 0.4, 500) for name, value in X.items()}
    z, parts = jax.jit(lambda x: (piping(x), [getattr(piping, c)(x) for c in piping.conditions]))(x)
    assert 0 < np.sum(z < 0) < 500
    np.testing.assert_array_equal(z < 0, np.all(np.array(parts) < 0, axis=0))


@pytest.mark.parametrize(
    ("rule", "requires"),
    list(itertools.product(["sellmeijer-1988", "sellmeijer-2011"], [(), ["uplift"], ["heave"]])),
)
def test_declares_exactly_the_variables_it_reads(rule, requires):
    piping = Piping(rule=rule, requires=requires)
    read = set()

    class Recording(dict):
        def __getitem__(self, name):
            read.add(name)
            return super().__getitem__(name)

    required = {name: X[name] for name in piping.required}
    everything = Recording({**X, "d70_reference": 2e-4, **piping.optional})
    assert piping(everything) == piping(required)
    assert read == {*piping.required, *piping.optional}
    for name in required:
        with pytest.raises(jd.InputError, match=f"needs the variable '{name}'"):
            piping({other: value for other, value in required.items() if other != name})


def test_misspelt_settings():
    with pytest.raises(jd.InputError, match="Did you mean 'sellmeijer-1988'"):
        Piping(rule="sellmeier_1988")
    with pytest.raises(jd.InputError, match="Did you mean 'heave'"):
        Piping(requires=["uplift", "heaving"])


def test_gradient_lowers_for_cuda():
    gradient = jax.jit(jax.grad(Piping(requires=("uplift", "heave"))))
    assert jax.export.export(gradient, platforms=["cuda"])(X).platforms == ("cuda",)


@pytest.mark.parametrize(
    ("file", "key"),
    [("piping.toml", "piping_fragility"), ("piping-competing.toml", "competing_fragility")],
)
@pytest.mark.slow
def test_form_betas_of_probabilistic_piping(file, key):
    case = load_case(DATA / file)
    piping, model = case.mechanisms["piping"], case.model.replace({"water_level": 0.0})

    # The condition is an argument, so that all three share one compilation.
    def z(x, level, condition):
        parts = [getattr(piping, name) for name in piping.conditions]
        return jax.lax.switch(condition, parts, {**x, "water_level": level})

    levels, conditions, expected = np.array(
        [
            (row["water_level"], index, row["form_beta"][name])
            for row in REFERENCE[key]
            for index, name in enumerate(piping.conditions)
        ]
    ).T
    form = jax.jit(jax.vmap(lambda *args: jd.form(z, model, args=args)))
    result = form(levels, conditions.astype(int))
    assert result.converged.all()
    np.testing.assert_allclose(result.beta, expected, atol=1e-3)
