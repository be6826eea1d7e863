"""The answer is that of calling the function now. Z = strength - u, so beta is the strength."""

import dataclasses
import math
import sys
import types

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxdike as jd
from jaxdike.deterioration import Parametric, Process, simulate
from jaxdike.mechanisms import Input, Mechanism, Piping

NORMAL = jd.Normal(mean=0.0, std=1.0)
MODEL = jd.Model({"u": NORMAL})
# As in a library, whose insides no guess would follow.
LIBRARY = sys.modules.setdefault("a_library", types.ModuleType("a_library"))
HOLDER = None


@dataclasses.dataclass
class Wall:
    strength: float

    def __call__(self, x):
        return self.strength - x["u"]


def layer(strength):
    linear = eqx.nn.Linear(1, 1, key=jax.random.key(0))
    return eqx.tree_at(
        lambda n: (n.weight, n.bias), linear, (jnp.zeros((1, 1)), jnp.full(1, strength))
    )


def helper(strength):
    table = np.full(3, strength)
    return jax.jit(lambda u: jnp.mean(table * jnp.ones_like(u)) - u)


# How the strength is held, and how the limit state reads it.
HOLDERS = {
    "number": (float, lambda x: HOLDER - x["u"]),
    "distribution": (lambda s: jd.Normal(mean=s, std=1.0), lambda x: HOLDER.ppf(0.5) - x["u"]),
    "network": (layer, lambda x: HOLDER(x["u"][None])[0] - x["u"]),
    "jitted": (helper, lambda x: HOLDER(x["u"])),
    "loop": (float, lambda x: jax.lax.scan(lambda z, _: (z + HOLDER / 2, 0), -x["u"], length=2)[0]),
    "module": (lambda s: setattr(LIBRARY, "s", s), lambda x: LIBRARY.s - x["u"]),
}


def beta(*problem, **options):
    return float(jd.form(*problem, starts=1, check=False, **options).beta)


@pytest.mark.parametrize(("hold", "z"), HOLDERS.values(), ids=HOLDERS)
def test_a_global_that_is_rebound(hold, z):
    global HOLDER
    for strength in (2.0, 3.0, 2.0):
        HOLDER = hold(strength)
        assert beta(z, MODEL) == pytest.approx(strength)


def test_an_attribute_of_an_object_without_a_hash():
    wall = Wall(2.0)

    def z(x, wall):
        return wall(x)

    for wall.strength in (2.0, 3.0):
        found = beta(wall, MODEL), beta(wall.__call__, MODEL), beta(z, MODEL, args=(wall,))
        assert found == pytest.approx([wall.strength] * 3)


def test_new_arrays_and_a_cell_that_is_run_again_compile_nothing(compilations):
    table = np.array([0.0, 2.0])
    assert beta(lambda x: jnp.max(table) - x["u"], MODEL) == pytest.approx(2)
    compilations.clear()
    table[1] = 3.0
    assert beta(lambda x: jnp.max(table) - x["u"], MODEL) == pytest.approx(3)
    assert not compilations


@pytest.mark.parametrize(
    "method",
    [jd.directional, jd.monte_carlo, jd.failure_probability],
)
def test_every_method(method):
    wall = Wall(0.0)
    for wall.strength in (1.0, 2.0):
        assert float(method(wall, MODEL).beta) == pytest.approx(wall.strength, abs=0.1)


def test_another_rule_of_piping():
    soil = dict(seepage_length=50.0, aquifer_thickness=30.0, d70=2e-4, permeability=1e-4)
    model = jd.Model({**soil, "water_level": jd.Normal(mean=3.0, std=0.5)})

    def z(x):
        return piping(x)

    for year in ("2011", "1988"):
        piping = Piping(rule=f"sellmeijer-{year}")
        head = getattr(jd.mechanisms, f"sellmeijer_{year}")(**soil)
        assert beta(z, model) == pytest.approx(float(head - 3) / 0.5)


def test_a_derivative_rule_that_was_corrected():
    def z(x, a):
        return rising(a) - x["u"]

    for slope in (2.0, 1.0):
        rising = jax.custom_jvp(lambda u: u)
        rising.defjvp(lambda p, t, slope=slope: (p[0], slope * t[0]))
        found = jax.grad(lambda a: jd.form(z, MODEL, args=(a,), starts=1, check=False).beta)(2.0)
        assert float(found) == pytest.approx(slope)


