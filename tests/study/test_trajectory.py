"""GeoProb-Pipe's test trajectory 224, whose files are not part of the project."""

import csv
import json

import pytest

from jaxdike import InputError
from jaxdike.report._files import result_files
from jaxdike.study import assess, load_case, read_fragility

pytestmark = pytest.mark.slow


def test_every_exit_point_and_the_whole(shared):
    reference = json.loads((shared / "reference/practice.json").read_text())
    answer = assess(load_case(shared / "cases/trajectory/case.toml"))
    betas = {section["name"]: section["beta"] for section in answer.to_dict()["sections"]}
    expected = {str(p["id"]): p["own_annual"] for p in reference["224_exit_points"]["items"]}
    assert answer.converged and len(betas) == 58
    assert {name: betas[name] for name in expected} == pytest.approx(expected, abs=0.05)
    assert answer.pf == pytest.approx(0.724, rel=0.03)
    rows = csv.DictReader(result_files(answer, "run")["run.csv"].splitlines())
    assert {row["name"]: row["chainage"] for row in rows}["2"] == "76.4"


def test_a_file_of_seventeen_curves(shared):
    path = shared / "files/tables/tci_17_curves.csv"
    with pytest.raises(InputError, match="holds 17 lines"):
        read_fragility(path)
    rows = list(csv.DictReader(path.read_text().splitlines()))
    select = {key: int(rows[0][key]) for key in ("sectionid", "failuremechanismid", "measureid")}
    own = [row for row in rows if all(int(row[key]) == value for key, value in select.items())]
    curve = read_fragility(path, select=select)
    assert sorted(curve.pf.tolist()) == pytest.approx(
        sorted(float(r["failureprobability"]) for r in own)
    )
