import jax
import numpy as np
import pytest
from scipy import integrate, special

from jaxdike import InputError
from jaxdike.loads import RiverDischarge, SeaLevel, bilinear
from jaxdike.probability import Lognormal, Model, Normal

COEFFICIENTS = dict(constant=0.3, per_sea=0.6, per_river=8e-5, per_product=-5e-6)
SEA = dict(loc=2.4, scale=0.256, shape=0.031)


def lobith(log_period):
    """The Lobith line as Q = a ln T + b."""
    pieces = [log_period < np.log(2), log_period < np.log(25), True]
    a = np.select(pieces, [1621.16, 1517.58, 1316.45])
    b = np.select(pieces, [5893.30, 5965.09, 6612.50])
    return a * log_period + b


def block_exceedance(level, constant, per_sea, per_river, per_product):
    """Adaptive quadrature over the river, whichever of the two is stronger."""

    def integrand(y):
        q = max(lobith(y - np.log(182.5)), 600)
        s = (level - constant - per_river * q) / (per_sea + per_product * q)
        base = 1 + 0.031 * (s - 2.4) / 0.256
        above = -np.expm1(-(base ** (-1 / 0.031)) / 182.5) if base > 0.1 else 1.0
        return above * np.exp(-y - np.exp(-y))

    return integrate.quad(
        integrand, -4, 50, points=range(0, 50, 2), epsabs=0, epsrel=1e-5, limit=500
    )[0]


@pytest.fixture(scope="module")
def uncertain():
    sea = SeaLevel(
        loc=2.4, scale=Lognormal(mean=0.256, cov=0.2), shape=Normal(mean=0.031, std=0.05)
    )
    river = RiverDischarge.lobith(shift=Normal(mean=0.0, std=1500.0))
    return bilinear(sea, river, **COEFFICIENTS)


def test_lines_pass_through_their_sources():
    sea, river = SeaLevel(**SEA), RiverDischarge.lobith()
    levels = sea.value(np.log([10, 100, 1000, 10_000]), sea.parameters, np)
    np.testing.assert_allclose(levels, [3.01, 3.67, 4.38, 5.13], atol=0.01)
    log_periods = np.linspace(-6, 12, 50)
    discharges = river.value(log_periods, river.parameters, np)
    np.testing.assert_allclose(discharges, np.maximum(lobith(log_periods), 600), atol=0.5)


@pytest.mark.parametrize(
    ("coefficients", "levels"),
    [
        (COEFFICIENTS, [2.0, 2.5, 3.5, 5.0, 8.0]),
        (dict(constant=1.0, per_sea=0.1, per_river=3e-4, per_product=0.0), [3.0, 4.5, 7.0, 12.0]),
        (dict(constant=0.0, per_sea=1.0, per_river=2e-4, per_product=0.0), [3.5, 5.0, 8.0, 12.0]),
    ],
    ids=["sea", "river", "both"],
)
def test_against_adaptive_quadrature_far_into_the_tail(coefficients, levels):
    load = bilinear(SeaLevel(**SEA), RiverDischarge.lobith(), **coefficients)
    p = np.array([block_exceedance(level, **coefficients) for level in levels])
    assert p[-1] < 1e-11
    for i, level in enumerate(levels):
        assert load.per_block.sf(level) == pytest.approx(p[i], rel=2e-3, abs=0)
        annual = -np.expm1(182.5 * np.log1p(-p[i]))
        assert load.annual.sf(level) == pytest.approx(annual, rel=2e-3, abs=0)


def test_the_river_alone_follows_its_line():
    load = bilinear(SeaLevel(**SEA), RiverDischarge.lobith(), constant=0, per_sea=0, per_river=1e-3)
    assert load.annual.sf(16.0) == pytest.approx(-np.expm1(-1 / 1250), rel=1e-3)
    assert load.per_block.ppf(0.5) == pytest.approx(0.6, abs=1e-3)
    assert load.per_block.cdf(0.59) < 1e-6


def test_an_uncertain_shape_in_the_far_tail():
    sea = SeaLevel(loc=2.4, scale=0.256, shape=Normal(mean=0.031, std=0.02))
    load = bilinear(sea, RiverDischarge.lobith(), constant=0, per_sea=1, per_river=0)
    u = np.linspace(-9, 9, 4000)
    shape = 0.031 + 0.02 * u
    for level in (4.0, 8.0, 16.0):
        frequency = np.maximum(1 + shape * (level - 2.4) / 0.256, 0) ** (-1 / shape)
        expected = -np.expm1(-frequency) @ special.softmax(-(u**2) / 2)
        assert load.annual.sf(level) == pytest.approx(expected, rel=3e-3, abs=0)


def test_against_simulated_years(uncertain):
    """Each year draws its parameters once, and then 182 or 183 blocks."""
    rng, years = np.random.default_rng(0), 20_000
    sigma = np.sqrt(np.log1p(0.2**2))
    scale = 0.256 * np.exp(rng.normal(-(sigma**2) / 2, sigma, (years, 1)))
    shape, shift = rng.normal(0.031, 0.05, (years, 1)), rng.normal(0, 1500, (years, 1))
    periods = 1 / (182.5 * rng.exponential(size=(2, years, 183)))
    s = 2.4 + scale * (periods[0] ** shape - 1) / shape
    q = np.maximum(lobith(np.log(periods[1])) + shift, 600)
    h = 0.3 + 0.6 * s + 8e-5 * q - 5e-6 * s * q
    h[::2, 0] = h[::2, 1]
    for level in (1.7, 1.9, 2.2, 2.6):
        p = np.mean(h.max(axis=1) > level)
        assert abs(uncertain.annual.sf(level) - p) < 4 * np.sqrt(p * (1 - p) / years)
    assert uncertain.per_block.sf(1.5) == pytest.approx(np.mean(h > 1.5), rel=0.02)


