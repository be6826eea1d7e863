import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

from jaxdike import InputError, Model, Normal
from jaxdike.dike import Case, Ring
from jaxdike.failure._floods import RingSampler
from jaxdike.failure._margins import Member
from jaxdike.reliability.sampling._budget import make_budget

STANDARD = Normal(mean=0.0, std=1.0)
TRACES = []


def sliding(x):
    TRACES.append(1)
    return x["soil"] + 0.5 * x["factor"] - x["water_level"]


def overflow(x):
    return x["crest"] - x["water_level"]


def member(soil, crest=None, rho=0.0, **along):
    variables = {"soil": Normal(mean=soil, std=1.0), "factor": STANDARD, "water_level": STANDARD}
    limit_states = {"sliding": sliding}
    if crest is not None:
        variables["crest"], limit_states["overflow"] = Normal(mean=crest, std=0.2), overflow
    correlation = {("soil", "water_level"): rho} if rho else None
    return Member(Model(variables, correlation), limit_states, **along)


def sampler_of(*members):
    cases = [Case(name="", model=m.model, load=None, mechanisms={}) for m in members]
    ring = Ring(name="", sections=tuple(cases), shared=("factor",))
    return RingSampler(ring, members, 0, 0.02, lambda step: None)


def sample(members, target_cov=0.02):
    return sampler_of(*members).run(make_budget(None, target_cov, None), lambda step: None)[0]


def agrees(tally, expected):
    return np.all(np.abs(tally.mean / expected - 1) < 4 * tally.cov) and np.all(tally.cov < 0.15)


def test_a_rare_ring_of_three_structures_agrees_with_quadrature():
    sections = [(8.6, 5.8, 0.0), (8.4, 5.9, 0.0), (8.7, None, 0.0), (10.0, None, -0.4)]
    flood, factor = np.meshgrid(np.linspace(-9, 11, 801), np.linspace(-9, 9, 181))
    weights = stats.norm.pdf(flood) * stats.norm.pdf(factor) * 0.025 * 0.1
    logs = np.zeros((4, 2, *flood.shape))
    for row, (soil, crest, rho) in zip(logs, sections, strict=True):
        row[0] = special.log_ndtr((soil + 0.5 * factor - (1 - rho) * flood) / np.sqrt(1 - rho**2))
        row[1] = special.log_ndtr(((crest or np.inf) - flood) / 0.2)

    def pf(log_holds):
        return np.sum(-np.expm1(log_holds) * weights, axis=(-2, -1))

    tally, whole = sample([member(*section) for section in sections]), logs.sum(axis=(0, 1))
    assert 1e-8 < pf(whole) < 1e-7
    assert tally.ring.cov < 0.02
    assert agrees(tally.ring, pf(whole))
    assert agrees(tally.sections, pf(logs.sum(axis=1)))
    assert agrees(tally.mechanisms, pf(logs.sum(axis=0)))
    assert agrees(tally.section_gains, pf(whole) - pf(whole - logs.sum(axis=1)))
    assert agrees(tally.mechanism_gains, pf(whole) - pf(whole - logs.sum(axis=0)))


def test_many_sections_compile_once_and_agree_with_quadrature():
    sample([member(5.0)], 0.1)
    TRACES.clear()
    soils, load = np.linspace(6.0, 6.5, 60), np.linspace(-9, 12, 2101)
    tally = sample([member(soil) for soil in soils], 0.03)
    assert not TRACES
    fails = -np.expm1(special.log_ndtr(soils[:, None] - load).sum(axis=0))
    assert agrees(tally.ring, fails @ stats.norm.pdf(load, scale=1.25**0.5) * 0.01)


def test_lengths_agree_with_plain_simulation():
    rng, count = np.random.default_rng(0), 20_000
    weakest, members = [], []
    for soil, length, residual in ((4.0, 600.0, 0.0), (3.6, 300.0, 0.4)):
        along = {
            "correlation_lengths": {"soil": 100.0},
            "residual_correlations": {"soil": residual},
        }
        members.append(member(soil, length=length, **along))
        x = np.linspace(0, length, 121)
        covariance = residual + (1 - residual) * np.exp(-(((x - x[:, None]) / 100) ** 2))
        field = rng.multivariate_normal(0 * x, covariance, count, method="eigh")
        weakest.append(soil + field.min(axis=1))
    tally = sample(members)
    fails = stats.norm.sf(weakest, scale=1.25**0.5)
    assert agrees(tally.ring, fails.max(axis=0).mean())
    assert agrees(tally.sections, fails.mean(axis=1))


def test_a_second_way_to_fail_is_found():
    def either(x):
        return jnp.minimum(5.0 - x["water_level"], 10 * x["soil"])

    tally = sample([Member(member(5.0).model, {"either": either})])
    assert agrees(tally.ring, 2 * special.ndtr(-5.0))


def test_a_limit_state_without_a_slope_is_reported():
    flat = Member(member(5.0).model, {"flat": lambda x: jnp.sign(x["soil"])})
    assert sampler_of(flat).stalled == [(0, "flat")]


def test_a_mode_far_behind_the_first_counts_along_the_length():
    def either(x):
        return jnp.minimum(3.0 - x["water_level"], 100 * (x["soil"] - 0.3 * x["factor"]))

    along = {"length": 2000.0, "correlation_lengths": {"soil": 100.0}}
    sampler = sampler_of(Member(member(5.2).model, {"either": either}, **along))
    # Rice's formula asks for a spacing of 0.2 over beta sqrt(2) / d, in the soil's share.
    assert sampler.samplers[0].points > 600


@pytest.mark.slow
def test_a_hidden_mode_agrees_with_rices_formula():
    def either(x):
        return jnp.minimum(4.0 - x["water_level"], 100 * x["soil"])

    along = {"length": 2000.0, "correlation_lengths": {"soil": 25.0}}
    tally = sample([Member(member(5.2).model, {"either": either}, **along)], 0.04)
    crossings = 2000 / (np.sqrt(2) * np.pi * 25) * np.exp(-(5.2**2) / 2)
    assert agrees(tally.ring, special.ndtr(-4.0) + special.ndtr(-5.2) + crossings)


def test_a_length_on_what_the_ring_shares_is_refused():
    with pytest.raises(InputError, match="'factor' has one value along the whole ring"):
        sample([member(5.0, length=100.0, correlation_lengths={"factor": 50.0})])
