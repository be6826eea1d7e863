import jax
import numpy as np
import pytest
from scipy import stats

import jaxdike as jd
from jaxdike import deterioration as dt

pytestmark = pytest.mark.usefixtures("quick_compiling")

CLAY = {
    "thickness": 6.0,
    "level": -3.0,
    "stress": 75.0,
    "compression_index": 0.4,
    "void_ratio": 1.5,
    "consolidation": 5e-8,
    "secondary_index": 0.004,
    "drainage": 0.5,
}
PEAT = CLAY | {"thickness": 3.0, "level": -7.5, "stress": 120.0, "void_ratio": 4.0, "drainage": 1}
STORMS = {"duration": 5.0, "coefficient": 1.0, "permeability": 1e-4, "polder_level": 1.0}


def paths(process, years, samples=1, **options):
    result = dt.simulate({"p": process}, years=years, samples=samples, **options)
    return [np.asarray(result[name]) for name in result]


def compaction(strata=(CLAY, PEAT), **options):
    options = {"load": 40.0, "phreatic_level": 1.0, "start": -2.25} | options
    return dt.Compaction([dt.Stratum(**soil) for soil in strata], **options)


def equation_6(days, season=0.0):
    """The increments between these ages."""
    total = 0.0
    for s in (CLAY, PEAT):
        factor = s["consolidation"] * days * 86400 / (s["drainage"] * s["thickness"]) ** 2
        degree = (factor**3 / (factor**3 + 0.5)) ** (1 / 6)
        stress = s["stress"] - 9.81 * ((1 + season) * 1.0 - s["level"])
        final = s["compression_index"] / (1 + s["void_ratio"]) * np.log10((stress + 40) / stress)
        creep = s["secondary_index"] * np.diff(np.log10(np.maximum(days, 1)))
        total = total + s["thickness"] * ((1 - season) * final * np.diff(degree) + creep)
    return total


def test_parametric_compaction():
    ages = np.maximum(np.arange(-3, 26) + 2.25, 0)
    expected = np.cumsum([0, *equation_6(365.25 * ages)])
    assert paths(compaction(), 25)[0][0] == pytest.approx(expected, rel=1e-12)


def test_compaction_at_its_bounds():
    crushed = [soil | {"compression_index": 1e3} for soil in (CLAY, PEAT)]
    assert paths(compaction(crushed), 25)[0][0, -1] == pytest.approx(6 * 0.6 + 3 * 0.8)
    inert = [CLAY | {"thickness": 0}, PEAT | {"consolidation": 0, "secondary_index": 0}]
    assert not paths(compaction(inert), 25)[0].any()


def test_hierarchical_compaction_and_its_repair():
    process = compaction(season=jd.Uniform(-0.4, 0.4))
    (settled,) = paths(process, 2, 20_000, repairs={"p": {1: 1.0}})
    heights = np.linspace(-0.4, 0.4, 2001)[1::2, None]
    parts = equation_6(365.25 * np.array([0, *np.arange(0.25, 4.3, 0.5)]), heights)
    for drawn, seasons in ((settled[:, -2], parts[:, :-2]), (settled[:, -1], parts[:, -2:])):
        std = seasons.var(0).sum() ** 0.5
        assert drawn.mean() == pytest.approx(seasons.mean(0).sum(), abs=4 * std / 20_000**0.5)
        assert drawn.std() == pytest.approx(std, rel=0.02)


def test_trafficking():
    process = dt.Trafficking(
        rate=3.0, spray=0.004, grass=1000.0, compaction=0.3, first_compaction=0.01, model_factor=2
    )
    crest, grass = paths(process, 4, 5000, repairs={"p": {2: 1.0}})
    events = np.round(grass / 1000).astype(int)
    compacted = [0.0, 0.01]
    for _ in range(events.max()):
        compacted.append(compacted[-1] + 2 * 0.3 * np.log10(1 + compacted[-1]))
    assert np.allclose(crest, 0.004 * events + np.array(compacted)[events], rtol=1e-12, atol=0)
    for year in (2, 4):
        assert stats.binomtest(int(np.sum(events[:, year] <= 5)), 5000, 0.44568).pvalue > 1e-3


