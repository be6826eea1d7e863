import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxdike as jd
from jaxdike import deterioration as dt

COUNT = 8000
pytestmark = pytest.mark.usefixtures("quick_compiling")


def assert_mean(values, expected):
    """Within four standard errors."""
    assert abs(values.mean() - expected) <= 4 * values.std() / len(values) ** 0.5


def assert_moments(values, mean, variance):
    assert_mean(values, mean)
    assert_mean((values - mean) ** 2, variance)


def assert_covariance(a, b, expected):
    assert_mean((a - a.mean()) * (b - b.mean()), expected)


def run(processes, years=6, samples=COUNT, **options):
    """at(name, year) gives the values of all paths."""
    paths = dt.simulate(processes, years=years, samples=samples, **options)
    return lambda name, year: np.asarray(paths[name])[:, list(paths.times).index(year)]


def double(correlation, std=0.02):
    return dt.DoubleGammaProcess({"b": 0.03, "a": 5.0}, {"a": 4.0, "b": std}, correlation)


class Counter(dt.Process):
    speed: float

    def initial(self, key, x):
        return 0.0

    def step(self, state, key, t, dt, x):
        return state + self.speed * dt


@pytest.fixture(scope="module")
def at(quick_compiling):
    unit = jd.Normal(mean=0.0, std=1.0)
    processes = {
        "gamma": dt.GammaProcess(0.01, 0.02, start=-1.5),
        "double": double(0.6),
        "brownian": dt.Brownian(-0.2, 0.5, start=0.5),
        "blocks": dt.RectangularWave(unit, interval=2.0),
        "seasons": dt.RectangularWave(unit, interval=1 / 3, peak=True),
        "wave": dt.RectangularWave(unit, rate=0.4),
        "storms": dt.PoissonPulse(3.0, jd.Exponential(mean=2.0)),
        "shared": dt.CompoundRenewal(jd.Exponential(mean=0.5), events="storms.count"),
        "shocks": dt.CompoundRenewal(jd.Uniform(0.0, 1.0), rate=2.0, start=-0.25),
        "renewal": dt.CompoundRenewal(1.0, interval=jd.Gamma(shape=2.0, scale=0.4)),
        "spells": dt.AlternatingRenewal(
            2.0, active=jd.Exponential(mean=0.5), rest=jd.Exponential(mean=2.0)
        ),
        "parametric": dt.Parametric(
            lambda x, t: x["d"] * t**2, {"d": jd.Normal(mean=1.0, std=0.2)}, start=-1
        ),
        "hierarchical": dt.Hierarchical(
            lambda x, t: x["d"] * x["walk"],
            {"walk": dt.Brownian(1.0, 0.5, start=1)},
            {"d": jd.Normal(mean=2.0, std=0.3)},
            start=-2,
        ),
        "stochastic": dt.Stochastic(lambda x, key, t, dt: dt * jax.random.uniform(key)),
    }
    return run(processes)


def test_gamma_process(at):
    assert_moments(at("gamma", 6), 0.075, 7.5 * 0.02**2)
    assert_covariance(at("gamma", 1), at("gamma", 6), 2.5 * 0.02**2)
    assert stats.kstest(at("gamma", -1), stats.gamma(0.125, scale=0.04).cdf).pvalue > 1e-3
    assert not at("gamma", -2).any()


def test_double_gamma_process(at):
    for name, mean, std in (("double.a", 5.0, 4.0), ("double.b", 0.03, 0.02)):
        marginal = stats.gamma(6 * (mean / std) ** 2, scale=std**2 / mean)
        assert stats.kstest(at(name, 6), marginal.cdf).pvalue > 1e-3
    assert_covariance(at("double.a", 6), at("double.b", 6), 0.6 * 6 * 4.0 * 0.02)


def test_brownian_motion(at):
    assert_moments(at("brownian", 6), -1.1, 5.5 * 0.25)
    assert_covariance(at("brownian", 1), at("brownian", 6), 0.5 * 0.25)


def test_rectangular_waves(at):
    assert_moments(at("blocks", 5), 0, 1)
    assert np.array_equal(at("blocks", 3), at("blocks", 4))
    assert_covariance(at("blocks", 2), at("blocks", 3), 0)
    assert_moments(at("wave", 5), 0, 1)
    assert_covariance(at("wave", 2), at("wave", 5), np.exp(-0.4 * 3))


