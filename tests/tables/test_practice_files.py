"""The tables of scenarios and of reaches."""

import pytest

from jaxdike import InputError
from jaxdike.tables import FileTable, reach_tables, scenario_tables


def read(reader, path):
    return reader(path, FileTable(file=path.name)).tables


@pytest.mark.parametrize(
    ("reader", "text"),
    [
        (reach_tables, "name,start\nMill,0\n"),
        (reach_tables, "start,end\n0,700\n"),
        (scenario_tables, "scenario,d70.mean\nClay,2e-4\n"),
        (scenario_tables, "reach,weight\nMill,1\n"),
    ],
)
def test_a_missing_column_is_refused(file, reader, text):
    with pytest.raises(InputError, match="Found no header with"):
        read(reader, file(text))


@pytest.mark.parametrize(
    ("reader", "text"),
    [
        (reach_tables, "name,start,end\nMill,0,700\nTotaal,0,700\n"),
        (scenario_tables, "scenario,weight\nClay,1\nSum,1\n"),
        (scenario_tables, "reach,scenario,weight\nMill,Clay,1\nTotal,,1\n"),
    ],
)
def test_a_row_of_sums_is_refused(file, reader, text):
    with pytest.raises(InputError, match="row 3: This looks like a sum"):
        read(reader, file(text))
