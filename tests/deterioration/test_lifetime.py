"""`lifetime` against quadrature, counting and its own error bars."""

import json

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import jaxdike as jd
from jaxdike.deterioration import GammaProcess, Process, lifetime
from jaxdike.deterioration._lifetime_inputs import make_ageing
from jaxdike.deterioration._lifetime_kernel import Plan, Proposal, run_chunk
from jaxdike.deterioration._lifetime_tally import any_year
from jaxdike.deterioration._proposal import AdaptiveProposal
from jaxdike.reliability._problem import declare

YEARS = 20
T = np.arange(1, YEARS + 1)
U = np.linspace(-10, 10, 2001)[:, None]
DENSITY = stats.norm.pdf(U) * 0.01
SEA = stats.gumbel_r(2.0, 0.15)


def assert_close(estimate, cov, exact, most=0.03):
    assert cov.max() < most
    assert np.all(np.abs(estimate / exact - 1) < 4 * cov + 1e-5), estimate / exact


def assert_life(life, conditional, most=0.03):
    """`conditional` is the probability by lasting score and year."""
    annual = np.sum(DENSITY * conditional, axis=0)
    with np.errstate(divide="ignore"):
        cumulative = np.sum(DENSITY * -np.expm1(np.cumsum(np.log1p(-conditional), axis=1)), axis=0)
    assert life.converged, life.warnings
    assert_close(life.annual_pf, life.annual_cov, annual, most)
    assert_close(life.cumulative_pf, life.cumulative_cov, cumulative, most)
    assert_close(life.outcrossing_pf, life.outcrossing_cov, -np.expm1(-annual.cumsum()), most)


def settling(x):
    return x["crest"] - x["settlement"] - x["sea"]


def settle(crest=3.8, std=0.2, rate=0.01, **options):
    model = jd.Model({"crest": jd.Normal(mean=crest, std=std), "sea": jd.Gumbel(loc=2, scale=0.15)})
    processes = {"settlement": GammaProcess(mean=rate, std=rate)}
    return lifetime(settling, model, load="sea", processes=processes, years=YEARS, **options)


def settled_pf(crest, std, rate):
    """The Gumbel tail as a series in exp(-k h), whose mean over normal and gamma is known."""
    k = np.arange(1, 3)[:, None] / 0.15
    terms = np.exp(-k * (crest - 2) + (k * std) ** 2 / 2) * (1 - k * rate) ** -T.astype(float)
    return terms[0] - terms[1] / 2


def test_a_gamma_process_matches_its_closed_form():
    life = settle(samples=4200)
    assert life.converged and life.samples == 4200 and life.paths is None
    assert_close(life.annual_pf, life.annual_cov, settled_pf(3.8, 0.2, 0.01))
    assert life.first_year_above(float(life.annual_pf[6]) * 1.001) == 8
    assert life.first_year_above(0.5, cumulative=True) is None
    assert json.loads(json.dumps(life.to_dict()))["years"] == T.tolist()


def test_eq_1_with_a_gamma_process_matches_a_recursion_on_a_grid():
    edges = np.arange(-0.5, 400) * 0.002
    steps = np.diff(stats.gamma.cdf(edges, 1, scale=0.01))
    crests, weights = np.polynomial.hermite_e.hermegauss(40)
    safe = SEA.cdf(2.8 + 0.2 * crests[:, None] - np.arange(400) * 0.002)
    alive, exact = np.outer(weights / weights.sum(), np.eye(1, 400)), []
    for _ in T:
        alive = safe * [np.convolve(row, steps)[:400] for row in alive]
        exact.append(1 - alive.sum())
    life = settle(crest=2.8, samples=8192)
    assert_close(life.cumulative_pf, life.cumulative_cov, np.array(exact))
    assert life.outcrossing_pf[-1] > 1.2 * life.cumulative_pf[-1]

    counted = settle(crest=2.8, samples=20_000, method="counting")
    assert_close(counted.cumulative_pf, counted.cumulative_cov, np.array(exact), 0.1)
    both = np.hypot(counted.annual_cov, life.annual_cov)
    assert_close(counted.annual_pf, both, life.annual_pf, 0.1)