def seepage(**options):
    level = jd.Normal(mean=3.0, std=1.0)
    given = {"length": 30.0, "rate": 4.0, "water_level": level, "drain_level": 2.5} | STORMS
    return dt.SeepageLoss(**given | options)


def test_seepage_loss_against_storms_in_numpy():
    rng = np.random.default_rng(0)
    length, storms = np.full(10_000, 30.0), rng.poisson(4.0 * 5, 10_000)
    for storm in range(storms.max()):
        level = rng.normal(3.0, 1.0, 10_000)
        length -= ((storm < storms) & (level > 2.5)) * 1e-4 * (level - 1) / length * 5 * 3600
    assert stats.ks_2samp(paths(seepage(), 5, 10_000)[0][:, -1], 30 - length).pvalue > 1e-3


def test_the_seepage_length_stays_above_zero():
    (loss,) = paths(seepage(permeability=10.0), 5, 10_000)
    assert loss.max() == pytest.approx(29.9)
    (loss,) = paths(dt.GammaSeepageLoss(length=30.0, mean=5.0, std=4.0), 5, 10_000)
    assert loss.max() == pytest.approx(29.9)
    full = stats.gamma.sf(29.9, 5 * 25 / 16, scale=16 / 5)
    assert stats.binomtest(int(np.sum(loss[:, -1] == loss.max())), 10_000, full).pvalue > 1e-3


def test_gradients_match_differences():
    @jax.jit
    @jax.value_and_grad
    def damage(p):
        clay = CLAY | {"consolidation": 5e-8 * p[1]}
        processes = {"s": seepage(length=p[0]), "c": compaction([clay], load=p[2], start=0)}
        result = dt.simulate(processes, years=3, samples=20)
        return (result["s"] + result["c"]).mean()

    point = np.array([30.0, 1.0, 40.0])
    expected = [(damage(point + h)[0] - damage(point - h)[0]) / 2e-5 for h in 1e-5 * np.eye(3)]
    assert np.asarray(damage(point)[1]) == pytest.approx(np.array(expected), rel=1e-6)


def test_lowers_for_cuda():
    processes = {
        "c": compaction(season=jd.Normal(mean=0.0, std=0.1)),
        "t": dt.Trafficking(rate=2.0, spray=jd.Gamma(mean=0.01, cov=1), grass=10.0),
        "s": seepage(),
        "d": dt.DoubleGammaProcess({"a": 1, "b": 1}, {"a": 1, "b": 1}, 0.5),
    }
    draw = jax.jit(lambda seed: dt.simulate(processes, years=3, seed=seed).values)
    assert jax.export.export(draw, platforms=["cuda"])(0).platforms == ("cuda",)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: compaction([]), "list of Stratum"),
        (lambda: compaction([CLAY | {"thickness": -1}]), "thickness = -1"),
        (lambda: compaction([CLAY | {"drainage": 2}]), "drainage = 2"),
        (lambda: compaction([CLAY, PEAT | {"stress": 40}]), "Stratum 2 has stress = 40"),
        (lambda: compaction(creep_start=0), "creep_start = 0"),
        (lambda: dt.Trafficking(rate=-1, spray=0, grass=0), "rate = -1"),
        (lambda: dt.Trafficking(spray=0, grass=0), "Give rate or events"),
        (lambda: dt.Trafficking(rate=1, spray=0, grass=0, compaction=1), "first_compaction = 0"),
        (lambda: seepage(length=0.05), "length = 0.05"),
    ],
)
def test_bad_input_is_refused_by_name(make, message):
    with pytest.raises(jd.InputError, match=message):
        make()
