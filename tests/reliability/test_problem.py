import math
import runpy

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxdike as jd
from tests.reliability.problems import standard_normals

PLANE = standard_normals(2)
METHODS = [
    jd.form,
    jd.sorm,
    jd.directional,
    jd.monte_carlo,
    jd.importance_sampling,
    jd.subset_simulation,
    jd.failure_probability,
]


def with_if(x):
    if x["u1"] > 0:
        return 1.0
    return -1.0


@pytest.mark.parametrize(
    ("limit_state", "message"),
    [
        (with_if, r'at `if x\["u1"\] > 0:`.*jnp\.where'),
        (lambda x: max(x["u1"], x["u2"]), "jnp.maximum"),
        (lambda x: 3 - math.exp(x["u1"]), "jnp.exp for math.exp"),
        (lambda x: 3 - np.exp(x["u1"]), "jnp.exp for np.exp"),
        (lambda x: [1, 2][jnp.int32(x["u1"])], "Index a jnp.array"),
        (lambda x: x["u1"] > 3, "not `strength < load`"),
        (lambda x: None, "returned a NoneType"),
        (lambda x: jnp.ones(3) * x["u1"], r"shape \(3,\)"),
        (lambda x, berm: berm, r"args=\(...\)"),
        (lambda x: x["U1"], "Did you mean 'u1'"),
        (PLANE, "Pass a function first"),
    ],
)
def test_an_unusable_limit_state_gets_its_remedy(limit_state, message):
    with pytest.raises(jd.InputError, match=message):
        jd.form(limit_state, PLANE)


def test_bad_models_and_arguments_are_refused():
    with pytest.raises(jd.InputError, match=r"args=\(value,\)"):
        jd.form(lambda x, berm: berm, PLANE, args=2.0)
    with pytest.raises(jd.InputError, match="no random variable"):
        jd.form(lambda x: x["a"], jd.Model({"a": 1.0}))


@pytest.mark.parametrize("method", METHODS)
def test_new_values_compile_nothing(method, compilations):
    traces = []

    def counted(x, berm):
        traces.append(berm)
        return x["strength"] + berm - x["load"]

    def run(mean, berm):
        load = jd.Normal(mean=0.0, std=1.0)
        model = jd.Model({"strength": jd.Normal(mean=mean, std=1.0), "load": load})
        return method(counted, model, args=(berm,))

    first = run(1.0, 0.5)
    assert len(traces) <= 2
    traces.clear()
    compilations.clear()
    second = run(2.0, np.float64(0.7))
    assert len(traces) == 1 and not compilations
    assert second.pf < first.pf


def test_text_and_switches_in_args_stay_python_values():
    def limit_state(x, name, strong):
        return (3.0 if strong else 1.0) - x[name]

    result = jd.form(limit_state, PLANE, args=("u2", True), check=False)
    assert result.beta == pytest.approx(3.0) and result.alpha["u2"] == pytest.approx(-1.0)
    assert all(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(result))


@pytest.mark.parametrize("folder", ["site-packages", "dist-packages"])
def test_an_error_quotes_the_users_line_wherever_libraries_lie(folder, tmp_path):
    def module(path, source):
        path.parent.mkdir(parents=True)
        path.write_text(source)
        return runpy.run_path(str(path))["f"]

    library = module(tmp_path / folder / "other" / "f.py", "def f(a):\n    return float(a)\n")
    with pytest.raises(jd.InputError, match=r'library\(x\["u1"\]\), PLANE\)`'):
        jd.form(lambda x: library(x["u1"]), PLANE)
    installed = module(tmp_path / folder / "own" / "f.py", "def f(x):\n    return int(x['u1'])\n")
    with pytest.raises(jd.InputError, match=r"at `return int\(x\['u1'\]\)`"):
        jd.form(installed, PLANE)
