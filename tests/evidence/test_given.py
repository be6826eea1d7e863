"""`given=` against quadrature and closed forms."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxdike as jd

U = np.linspace(-9, 9, 180_001)
PHI = stats.norm.pdf(U) * (U[1] - U[0])
SCALE = 0.35 * np.sqrt(6) / np.pi
FLOOD = stats.gumbel_r(3.0 - np.euler_gamma * SCALE, SCALE)


def z(x):
    return x["r"] - x["h"]


def strength(x):
    return x["r"]


def simple(mean=5.0, std=0.7):
    """The model, the strength at each of U, and the parameters of its logarithm."""
    sigma = np.sqrt(np.log1p((std / mean) ** 2))
    mu = np.log(mean) - sigma**2 / 2
    model = jd.Model({"r": jd.Lognormal(mean=mean, std=std), "h": jd.Gumbel(mean=3.0, std=0.35)})
    return model, np.exp(mu + sigma * U), mu, sigma


def by_quadrature(r, likelihood):
    return (PHI * likelihood) @ FLOOD.sf(r) / (PHI @ likelihood), PHI @ likelihood


def assert_close(result, truth):
    assert result.converged, result.warnings
    assert float(result.cov) <= 0.0101
    assert float(result.pf) == pytest.approx(truth, rel=0.035)


MODEL, R, MU, SIGMA = simple()
SIMPLE = {
    "exact": ([jd.Survived(z, at={"h": 4.2})], R >= 4.2),
    "rough": (
        [jd.Survived(z, at={"h": jd.Normal(mean=4.2, std=0.3)})],
        stats.norm.cdf((R - 4.2) / 0.3),
    ),
    "partly lasting": (
        [jd.Survived(z, at={"h": 4.2}, correlation={"r": 0.7})],
        stats.norm.cdf((0.7 * U - (np.log(4.2) - MU) / SIGMA) / np.sqrt(0.51)),
    ),
    "failed": ([jd.Failed(z, at={"h": 4.5})], R < 4.5),
    "reading": ([jd.Measured(strength, value=5.4, std=0.4)], stats.norm.pdf(5.4, R, 0.4)),
    "sharp reading": ([jd.Measured(strength, value=6.5, std=0.005)], stats.norm.pdf(6.5, R, 0.005)),
    "both": (
        [jd.Survived(z, at={"h": 4.6}), jd.Measured(strength, value=4.5, std=0.4)],
        (R >= 4.6) * stats.norm.pdf(4.5, R, 0.4),
    ),
}


@pytest.mark.parametrize("name", SIMPLE)
def test_each_kind_of_evidence_matches_quadrature(name):
    given, likelihood = SIMPLE[name]
    pf, evidence = by_quadrature(R, likelihood)
    result = jd.failure_probability(z, MODEL, given=given, target_cov=0.01)
    assert_close(result, pf)
    assert float(result.evidence) == pytest.approx(evidence, rel=0.03)
    assert float(result.before.pf) == pytest.approx(4.1805e-3, rel=0.03)
    assert not result.warnings


def test_the_result_shows_the_probability_before():
    result = jd.failure_probability(z, MODEL, given=SIMPLE["exact"][0])
    assert "before=0.004" in repr(result)
    assert result.to_dict()["before"]["pf"] == float(result.before.pf)
    assert 4.2 < result.design_point["r"] < result.design_point["h"]
    assert "before" not in result.before.to_dict()


@pytest.mark.slow
@pytest.mark.parametrize(("mean", "level"), [(5.0, 4.2), (8.0, 7.0)])
def test_the_error_bar_holds_the_truth(mean, level):
    """The second case has a probability of 2e-8."""
    model, r, *_ = simple(mean)
    truth, given = by_quadrature(r, r >= level)[0], [jd.Survived(z, at={"h": level})]
    runs = [
        jd.failure_probability(z, model, given=given, seed=seed, target_cov=0.05)
        for seed in range(100)
    ]
    pf, cov = np.transpose([(run.pf, run.cov) for run in runs])
    assert np.sum(np.abs(pf - truth) <= 1.96 * pf * cov) >= 90


def test_improbable_evidence_is_warned_of():
    for given, likelihood in [
        (jd.Survived(z, at={"h": 8.0}), R >= 8.0),
        (jd.Measured(strength, value=8.5, std=0.1), stats.norm.pdf(8.5, R, 0.1)),
    ]:
        result = jd.failure_probability(z, MODEL, given=[given], target_cov=0.01)
        assert_close(result, by_quadrature(R, likelihood)[0])
        assert "improbable" in result.warnings[0]


def normals(count):
    return jd.Model({f"u{i}": jd.Normal(mean=0.0, std=1.0) for i in range(count)})


@pytest.mark.slow
def test_several_sharp_readings_in_many_dimensions():
    rng, count = np.random.default_rng(1), 20
    rows, normal = rng.normal(size=(3, count)), np.ones(count) / np.sqrt(count)

    def along(row):
        return lambda x: jnp.stack([x[f"u{i}"] for i in range(count)]) @ row

    values, std = np.array([1.0, -2.0, 0.5]), 0.02
    gain = rows.T @ np.linalg.inv(rows @ rows.T + std**2 * np.eye(3))
    spread = np.sqrt(1 - normal @ gain @ rows @ normal)
    given = [jd.Measured(along(r), value=v, std=std) for r, v in zip(rows, values, strict=True)]
    result = jd.failure_probability(
        lambda x: 5.2 - along(normal)(x), normals(count), given=given, target_cov=0.01
    )
    assert_close(result, stats.norm.sf(5.2, normal @ gain @ values, spread))


def test_a_failure_mode_that_the_evidence_uncovers_is_found():
    """The first mode has the gentler slope and led before. The reading leaves only the second."""

    def two_modes(x):
        return jnp.minimum(3.0 - x["u0"], 100 * (5.0 - x["u1"]))

    given = [jd.Measured(lambda x: x["u0"], value=0.0, std=0.4)]
    result = jd.failure_probability(two_modes, normals(4), given=given, target_cov=0.01)
    assert_close(result, stats.norm.sf(5) + stats.norm.sf(3 / np.sqrt(0.16 / 1.16)))


def test_a_reading_of_a_product_bends_the_posterior():
    a, b = np.meshgrid(U[::100], U[::100])
    weights = np.outer(PHI[::100], PHI[::100]) * stats.norm.pdf(1.0, a * b, 0.1)
    truth = np.sum(weights * stats.norm.sf(6.0 - a)) / weights.sum()
    given = [jd.Measured(lambda x: x["u0"] * x["u1"], value=1.0, std=0.1)]
    result = jd.failure_probability(
        lambda x: 6.0 - x["u0"] - x["u2"], normals(3), given=given, target_cov=0.01
    )
    assert_close(result, truth)


def waves(x):
    return x["r"] - x["h"] - x["wave_height"]


@pytest.mark.parametrize("rho", [0.0, 0.6])
def test_a_storm_does_not_last_and_goes_with_its_flood(rho):
    variables = {"r": (6.0, 0.6), "h": (3.0, 0.4), "wave_height": (1.0, 0.3)}
    model = jd.Model(
        {name: jd.Normal(mean=mean, std=std) for name, (mean, std) in variables.items()},
        correlation={("h", "wave_height"): rho} if rho else None,
    )
    r, then = 6.0 + 0.6 * U, stats.norm(5.0 + rho * 0.3 * 2.5, 0.3 * np.sqrt(1 - rho**2))
    weights = PHI * then.cdf(r)
    truth = weights @ stats.norm.sf(r, 4.0, np.sqrt(0.25 + 0.24 * rho)) / weights.sum()
    given = [jd.Survived(waves, at={"h": 4.0})]
    assert_close(jd.failure_probability(waves, model, given=given, target_cov=0.01), truth)


def test_the_arguments_are_those_of_that_time():
    def raised(x, height):
        return x["r"] + height - x["h"]

    given = [jd.Survived(raised, at={"h": 4.2}, args=(0.0,))]
    result = jd.failure_probability(raised, MODEL, args=(1.0,), given=given, target_cov=0.01)
    assert_close(result, by_quadrature(R + 1, R >= 4.2)[0])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jd.Survived(z, at={}), "Give the load"),
        (lambda: jd.Survived(z, at={"h": float("nan")}), "a number or a distribution"),
        (lambda: jd.Survived(z, at={"H": 4.2}), "no variable of the model"),
        (lambda: jd.Survived(strength, at={"h": 4.2}), "reads none"),
        (lambda: jd.Survived(z, at={"h": 4.2}, correlation={"r": 1.2}), "from 0 to 1"),
        (lambda: jd.Survived(z, at={"h": 4.2}, correlation={"q": 0.5}), "no random variable"),
        (lambda: jd.Measured(strength, value=5.0, std=0.0), "above 0"),
        (lambda: jd.Failed(z, at={"h": -1.0}), "agrees with"),
        (lambda: 4.2, "list of Survived"),
    ],
)
def test_bad_evidence_is_refused(make, message):
    with pytest.raises(jd.InputError, match=message):
        jd.failure_probability(z, MODEL, given=[make()])
