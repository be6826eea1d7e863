"""Files that D-Stability wrote, against the results that it stored in them."""

import json
from dataclasses import replace

import numpy as np
import pytest

import jaxdike as jd
from jaxdike.mechanisms import prepared
from jaxdike.study._slope import _check
from jaxdike.study._slope_area import from_area

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def stored(shared):
    """Each calculation that has a result, and its entry in the reference, by "file s/c"."""
    found = {}
    for file in json.loads((shared / "reference/stix.json").read_text("utf-8"))["files"]:
        read = jd.study.read_stix(shared / "files/stix" / file["file"])
        read = {(one.scenario, one.calculation): one for one in read}
        for entry in file["calculations"]:
            s, c = entry["scenario"], entry["calculation"]
            found[f"{file['file']} {s}/{c}"] = read[s, c], entry
    return found


def on_stored_plane(one):
    """What `slope` says of the stored result, without the search and sampling that take long."""
    one = replace(one, plane=one.stored_plane, _limits=None, _kind="Deterministic")
    return _check("", one, {}, False, 0, 0.05)


def test_every_reference_result_is_reproduced_and_none_is_stale(stored):
    references = {key: pair for key, pair in stored.items() if pair[1]["use_as_reference"]}
    assert len(references) == 41
    for key, (one, entry) in references.items():
        check = on_stored_plane(one)
        assert check.converged and not check.stale, (key, check.warnings)
        if "stored_beta" in entry:
            ours, theirs = check.beta_on_stored_plane, pytest.approx(entry["stored_beta"], abs=0.03)
            assert check.stored_beta == pytest.approx(entry["stored_beta"], abs=1e-5), key
        else:
            ours, theirs = check.factor_on_stored_plane, pytest.approx(entry["stored_factor"], 0.01)
            assert check.stored_factor == pytest.approx(entry["stored_factor"], abs=1e-5), key
        assert ours == theirs, key


def test_each_stored_search_is_reached_without_its_plane(stored):
    ratios = {}
    for key, (one, entry) in stored.items():
        is_search = entry["method"] in ("bishopbruteforce", "upliftvanparticleswarm")
        if is_search and entry["use_as_reference"]:
            found = from_area(*prepared(one.section), one._limits, None)[0]
            assert np.isfinite(found.factor), key
            ratios[key] = float(found.factor) / entry["stored_factor"]
            print(f"{key}: {ratios[key]:.4f} of the stored factor")
    assert len(ratios) > 15
    assert not {key: ratio for key, ratio in ratios.items() if ratio > 1.01}


@pytest.mark.parametrize("calculation", range(7))
def test_results_of_older_input_are_stale(stored, calculation):
    check = on_stored_plane(stored[f"stale.stix 0/{calculation}"][0])
    assert check.stale
    assert any("stale" in text for text in check.warnings)


def test_reinforcements_are_refused_by_name(shared):
    found = jd.study.slope(shared / "files/stix/reinforced.stix")
    (check,) = found.calculations
    assert all(word in check.refused for word in ("nails", "geotextiles", "trees"))
    assert check.factor is None and check.factor_on_stored_plane is None and not found.converged