def test_error_bars_match_the_scatter():
    runs = [settle(seed=seed, samples=4096) for seed in range(20)]
    exact = settled_pf(3.8, 0.2, 0.01)
    errors = np.array([(run.annual_pf / exact - 1) / run.annual_cov for run in runs])
    assert all(run.converged for run in runs)
    assert 0.7 < np.sqrt(np.mean(errors**2)) < 1.3


def test_a_target_is_met_in_every_year():
    life = settle(target_cov=0.02)
    assert life.converged and life.samples < 10_000
    assert_close(life.annual_pf, life.annual_cov, settled_pf(3.8, 0.2, 0.01), most=0.02)


def test_new_values_compile_nothing(compilations):
    settle(samples=600)
    compilations.clear()
    settle(crest=4.5, std=0.3, rate=0.02, target_cov=0.1, seed=3, trend=0.01, contributions=True)
    assert compilations == []


def test_contributions_hold_one_cause_at_a_time():
    life = settle(samples=4096, trend=0.004, contributions=True, keep_paths=True)
    no_trend, held = life.without["sea"], life.without["settlement"]
    assert_close(no_trend.annual_pf, no_trend.annual_cov, settled_pf(3.8, 0.2, 0.01))
    assert_close(held.annual_pf, held.annual_cov, settled_pf(3.8 - 0.004 * T, 0.2, 0.0))
    assert np.all(life.contributions["settlement"] > life.contributions["sea"])
    assert life.paths["settlement"].shape == (4096, YEARS)
    assert np.mean(life.weights * life.paths["settlement"][:, -1]) == pytest.approx(0.2, rel=0.05)


def test_a_target_out_of_reach_is_reported():
    life = settle(target_cov=0.0001, max_samples=1024)
    assert not life.converged and "years 1-20" in life.warnings[0]


def test_failure_that_needs_a_rare_course_of_a_process_is_flagged():
    life = settle(crest=12.0, std=0.01, rate=0.14, samples=4096)
    assert not life.converged and any("a few" in text for text in life.warnings)


SHAPES = {
    "rising": (lambda r, h: r - h, lambda r: SEA.sf(r)),
    "falling": (lambda r, h: h - r / 3, lambda r: SEA.cdf(r / 3)),
    "no load": (lambda r, h: r - 3.2, None),
    "band": (lambda r, h: jnp.abs(h - r) - 0.2, lambda r: SEA.sf(r - 0.2) - SEA.sf(r + 0.2)),
    "both ends": (
        lambda r, h: jnp.minimum(r - h, h - 1.6),
        lambda r: np.minimum(SEA.sf(r) + SEA.cdf(1.6), 1),
    ),
    "step": (lambda r, h: jnp.where(h > r, -1.0, 0.0), lambda r: SEA.sf(r)),
    "steep": (lambda r, h: 1e-3 - 1e-3 * jnp.exp(30 * (h - r)), lambda r: SEA.sf(r)),
    "hidden": (lambda r, h: jnp.minimum(5.5 - h, 50 * (r - 3.2)), None),
    "sliver": (lambda r, h: jnp.abs(h - 2.9 - 0.01 * r) - 0.001, None),
    "certain": (lambda r, h: -1.0 - h**2, None),
    "impossible": (lambda r, h: 1.0 + h**2, None),
    "nan strength": (lambda r, h: jnp.sqrt(r - 3.8) + 4 - h, None),
    "nan load": (lambda r, h: jnp.sqrt(3.5 - h) + 1, None),
}


def shaped(x, index):
    margins = [margin(x["strength"], x["sea"]) for margin, _ in SHAPES.values()]
    return jax.lax.select_n(index.astype(jnp.int32), *margins)


def shape(name, mean=4.2, std=0.2, **options):
    model = jd.Model(
        {"strength": jd.Normal(mean=mean, std=std), "sea": jd.Gumbel(loc=2, scale=0.15)}
    )
    index = list(SHAPES).index(name)
    options = {"samples": 8192} | options
    return lifetime(shaped, model, load="sea", processes={}, years=4, args=(index,), **options)


@pytest.mark.parametrize("name", [name for name, (_, exact) in SHAPES.items() if exact])
def test_any_shape_in_the_load(name):
    assert_life(shape(name), np.tile(SHAPES[name][1](4.2 + 0.2 * U), 4), most=0.05)