def test_derived_variables_and_distributions_of_ones_own():
    class Moved(jd.Distribution):
        def log_tails(self, x):
            return NORMAL.log_tails(x - wall.strength)

        def from_log_tails(self, logcdf, logsf):
            return NORMAL.from_log_tails(logcdf, logsf) + wall.strength

    wall = Wall(0.0)
    model, own = MODEL.replace({"z": wall}), jd.Truncated(Moved(), lower=-20.0)
    jitted = jax.jit(jnp.sin)
    jitted(1.0)
    for wall.strength in (2.0, 3.0):
        assert model.from_normal([0.0])["z"] == wall.strength
        assert float(own.ppf(0.5)) == pytest.approx(wall.strength)
        result = jd.form(lambda x: x["z"], model, starts=1, check=False)
        assert (result.beta, result.design_point["z"]) == pytest.approx(
            (wall.strength, 0), abs=1e-6
        )
    assert jitted._cache_size() == 1


def test_the_length_effect():
    wall = Wall(0.0)
    for wall.strength in (3.0, 4.0):
        along = dict(length=1000.0, correlation_lengths={"u": 200.0}, target_cov=0.04)
        rice = 1000 * np.sqrt(2) / (2 * np.pi * 200) * np.exp(-(wall.strength**2) / 2)
        found = jd.spatial.length_effect(wall, MODEL, **along).direct
        assert found.pf == pytest.approx(rice + stats.norm.sf(wall.strength), rel=0.1)


def test_a_lifetime_and_its_processes():
    class Drift(Process):
        def initial(self, key, x):
            return jnp.zeros(())

        def step(self, state, key, t, dt, x):
            return state + rate * dt

    wall = Wall(0.0)
    processes = {"a": Drift(), "b": Parametric(lambda x, t: other * t)}

    def z(x):
        return wall(x) - x["a"] - x["b"]

    for wall.strength, rate, other in ((3.0, 0.1, 0.0), (4.0, 0.1, 0.0), (4.0, 0.2, 0.3)):
        life = jd.lifetime(z, MODEL, load="u", processes=processes, years=2, samples=128)
        assert life.annual_beta[-1] == pytest.approx(wall.strength - 2 * (rate + other))
        paths = simulate(processes, years=2, samples=1)
        assert (paths["a"][0, -1], paths["b"][0, -1]) == pytest.approx((2 * rate, 2 * other))


def test_an_optimizer_that_is_asked_again():
    flood = 0.0
    optimizer = jd.design.Optimizer(lambda d: d["h"], lambda d: d["h"] - flood, {"h": (0, 9)})
    for flood in (1.0, 2.0):
        assert optimizer.optimize(3.0).design["h"] == pytest.approx(3 + flood, abs=1e-3)


def test_a_mechanism_class_in_a_ring(tmp_path):
    class Spray(Mechanism):
        @property
        def inputs(self):
            return {"water_level": Input("m")}

        def __call__(self, x):
            return crest - x["water_level"]

    (path := tmp_path / "ring.toml").write_text(
        'format = 1\nwater_level = { distribution = "normal", mean = 0.0, std = 1.0 }\n'
        'variables.crest_level = 9.0\nmechanisms.overflow = {}\nsections = [{ name = "A" }]'
    )
    ring = jd.study.load_case(path).with_mechanism("spray", Spray())
    for crest in (2.0, 3.0):
        assert jd.study.assess(ring, target_cov=0.05).beta == pytest.approx(crest, abs=0.05)


@pytest.mark.parametrize("size", [None, 3])
def test_numpys_random_numbers_are_refused(size):
    with pytest.raises(jd.InputError, match="frozen at one draw"):
        jd.form(lambda x: 3 - x["u"] + jnp.mean(np.random.normal(size=size)), MODEL)


def test_so_is_a_draw_that_seldom_differs():
    with pytest.raises(jd.InputError, match="frozen at one draw"):
        jd.form(lambda x: 3.5 - x["u"] - 2.0 * (np.random.rand() < 1e-6), MODEL)


def test_a_named_body_whose_trace_jax_keeps():
    def body(z, _):
        return z + wall.strength / 2, None

    def z(x):
        return jax.lax.scan(body, -x["u"], length=2)[0]

    wall = Wall(0.0)
    for wall.strength in (2.0, 3.0):
        assert beta(z, MODEL) == pytest.approx(wall.strength)
    with pytest.raises(jd.InputError, match="JAX keeps its first trace"):
        jd.lifetime(z, MODEL, load="u", years=2)


def test_a_process_keeps_its_python_numbers_and_may_read_a_storm():
    class Drift(Process):
        log_rate: float

        def initial(self, key, x):
            return jnp.zeros(())

        def step(self, state, key, t, dt, x):
            return state + math.exp(self.log_rate) * dt * x["wave_height"]

    model = MODEL.replace({"wave_height": jd.Normal(mean=1.0, std=1e-6)})
    given = dict(load="u", processes={"d": Drift(math.log(0.1))}, years=2, samples=1024)
    life = jd.lifetime(lambda x: 3 - x["d"] - x["u"], model, **given)
    assert life.annual_beta == pytest.approx([2.9, 2.8], abs=0.01)
    assert "A process reads 'wave_height'" in life.warnings[0]
