"""The example against section 4 of Buijs, Hall, Sayers and van Gelder, 2009."""

import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from jaxdike import cli, report, study

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def outlook():
    return study.lifetime(replace(study.load_case("thames"), length=500.0), target_cov=0.1)


def mean_at(outlook, name, year):
    return outlook.paths[name][:, outlook.paths.times == year].mean()


def test_the_damage_is_the_papers(outlook):
    assert mean_at(outlook, "compaction", -20 + 25) == pytest.approx(0.67, abs=0.02)
    assert mean_at(outlook, "trafficking.crest", 0) == 0
    assert mean_at(outlook, "trafficking.crest", 10) == pytest.approx(0.3, abs=0.02)
    assert mean_at(outlook, "trafficking.crest", 50) == pytest.approx(1.5, abs=0.05)
    assert 0 < mean_at(outlook, "erosion", 0) < mean_at(outlook, "erosion", 50) < 30


def test_overtopping_dominates_and_trafficking_causes_the_rise(outlook):
    assert outlook.converged
    assert outlook.shares["overtopping"].min() > 0.9
    assert outlook.causes["trafficking"] > 10
    assert max(outlook.causes["compaction"], outlook.causes["erosion"]) < 2
    assert (np.diff(outlook.result.annual_pf[::5]) > 0).all()
    assert outlook.result.cumulative_pf[-1] < outlook.result.outcrossing_pf[-1]


def test_the_fragility_curve_moves_down_with_the_crest(outlook):
    first, last = (outlook.result.fragility[i] for i in (0, -1))
    medians = [np.interp(0.5, curve.pf, curve.levels) for curve in (first, last)]
    assert 1.4 < medians[0] - medians[1] < 2.2


def test_the_command(outlook, monkeypatch):
    monkeypatch.setattr(cli, "_cache_compilations", lambda: None)
    monkeypatch.setattr(study, "lifetime", lambda case, **options: outlook)
    done = CliRunner().invoke(cli._app, ["lifetime", "thames"], catch_exceptions=False)
    text = " ".join(done.stdout.split())
    year = outlook.result.first_year_above(1e-3)
    assert done.exit_code == 0
    assert f"The threshold of 0.001 per year is passed in year {year}" in text
    assert "The main cause of the rise is trafficking" in text
    assert ": 500 m, " in text and "for one cross-section" not in text

    data = json.loads(report.to_json(outlook))
    assert {"format", "version", "seed", "converged", "warnings"} <= data.keys()
    for key in ("years", "annual_pf", "cumulative_pf", "outcrossing_pf"):
        assert len(data[key]) == 50
    assert data["threshold_range"][0] <= data["threshold_year"] == year
    assert np.shape(data["processes"]["compaction"]["paths"]) == (5, 71)