@pytest.mark.parametrize("mean", [5.5, 7.0, 8.4])
def test_a_lasting_strength_that_drives_rare_failure(mean):
    """From 1e-5 in the first year down to 1e-14, and nearly all of it from the strength."""
    life = shape("rising", mean, 0.8, samples=20_000, trend=lambda t: 0.02 * t**2)
    assert_life(life, SEA.sf(mean + 0.8 * U - 0.02 * T[:4] ** 2), most=0.015)


@pytest.mark.parametrize(("name", "other"), [("no load", 0), ("hidden", SEA.sf(5.5))])
def test_failure_at_any_load_is_not_repeated_each_year(name, other):
    life = shape(name)
    assert life.converged
    assert_close(life.annual_pf, life.annual_cov, special.ndtr(-5) + other)
    assert_close(life.cumulative_pf, life.cumulative_cov, special.ndtr(-5) + other * T[:4])


def test_a_band_thinner_than_the_finest_scan_is_flagged():
    life = shape("sliver")
    assert not life.converged and any("finest scan" in text for text in life.warnings)


def test_certain_and_impossible_failure():
    certain, impossible = shape("certain", samples=512), shape("impossible", samples=512)
    assert certain.converged and np.all(certain.annual_pf == 1)
    assert np.all(certain.cumulative_pf == 1)
    assert not impossible.converged and not impossible.cumulative_pf.any()
    assert "No failure" in impossible.warnings[0]


@pytest.mark.parametrize(
    ("name", "share"), [("nan strength", special.ndtr(-2)), ("nan load", SEA.sf(3.5))]
)
def test_nan_is_never_silently_safe(name, share):
    life = shape(name, samples=20_000)
    assert not life.converged and any("NaN" in text for text in life.warnings)
    assert life.nan_share.mean() == pytest.approx(share, rel=0.2)


class Wear(Process):
    def initial(self, key, x):
        return jnp.zeros(())

    def step(self, state, key, t, dt, x):
        return state + x["rate"] * dt

    def repair(self, state, share):
        return state * (1 - share)


def overtopping(x):
    return x["worn crest"] - x["sea"] - x["waves"]


def worn(rate, crest, waves, rho, samples):
    model = jd.Model(
        {
            "sea": jd.Normal(mean=2, std=0.2),
            "waves": jd.Normal(mean=1, std=waves),
            "rate": jd.Lognormal(mean=rate * np.exp(0.5), std=rate * np.sqrt(np.e**2 - np.e)),
            "crest": crest,
            "wear": 0.0,
            "worn crest": worn_crest,
        },
        correlation={("sea", "waves"): 0.5, ("sea", "crest"): rho},
    )
    ageing = {"processes": {"wear": Wear(start=-4)}, "repairs": {"wear": {3: 0.75}}}
    return lifetime(
        overtopping, model, load="sea", annual=["waves"], years=6, samples=samples, **ageing
    )


def worn_crest(x):
    return x["crest"] - x["wear"]


def test_a_rare_rate_that_acts_only_through_a_repaired_process():
    life = worn(0.002, jd.Normal(mean=5, std=1e-6), waves=0.1, rho=0.0, samples=20_000)
    age = np.array([5, 6, 7, 2.75, 3.75, 4.75])
    assert_life(life, special.ndtr((0.002 * np.exp(U) * age - 2) / np.sqrt(0.07)), most=0.06)


def test_annual_waves_and_correlation_with_the_load():
    life = worn(1e-9, jd.Normal(mean=5.8, std=0.3), waves=0.4, rho=-0.3, samples=20_000)
    spread = np.sqrt(0.2**2 * (1 - 0.3**2) + 0.4**2 + 2 * 0.5 * 0.2 * 0.4)
    assert_life(life, np.tile(special.ndtr(-(2.8 + 0.36 * U) / spread), 6), most=0.08)