@pytest.mark.parametrize("year", [1, 2, 6])
def test_the_peak_is_that_of_exactly_one_year_of_seasons(at, year):
    assert stats.kstest(at("seasons", year), lambda h: stats.norm.cdf(h) ** 3).pvalue > 1e-3


def test_poisson_pulses(at):
    assert_moments(at("storms.count", 4), 3, 3)
    assert_covariance(at("storms.count", 3), at("storms.count", 4), 0)
    for level in (0.0, 2.0, 8.0):
        assert_mean(at("storms.peak", 4) <= level, np.exp(-3 * np.exp(-level / 2)))


def test_shared_events(at):
    assert np.array_equal(at("shared", 3) > at("shared", 2), at("storms.count", 3) > 0)
    assert_moments(at("shared", 6), 18 * 0.5, 18 * 0.5)
    assert_covariance(at("shared", 6), at("storms.count", 2), 3 * 0.5)


def test_compound_poisson(at):
    assert_moments(at("shocks", 6), 12.5 / 2, 12.5 / 3)
    assert_covariance(at("shocks", 1), at("shocks", 6), 2.5 / 3)


def test_renewal_count(at):
    n = np.arange(1, 60)
    at_least = stats.gamma.cdf(6, 2 * n, scale=0.4)
    assert_moments(at("renewal", 6), at_least.sum(), (2 * n - 1) @ at_least - at_least.sum() ** 2)


@pytest.mark.parametrize("t", [1, 6])
def test_alternating_renewal(at, t):
    # A chain of two states that starts at rest is active with probability 0.2 (1 - exp(-2.5 t)).
    s = (np.arange(1000) + 0.5) * t / 1000
    early, gap = np.minimum.outer(s, s), np.abs(np.subtract.outer(s, s))
    both = 0.2 * (1 - np.exp(-2.5 * early)) * (0.2 + 0.8 * np.exp(-2.5 * gap))
    mean = 0.2 * (t - (1 - np.exp(-2.5 * t)) / 2.5)
    assert_moments(at("spells", t) / 2, mean, both.mean() * t**2 - mean**2)


def test_processes_from_functions(at):
    assert_moments(at("parametric", 2), 9, 1.8**2)
    assert at("parametric", 5) == pytest.approx(4 * at("parametric", 2))
    assert_moments(at("hierarchical", 3), 8, (4 + 0.09) * (16 + 1) - 64)
    assert_covariance(at("hierarchical", 0), at("hierarchical", 3), 4.09 * (4 + 0.25) - 16)
    assert_moments(at("stochastic", 6), 3, 0.5)


def test_no_cap_on_events_and_no_events():
    def counts(rate):
        return run({"n": dt.CompoundRenewal(1.0, rate=rate)}, 1, 500)("n", 1)

    assert_moments(counts(3000.0), 3000, 3000)
    assert not counts(0.0).any()


def test_gamma_without_spread_or_growth_and_at_the_limit(compilations):
    def end(mean, std, correlation):
        at = run({"g": dt.GammaProcess(mean, std), "d": double(correlation, std)}, samples=100)
        return at("g", 6), at("d.a", 6), at("d.b", 6)

    assert end(0.01, 0.0, 0.5)[0] == pytest.approx(0.06)
    compilations.clear()
    assert end(0.01, 0.0, 0.5)[2] == pytest.approx(0.18)
    assert not end(0.0, 0.0, 0.0)[0].any()
    nothing, a, b = end(0.0, 0.024, 1.0)
    assert not nothing.any()
    assert a / 5.0 == pytest.approx(b / 0.03, rel=1e-6)
    assert not compilations


def test_names_starts_and_repairs():
    model = jd.Model({"speed": jd.Normal(mean=1.0, std=1.0)})
    processes = {
        "own": Counter(2.0, start=np.int64(2)),
        "driven": dt.Brownian("own", 0.0),
        "level": dt.Parametric(lambda x, t: {"crest": 5 - 0.1 * t}),
        "ticks": dt.CompoundRenewal(1.0, interval=1.0),
        "speed": dt.Parametric(lambda x, t: x["speed"]),
        "named": dt.CompoundRenewal(1.0, rate="speed"),
    }
    repairs = {"level": {2: 1.0, 4: 0.5}, "ticks": {3: 1.0, 99: 1.0}}
    paths = dt.simulate(processes, years=5, samples=50, model=model, repairs=repairs)
    first = {name: np.asarray(paths[name])[0] for name in paths}
    assert first["own"] == pytest.approx([0, 0, 0, 2, 4, 6])
    assert first["driven"] == pytest.approx([0, 0, 0, 2, 6, 12])
    assert first["level.crest"] == pytest.approx([5, 4.9, 4.8, 4.9, 4.8, 4.8])
    assert first["ticks"] == pytest.approx([0, 1, 2, 3, 1, 2])
    negative = np.asarray(paths["speed"])[:, -1] < 0
    assert negative.any()
    assert np.array_equal(np.isnan(np.asarray(paths["named"])[:, -1]), negative)


