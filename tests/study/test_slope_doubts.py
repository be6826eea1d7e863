"""What a .stix file leaves in doubt is said."""

import pytest

import jaxdike as jd
from tests import stix_files as stix

BANK = [("Clay", [(0, 4), (10, 4), (20, 0), (40, 0), (40, -6), (0, -6)])]
SOILS = {"Clay": stix.soil(18.0, c=5.0, phi=25.0)}


def level(z):
    return [(0, z), (40, z)]


def written(folder, calculation, *water, change=lambda net: None):
    stage = stix.stage(BANK, *water)
    change(stage["waternets"])
    return stix.write(folder / "dike.stix", stix.documents(SOILS, [([stage], [calculation])]))


def two_heads(net):
    net["ReferenceLines"][0]["TopHeadLineId"] = "PL"


@pytest.mark.parametrize(
    ("lines", "change", "words"),
    [
        ([(-4, 2), (-3, -1)], len, None),
        ([(-4, 2), (-4, 2)], len, None),
        ([(-0.5, -1)], len, None),
        ([(-4, 2), (-4, -1)], len, "with different heads coincide"),
        ([(-0.5, 2)], len, "lies above the phreatic line"),
        ([(-4, 2)], two_heads, "has two heads"),
    ],
)
def test_water_by_a_rule_that_no_result_confirms(tmp_path, lines, change, words):
    references = [(level(z), level(head)) for z, head in lines]
    path = written(tmp_path, stix.bishop(17, 12, 13), level(-1), references, change=change)
    [one] = jd.study.read_stix(path)
    assert [words in text for text in one.warnings] == [True] * bool(words)


@pytest.mark.slow
def test_a_worse_stored_plane_outside_the_entry_zone_is_pointed_out(tmp_path):
    search = stix.grid((12, 8), -4.0, entry=(0, 2), result=stix.circle(17, 12, 13))
    [check] = jd.study.slope(written(tmp_path, search)).calculations
    assert check.factor > 1.01 * check.factor_on_stored_plane
    assert any("breaks the file's zones" in text for text in check.warnings)
