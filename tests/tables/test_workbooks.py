"""Merged cells, and notes around a table."""

import openpyxl
import pytest

import jaxdike as jd
from jaxdike.study import (
    read_fragility,
    read_sections,
    read_surveys,
    read_variables,
    read_water_level,
)

_ = None


@pytest.fixture
def sheet(tmp_path):
    def write(rows, *merged, **more):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for cell, value in more.items():
            book.active[cell] = value
        for cells in merged:
            book.active.merge_cells(cells)
        book.save(tmp_path / "t.xlsx")
        return tmp_path / "t.xlsx"

    return write


def test_a_cell_holds_for_all_rows_that_it_is_merged_over(sheet):
    rows = [["name", "crest_level.mean", "length"], ["A", 4.2, 10], ["B", _, 20], ["C", _, 30]]
    crests = [s.get("variables") for s in read_sections(sheet(rows, "B2:B3"))]
    assert crests == [{"crest_level": {"mean": 4.2}}] * 2 + [None]

    rows = [["name", "dist", "mean", "cov", "unit"], ["d70", "normal", 2, 0.1, "mm"]]
    found = read_variables(sheet([*rows, ["d70_reference", _, 3]], "B2:B3", "D2:D3", "E2:E3"))
    assert found["d70_reference"].std == pytest.approx(3e-4)

    rows = [["id", "level", "beta"], ["A", 2, 4], [_, 3, 3], ["B", 2, 7], [_, 3, 6]]
    assert read_fragility(sheet(rows, "A2:A3", "A4:A5"), select="B").beta.tolist() == [7, 6]

    rows = [["level", "p"], [3, 0.5], [4, 0.1], [_, 0.01], [5, 0.001]]
    assert read_water_level(sheet(rows, "A3:A4")).levels.tolist() == [3, 4, 4, 5]

    rows = [["point", "year", "loss"], ["A", 1, 0], [_, 2, 1], ["B", 1, 0], [_, 2, 2]]
    assert read_surveys(sheet(rows, "A2:A3", "A4:A5"))[1].tolist() == [[0, 1], [0, 2]]


def test_a_cell_that_is_merged_over_columns(sheet):
    header = ["name", "berm_height", "berm_width", "crest_level.mean", "crest_level.std"]
    with pytest.warns(UserWarning, match="merged over columns"):
        [section] = read_sections(sheet([header, ["A", 0, _, 4.2]], "B2:C2", "D2:E2"))
    assert section["cross_section"] == {"berm_height": 0, "berm_width": 0}
    assert section["variables"] == {"crest_level": {"mean": 4.2}}


def test_a_merged_header(sheet):
    rows = [["Ring 7"], ["name", "Size", "crest_level [cm]"], [_, "length", "mean", "std"]]
    [section] = read_sections(sheet([*rows, ["A", 9, 400, 50]], "A1:D1", "A2:A3", "C2:D2"))
    crest = {"crest_level": {"mean": 4, "std": 0.5}}
    assert section == {"name": "A", "length": 9, "variables": crest}

    rows = [["AEP", "Level"], [_, "cm"], [0.5, 300], [0.1, 400]]
    assert read_water_level(sheet(rows, "A1:A2")).levels.tolist() == [3, 4]

    rows = [["name", "Levels in cm"], [_, "crest_level", "inner_level"], ["A", 420, 10]]
    with pytest.raises(jd.InputError, match='says "Levels in cm"'):
        read_sections(sheet(rows, "A1:A2", "B1:C1"))


def test_merging_for_looks_changes_nothing(sheet):
    rows = [[2023], ["level", _, "p"], [3, _, 0.5], [], [4, _, 0.1]]
    path = sheet(rows, "A1:C1", "A2:B2", "A3:B4", "C3:C4", "A5:B5")
    assert read_water_level(path).levels.tolist() == [3, 4]


TABLES = {
    "levels": (read_water_level, [["level", "p"], [3, 0.5], [4, 0.1]]),
    "curve": (read_fragility, [["level", "beta"], [3, 4], [4, 3]]),
    "variables": (read_variables, [["name", "value"], ["d70", 2e-4], ["white", 0.25]]),
    "sections": (read_sections, [["name", "length"], ["North", 10], ["South", 20]]),
    "surveys": (read_surveys, [["year", "crest"], [2001, 5], [2004, 4.9]]),
}


@pytest.mark.parametrize(("read", "rows"), TABLES.values(), ids=TABLES)
@pytest.mark.parametrize(
    "notes",
    [
        {"C2": "Checked by JB"},
        {"D1": "Checked by JB", "E1": 2019, "D2": "and by AV", "D6": "in June"},
        {"A5": "Checked by JB", "B6": "see the report"},
        {"A4": "Source: Checked by JB", "B4": 2019},
    ],
)
def test_a_note_is_no_part_of_the_table(sheet, read, rows, notes):
    plain = read(sheet(rows))
    with pytest.warns(UserWarning, match="taken for notes.*Checked by JB"):
        found = read(sheet(rows, **notes))
    assert repr(found) == repr(plain)


def test_a_note_does_not_hide_the_first_row_of_a_table_without_a_header(sheet):
    with pytest.warns(UserWarning, match="taken for notes"):
        line = read_water_level(
            sheet([[2, 0.9, "new"], [3, 0.5], [4, 0.1]]), quantity="probability"
        )
    assert line.levels.tolist() == [2, 3, 4]


def test_a_section_without_values_is_no_note(sheet):
    rows = [["name", "length"], ["North", 10], ["Old harbour wall"]]
    with pytest.warns(UserWarning, match="has no length"):
        assert len(read_sections(sheet(rows))) == 2


@pytest.mark.parametrize(
    ("notes", "message"),
    [({"D2": "Levels in cm"}, 'says "Levels in cm"'), ({"C2": 7}, "7.0 has no header")],
)
def test_what_stands_beside_a_table_and_matters_is_refused(sheet, notes, message):
    with pytest.raises(jd.InputError, match=message):
        read_water_level(sheet(TABLES["levels"][1], **notes))