def test_shares_and_fragility_under_a_load_with_an_uncertain_distribution():
    model = jd.Model(
        {
            "mean": jd.Normal(mean=2, std=0.1),
            "sea": lambda x: jd.Normal(mean=x["mean"], std=0.3),
            "crest": jd.Normal(mean=3.6, std=0.1),
            "head": jd.Normal(mean=5, std=0.7),
        }
    )
    system = jd.series(
        overflow=lambda x: x["crest"] - x["sea"], piping=lambda x: x["head"] - x["sea"]
    )
    levels = np.array([-9.0, 3.0, 3.5, 3.7])
    life = lifetime(system, model, load="sea", years=4, trend=0.1, levels=levels, samples=20_000)

    def fragility(h):
        crest, head = special.ndtr((h - 3.6) / 0.1), special.ndtr((h - 5) / 0.7)
        return crest + head - crest * head

    sea = 2 + 0.1 * T[:4] + np.sqrt(0.1) * U
    exact = np.sum(DENSITY * fragility(sea), axis=0)
    assert_close(life.annual_pf, life.annual_cov, exact)
    piping = special.ndtr(-(3 - 0.1 * T[:4]) / np.sqrt(0.59))
    assert life.shares["piping"] == pytest.approx(piping / exact, rel=0.05)
    overflow = special.ndtr(-(1.6 - 0.1 * T[:4]) / np.sqrt(0.11))
    assert life.shares["overflow"] == pytest.approx(overflow / exact, rel=0.08)
    curve = life.fragility[-1]
    assert_close(np.asarray(curve.pf)[1:], curve.cov[1:], fragility(levels[1:]), 0.05)
    assert curve.converged.tolist() == [False, True, True, True] and "-9" in curve.warnings[0]


def test_eq_1_keeps_tiny_terms_and_negative_factors():
    assert any_year(np.full((1, 3), 1e-30))[0] * 1e30 == pytest.approx([1, 2, 3])
    terms = np.array([[0.2, 1.5, 0.1, 1.9, 1.0, 0.3]])
    assert any_year(terms) == pytest.approx(1 - np.cumprod(1 - terms, axis=1))


MODEL = jd.Model(
    {
        "crest": jd.Normal(mean=4, std=0.1),
        "sea": jd.Gumbel(loc=2, scale=0.15),
        "rate": jd.Normal(mean=0.01, std=0.001),
        "settlement": 0.0,
    }
)
GAMMA = GammaProcess(mean=0.01, std=0.02)


def test_the_kernel_lowers_for_cuda():
    problem = declare(jd.series(settling), MODEL, ())
    ageing = make_ageing(problem, "sea", {"settlement": GAMMA}, 5, ["rate"], 0.01, None)
    proposal = Proposal(
        *(AdaptiveProposal(kind, ageing, [], []).mixture() for kind in Proposal._fields)
    )
    arrays, rest = eqx.partition(ageing, eqx.is_array)

    def kernel(arrays, key, n):
        whole = eqx.combine(arrays, rest)
        return run_chunk(whole, Plan(128, False), proposal, np.ones(2), key, n, n, n).pf

    exported = jax.export.export(jax.jit(kernel), platforms=["cuda"])(arrays, jax.random.key(0), 1)
    assert exported.platforms == ("cuda",)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"load": "see"}, "'see' is not in the model. Did you mean 'sea'"),
        ({"load": "settlement"}, "'settlement' is a constant"),
        ({"annual": ["wave"]}, "'wave' is not in the model"),
        ({"processes": {"crest": GAMMA}}, "'crest' has the name of a random variable"),
        ({"processes": {"setlement": GAMMA}}, "reads process 'setlement'.*mean 'settlement'"),
        ({"processes": {"settlement": Wear()}, "annual": "rate"}, "reads 'rate', which changes"),
        ({"years": 0}, "years is 0"),
        ({"trend": [0.1, 0.2]}, "trend is"),
        ({"trend": float("nan")}, "trend is nan"),
        ({"repairs": {"grass": {3: 1.0}}}, "no process 'grass'"),
        ({"method": "count"}, "Did you mean 'counting'"),
    ],
)
def test_bad_input_is_refused_by_name(options, message):
    with pytest.raises(jd.InputError, match=message):
        lifetime(settling, MODEL, **({"load": "sea", "years": 5} | options))


def test_tracing_is_refused():
    with pytest.raises(jd.InputError, match="outside jit"):
        jax.jit(lambda: lifetime(settling, MODEL, load="sea", years=5).annual_pf)()