def test_the_block_variables_have_the_tabulated_distribution(uncertain):
    model = Model(uncertain.block)
    assert set(model.names) == {
        *("sea_scale", "sea_shape", "river_shift", "sea_level", "river_discharge")
    }
    u = np.random.default_rng(1).standard_normal((200_000, model.dimension))
    x = model.from_normal(u)
    assert x["river_discharge"].min() == 600
    assert np.unique(np.asarray(x["sea_level"])).size == len(u)
    for level in (1.0, 1.4, 1.8):
        p = np.count_nonzero(np.asarray(x["water_level"]) > level) / len(u)
        assert abs(uncertain.per_block.sf(level) - p) < 4 * np.sqrt(p * (1 - p) / len(u))
    above_floor = np.asarray(x["river_discharge"]) > 600
    np.testing.assert_allclose(model.to_normal(x)[above_floor], u[above_floor], atol=1e-7)


def test_the_table_inverts_and_has_the_density_of_its_slope(uncertain):
    annual, u = uncertain.annual, np.linspace(-12, 12, 1001)
    levels, slopes = jax.jvp(annual.from_normal, (u,), (np.ones_like(u),))
    assert np.all(np.diff(levels) > 0)
    np.testing.assert_allclose(annual.to_normal(levels), u, atol=1e-9)
    density = -(u**2) / 2 - np.log(np.sqrt(2 * np.pi) * slopes)
    np.testing.assert_allclose(annual.logpdf(levels), density, atol=1e-7)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: SeaLevel(loc=2.4, scale=-0.2), "scale is -0.2"),
        (lambda: SeaLevel(loc=np.nan, scale=0.2), "loc is nan"),
        (lambda: SeaLevel(loc=2.4, scale=Normal(mean=0.2, std=0.1)), "lognormal"),
        (lambda: RiverDischarge(return_periods=[1, 10], discharges=[9, 5]), "rising order"),
        (lambda: RiverDischarge(return_periods=[1, 5, 9], discharges=[5, 9]), "one discharge for"),
        (lambda: RiverDischarge.lobith(floor=9000), "floor is 9000"),
    ],
)
def test_bad_lines_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("change", "message"),
    [({"per_sea": -0.6}, "must rise"), ({"blocks": 0}, "blocks in a year is 0")],
)
def test_bad_coefficients_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        bilinear(SeaLevel(**SEA), RiverDischarge.lobith(), **{**COEFFICIENTS, **change})


@pytest.mark.parametrize(
    ("shape", "per_product"), [(-0.2, -3e-5), (-0.3, 0.0), (-0.1, -4e-5), (0.0, -3e-5)]
)
def test_a_bounded_sea_against_fine_quadrature(shape, per_product):
    sea = SeaLevel(loc=2.4, scale=0.256, shape=shape)
    terms = dict(constant=0.3, per_sea=0.9, per_river=1e-4, per_product=per_product)
    load = bilinear(sea, RiverDischarge.lobith(), **terms)
    y = np.arange(-4, 50, 2e-4)
    q = np.maximum(lobith(y - np.log(182.5)), 600)
    for p in np.logspace(-1, -9, 33):
        level, slope = float(load.annual.isf(p)), 0.9 + per_product * q
        reduced = ((level - 0.3 - 1e-4 * q) / slope - 2.4) / 0.256
        with np.errstate(all="ignore"):
            rate = np.maximum(1 + shape * reduced, 0) ** (-1 / shape) if shape else np.exp(-reduced)
        above = np.where(slope > 0, -np.expm1(-rate / 182.5), np.exp(-rate / 182.5))
        block = above @ np.exp(-y - np.exp(-y)) * 2e-4
        assert -np.expm1(182.5 * np.log1p(-block)) == pytest.approx(p, rel=0.01)


def test_a_plateau_in_the_river_against_fine_quadrature():
    periods, discharges = [1, 10, 100, 1000, 10_000], [6e3, 9e3, 12e3, 12e3, 15e3]
    river = RiverDischarge(return_periods=periods, discharges=discharges)
    load = bilinear(SeaLevel(loc=2.4, scale=0.256), river, constant=0, per_sea=0.2, per_river=4e-4)
    y = np.arange(-4, 40, 1e-3)
    logs = np.log([1e-4, *periods, 1e16])
    q = np.maximum(np.interp(y - np.log(182.5), logs, [-6e3, *discharges, 51e3]), 0)
    for p in np.logspace(-1, -6, 21):
        sea = (float(load.annual.isf(p)) - 4e-4 * q) / 0.2
        above = -np.expm1(-np.exp(np.minimum((2.4 - sea) / 0.256, 50)) / 182.5)
        block = np.sum(above * np.exp(-y - np.exp(-y))) * 1e-3
        assert -np.expm1(182.5 * np.log1p(-block)) == pytest.approx(p, rel=0.01)