def test_a_path_does_not_depend_on_the_other_processes(at):
    alone = run({"brownian": dt.Brownian(-0.2, 0.5, start=0.5)}, samples=5)
    assert alone("brownian", 6) == pytest.approx(at("brownian", 6)[:5])


def test_a_changed_surrounding_value_is_noticed():
    speed = 1.0
    processes = {"p": dt.Parametric(lambda x, t: speed * t)}
    assert run(processes, samples=1)("p", 6) == pytest.approx(6)
    speed = 2.0
    assert run(processes, samples=1)("p", 6) == pytest.approx(12)


def test_gradients_match_those_of_the_moments():
    def moments(p):
        paths = dt.simulate({"g": dt.GammaProcess(*p)}, years=2, samples=COUNT)
        return jnp.mean(paths["g"][:, -1] ** 2)

    # The mean is 4 mean^2 + 2 std^2.
    slope = eqx.filter_jit(jax.grad(moments))(np.array([1.0, 0.8]))
    assert np.asarray(slope) == pytest.approx([8, 3.2], rel=0.05)


def once(process, **options):
    return dt.simulate({"p": process}, years=2, **options)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dt.GammaProcess(-0.01, 0.02), "mean = -0.01"),
        (lambda: dt.GammaProcess(0.01, np.nan), "std = nan"),
        (lambda: dt.GammaProcess([1, 2], 1), "one number"),
        (lambda: dt.GammaProcess(jd.Normal(mean=1, std=1), 1), "mean.*probability 0.16"),
        (lambda: dt.GammaProcess(1, 1, start=np.inf), "start = inf"),
        (lambda: double(0.9), "correlation = 0.9.*0 to 0.833333"),
        (lambda: double(-0.1), "correlation = -0.1"),
        (lambda: dt.DoubleGammaProcess({"a": 1}, {"a": 1}, 0), "same two names"),
        (lambda: dt.PoissonPulse(-2), "rate = -2"),
        (lambda: dt.PoissonPulse(1e9), "at most 10,000"),
        (lambda: dt.CompoundRenewal(1, rate=1, interval=1), "rate and interval"),
        (lambda: dt.CompoundRenewal(1, interval=0), "interval = 0"),
        (lambda: dt.CompoundRenewal(1, interval=jd.Exponential(mean=1e-9)), "events a year"),
        (lambda: dt.CompoundRenewal(1, events=3), "name of a count"),
        (lambda: dt.CompoundRenewal(1, events="n", start=0.5), "whole year"),
        (lambda: dt.Parametric(3.0), "function"),
        (lambda: dt.Hierarchical(max, {"old": Counter(1.0, start=-1)}), "'old' has start"),
        (lambda: jax.grad(lambda r: once(dt.PoissonPulse(r))["p.count"].sum())(1.0), "derivative"),
        (lambda: once(3.0), "Process 'p'"),
        (lambda: once(dt.Brownian("sped", 1), model=jd.Model({"speed": 1})), "mean 'speed'"),
        (lambda: once(dt.PoissonPulse("n"), model=jd.Model({"n": -1})), "rate is 'n', which is -1"),
        (lambda: once(dt.Parametric(lambda x, t: jnp.ones(2))), "not a scalar"),
        (lambda: once(Counter(1.0), repairs={"q": {1: 1}}), "no process 'q'"),
        (lambda: once(Counter(1.0), repairs={"p": {1: 2}}), "share 2"),
        (lambda: once(Counter(1.0), repairs={"p": {0.5: 1}}), "year 0.5"),
        (lambda: once(Counter(1.0), repairs={"p": {1: 1}}), "Counter cannot be repaired"),
    ],
)
def test_bad_input_is_refused_by_name(make, message):
    with pytest.raises(jd.InputError, match=message):
        make()
