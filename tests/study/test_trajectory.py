"""GeoProb-Pipe's test trajectory 224, whose files are not part of the project."""

import csv
import json
import shutil

import pytest
from scipy import special

from jaxdike import InputError
from jaxdike.failure import RingPart
from jaxdike.report._files import result_files
from jaxdike.study import assess, load_case, read_fragility
from jaxdike.study._assembly import assemble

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


@pytest.fixture
def trajectory(shared, tmp_path):
    """Reads the case with its last table replaced by `ending`."""
    shutil.copytree(shared / "cases/trajectory", tmp_path, dirs_exist_ok=True)
    text = (tmp_path / "case.toml").read_text().split("[sections]")[0]

    def read(ending, *changes):
        (tmp_path / "own.toml").write_text(text.replace(*changes or ("", "")) + ending)
        return load_case(tmp_path / "own.toml")

    return read


def test_the_assembly_of_the_stored_probabilities(shared, trajectory):
    reference = json.loads((shared / "reference/practice.json").read_text())
    ring = trajectory('[sections]\nfile = "points.csv"\n[assembly]\nreaches.file = "reaches.csv"\n')
    [expected], listed = reference["assembly"]["items"], reference["224_exit_points"]["items"]
    stored = {str(p["id"]): special.ndtr(-p["stored_system"]) for p in listed}
    # A third of the points is not listed. Among them are the worst of the last two reaches, and
    # the worst of some windows shorter than 300 m.
    stored |= {"45": expected["section_worst"]["8"], "48": expected["section_worst"]["9"]}
    points = [
        RingPart(s.name, stored.get(s.name, 0.0), 0, 0, 0, chainage=s.chainage)
        for s in ring.sections
    ]
    found = assemble(ring.assembly, ring.sections, points)
    assert {r.name: r.factor for r in found.reaches} == pytest.approx(expected["section_N"])
    assert {r.name: r.pf for r in found.reaches} == pytest.approx(expected["section_pf"])
    assert found.pf == pytest.approx(expected["series_with_N"])
    assert found.windows[300] == pytest.approx(expected["window_300"], rel=1e-5)


@pytest.mark.parametrize(
    ("name", "seen"),
    [
        ("survived_9_0", "survived = 9.0"),
        ("uplift_and_heave_at_8_0", "boil = 8.0"),
        ("head_4_2_at_8_0", 'measured = "aquifer_head"\nvalue = 4.2\nstd = 0.1\nwater_level = 8.0'),
    ],
)
def test_observations_at_exit_point_19(shared, trajectory, name, seen):
    reference = json.loads((shared / "reference/practice.json").read_text())
    expected = {item["case"]: item["pf"] for item in reference["updating_exit_point_19"]["items"]}
    with open(shared / "cases/trajectory/points.csv") as file:
        [row] = (row for row in csv.DictReader(file) if row["name"] == "19")
    own = "".join(f"{key} = {row[key]}\n" for key in list(row)[2:-1])
    line = f'select = "{row["water_level.select"]}"\n[variables]\n{own}'
    answer = assess(trajectory(f"[[observations]]\n{seen}\n", "[variables]\n", line))
    assert answer.converged
    assert (answer.before.pf, answer.pf) == pytest.approx(
        (expected["prior"], expected[name]), rel=0.03
    )
