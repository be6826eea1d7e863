"""A damaged or oversize .stix file is refused in words, and is never read as another dike."""

import copy
import json
import random
import subprocess
import sys
import time
import zipfile

import jax
import numpy as np
import pytest

import jaxdike as jd
from jaxdike.mechanisms import leaders, named
from jaxdike.tables.stix import _archive, _stages, _water
from tests import stix_files as files
from tests.stix_files import point, points, soil

MISSING = object()
DAMAGE = [MISSING, None, True, "text", "\ud800", [[]], {"a": 1}, 1e300, 10**400, "NaN"]
# Real files leave these out or open, and that has a meaning. So no reader can tell it from damage.
MAY_BE_ABSENT = ("TopHeadLineId", "BottomHeadLineId", "Correlated")


def whole(version=2):
    """A file in which every part that is read matters."""
    table = {
        "SuTablePoints": [
            {"EffectiveStress": 0.0, "Su": 9.0},
            {"EffectiveStress": 50.0, "Su": 20.0},
        ]
    }
    soils = {
        "bank": soil(17.0, 18.0, c=(4.0, 1.0), phi=(27.0, 2.0), psi=0.0, s=(0.3, 0.03), m=0.8),
        "clay": soil(15.0, s=(0.3, 0.04), m=(0.8, 0.05)),
        "peat": soil(11.0, above="SuTable", below="SuTable") | {"SuTable": table},
    }
    soils["clay"]["SuShearStrengthModel"][
        "ShearStrengthRatioAndShearStrengthExponentCorrelated"
    ] = True
    layers = [
        ("bank", [(-12, 0), (0, 5), (12, 0)]),
        ("clay", [(-30, 0), (60, 0), (60, -3), (-30, -3)]),
        ("peat", [(-30, -3), (60, -3), (0, -6)]),
    ]
    own = files.stage(
        layers,
        [(-30, 1), (60, -1)],
        [([(-30, -3), (60, -3)], [(-30, 2), (60, 1)])],
        {0: (9.0, 2.0), 1: (20.0, 5.0), 2: 5.0},
        [(-2, 0, 13.0, 30.0, 20.0)],
    )
    states = own["states"]["StatePoints"]
    states[2]["Stress"] = {"StateType": "YieldStress", "YieldStress": 90.0}
    value = {"Id": "V", "IsProbabilistic": True, "IsAboveAndBelowCorrelated": True}
    value |= {"Above": states[0]["Stress"], "Below": states[1]["Stress"]}
    own["states"]["StateLines"] = [{"Points": points([(-30, -3), (60, -3)]), "Values": [value]}]
    group = {"IsFullyCorrelated": True, "CorrelatedStateIds": ["P0", "P1"]}
    own["statecorrelations"]["StateCorrelations"] = [group]
    own["decorations"]["Excavations"] = [{"Points": points([(20, 0), (22, -1), (24, 0)])}]
    own["reinforcements"]["ForbiddenLines"] = [{"Start": point(8, 0), "End": point(8, -2)}]
    result = files.circle(7, 9, 12) | {"FactorOfSafety": 1.2}
    result["Slices"] = [{"BottomLeft": point(1, -1), "BottomRight": point(2, -1), "Width": 1.0}]
    more = {"kind": "Probabilistic", "model_factor": (1.0, 0.05)}
    calculations = [
        files.swarm((0, 15), (9, 9), -1, (-2, 3), (14, 30), (1, 2), result=result, **more),
        files.grid((0, 5), -3, **more),
        files.bishop(7, 9, 12, **more),
        files.uplift_van((5, 8), (15, 3), -2, **more),
        files.spencer([(-2, 5), (9, -2), (20, 0)], **more),
    ][: 1 if version == 1 else None]
    entries = files.documents(soils, [([own], calculations)], version, [("bank", "clay")])
    return json.loads(json.dumps(entries))


def places(value, path=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield (*path, key)
            yield from places(value[key], (*path, key))


def damaged(entries, path, value):
    at = entries = entries | {path[0]: copy.deepcopy(entries[path[0]])}
    for key in path[:-1]:
        at = at[key]
    if value is MISSING:
        del at[path[-1]]
    else:
        at[path[-1]] = value
    return {name: json.dumps(data) for name, data in entries.items()}


def meaning(one):
    """All that the answer depends on, whatever the soils and states are called."""
    soils, states = one.section.soils, one.section.states
    stages = [
        [
            [(zone.points, soils[zone.soil], states.get(zone.state)) for zone in stage.zones],
            [
                (own.points, states.get(own.above), states.get(own.below))
                for own in stage.state_lines
            ],
            stage._replace(zones=(), state_lines=()),
        ]
        for stage in one.section.stages
    ]
    numbers = [np.asarray(a).tolist() for a in jax.tree.leaves((stages, one.plane, one._limits))]
    names = list(parameters := named(one._parameters))
    shared = [names.index(name) for name in leaders(parameters).values()]
    return one.method, numbers, [own[1:5] for own in one._parameters], shared


def is_a_valid_file(path, value):
    """A flag may be on, and a list may be shorter."""
    key = path[-1]
    if isinstance(key, int):
        return value is MISSING
    if value is True:
        return key.startswith("Is")
    return value in (MISSING, None) and key.endswith(MAY_BE_ABSENT) and not key.startswith("Is")


@pytest.mark.parametrize(
    ("version", "count"),
    [(2, 150), *(pytest.param(version, None, marks=pytest.mark.slow) for version in (1, 2))],
)
def test_no_damaged_value_gives_a_traceback_or_silently_another_dike(tmp_path, version, count):
    entries, file, wrong = whole(version), tmp_path / "dike.stix", []
    before = jd.study.read_stix(files.write(file, entries))
    cases = [(path, value) for path in places(entries) for value in DAMAGE]
    meanings = [meaning(one) for one in before]
    for path, value in random.Random(0).sample(cases, count or len(cases)):
        if is_a_valid_file(path, value):
            continue
        try:
            after = jd.study.read_stix(files.write(file, damaged(entries, path, value)))
        except jd.InputError as error:
            assert str(error).isprintable() and len(str(error)) < 500
            continue
        for one, old, meant in zip(after, before, meanings, strict=True):
            assert " ".join([one.label, one.refused or "", *one.warnings]).isprintable()
            is_said = one.refused or set(one.warnings) - set(old.warnings)
            if not is_said and meaning(one) != meant:
                wrong.append((path, value))
    assert wrong == []


def refusal(path):
    start = time.process_time()
    with pytest.raises(jd.InputError, match=path.name) as caught:
        jd.study.read_stix(path)
    assert time.process_time() - start < 3
    return str(caught.value)


@pytest.mark.parametrize("content", [b"", b"PK", b'{"Soils": []}', b"PK\x05\x06" + bytes(18)])
def test_what_is_no_stix_file_is_refused(tmp_path, content):
    (tmp_path / "a.stix").write_bytes(content)
    assert "no .stix file" in refusal(tmp_path / "a.stix")
    assert "Cannot read" in refusal(tmp_path / "b.stix") and "Cannot read" in refusal(tmp_path)


@pytest.mark.parametrize(
    "content", ["", "{", "[]", b"\xff\xfe{", "[" * 100_000, '{"a": ' + "9" * 100_000 + "}"], ids=len
)
def test_an_entry_that_is_no_json_object_is_named(tmp_path, content):
    assert "soils.json" in refusal(
        files.write(tmp_path / "a.stix", whole() | {"soils.json": content})
    )


def test_a_truncated_file_or_a_flipped_bit_is_refused_or_changes_nothing(tmp_path):
    file, rng = files.write(tmp_path / "a.stix", whole(1)), random.Random(0)
    content, before = file.read_bytes(), meaning(jd.study.read_stix(file)[0])
    for length in range(1, len(content), 397):
        file.write_bytes(content[:length])
        assert "damaged" in refusal(file)
    for _ in range(200):
        changed = bytearray(content)
        changed[rng.randrange(len(content))] ^= 1 << rng.randrange(8)
        file.write_bytes(changed)
        try:
            (one,) = jd.study.read_stix(file)
        except jd.InputError:
            continue
        assert one.refused or meaning(one) == before


def test_an_entry_or_an_id_that_occurs_twice_is_refused(tmp_path):
    entries, file = whole(), tmp_path / "a.stix"
    assert "twice" in refusal(files.write(file, entries | {"loads\\loads.json": {}}))
    entries["geometries/geometries.json"]["Layers"][2]["Id"] = "L1"
    assert "occurs once" in jd.study.read_stix(files.write(file, entries))[0].refused


def test_a_later_version_is_refused(tmp_path):
    assert "version 3" in refusal(files.write(tmp_path / "a.stix", whole(3)))


def test_oversize_files_are_refused(tmp_path):
    file, entries = tmp_path / "a.stix", whole()
    assert "limit is 80 MB" in refusal(
        files.write(file, {"a.json": bytes(_archive.MOST_UNPACKED + 1)})
    )
    assert "values" in refusal(
        files.write(file, {"a.json": "[" + "0," * _archive.MOST_VALUES + "0]"})
    )
    assert "5,000 files" in refusal(files.write(file, dict.fromkeys(map(str, range(5001)), "")))
    entries["scenarios/scenarios.json"]["Calculations"] *= 41
    assert "200 calculations" in refusal(files.write(file, entries))
    with zipfile.ZipFile(file, "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("soils.json", "{}")
    assert "Deflate" in refusal(file)
    with file.open("wb") as stream:
        stream.truncate(_archive.MOST_BYTES + 1)
    assert "50 MB" in refusal(file)


def largest_section():
    """As many layers, cells, points and reference lines as one stage may have."""
    rng, cells = np.random.default_rng(0), _stages.MOST_CELLS
    blocks, layers = _stages.MOST_LAYERS // cells, []
    each = _archive.MOST_POINTS // _stages.MOST_LAYERS // 2
    for block in range(blocks):
        for cell in range(cells):
            x = 20 * (block + np.sort(np.c_[[0, 0], rng.random((2, each - 2)), [1, 1]]))
            top, foot = np.c_[x[0], np.full(each, -cell)], np.c_[x[1], np.full(each, -cell - 1)]
            layers.append(("clay", np.r_[top, foot[::-1]]))
    water = [(0, -1), (100, -1)]
    references = [([(0, -i / 2), (100, -i / 2)], water) for i in range(_water.MOST_REFERENCES)]
    own = files.stage(layers, water, references, loads=[(0, 9, 13.0, 30.0, 50.0)] * 16)
    soils = {"clay": soil(15.0, s=0.3, m=0.8)}
    return files.documents(soils, [([own], [files.bishop(9, 5, 8)])])


def longest_history():
    """Little to read, and the largest table to compute with."""
    strata = [[(0, -i), (100, -i), (100, -i - 1), (0, -i - 1)] for i in range(_stages.MOST_CELLS)]
    water = [(x, -1) for x in np.linspace(0, 100, _archive.MOST_POINTS)]
    references = [(own[:2], water[:1]) for own in strata * 2][: _water.MOST_REFERENCES]
    own = files.stage([("clay", own) for own in strata], water, references)
    scenario = [own] * _stages.MOST_STAGES, [files.bishop(9, 5, 8)]
    return files.documents({"clay": soil(15.0, s=0.3, m=0.8)}, [scenario])


def repeated(entries):
    """Each of the most scenarios that there may be reads the same stage again."""
    scenario = entries["scenarios/scenarios.json"]
    scenario = scenario | {
        "Calculations": scenario["Calculations"][:1],
        "Stages": scenario["Stages"] * 16,
    }
    return entries | {f"scenarios/scenarios{f'_{i}' * (i > 0)}.json": scenario for i in range(200)}


def with_states(entries):
    stress = {"StateType": "YieldStress", "YieldStress": 90.0}
    state = {"Id": "P", "LayerId": "L1", "Point": point(5, -1.5), "Stress": stress}
    entries["states/states.json"]["StatePoints"] = [state] * 60
    return repeated(entries)


def with_mesh(entries):
    columns = _water.MOST_ELEMENTS // 200
    halves = np.array([[(0, 0), (1, 0), (1, 1)], [(0, 0), (1, 1), (0, 1)]])
    rows = np.concatenate([halves + cell for cell in np.ndindex(columns, 100)])
    rows = rows * [92 / columns, 0.13] - [31, 7]
    nodes = [[{"Point": point(x, z), "TotalPorePressure": -10 * z} for x, z in own] for own in rows]
    mesh = {"Id": "M", "UnitWeightWater": 10.0, "Elements": [{"WaterMeshNodes": n} for n in nodes]}
    link = {"WaterDefinitionType": "WaterMesh", "WaterMeshId": "M"}
    entries["scenarios/scenarios.json"]["Stages"][0] |= link
    return entries | {"watermeshes/mesh.json": mesh}


def padded(item, count):
    return whole() | {"more.json": f'{{"a": [{",".join([item] * count)}]}}'}


LARGEST = {
    "section": (largest_section, "read"),
    "history": (longest_history, "read"),
    "stages": (lambda: repeated(largest_section()), "too many"),
    "scenarios": (lambda: repeated(whole()), "too many"),
    "states": (lambda: with_states(whole()), "too many"),
    "mesh": (lambda: with_mesh(whole()), "read"),
    "meshes": (lambda: repeated(with_mesh(whole())), "too many"),
    "objects": (lambda: padded('{"a":"bc"}', _archive.MOST_VALUES // 2 - 2000), "read"),
    "lists": (lambda: padded("[[[[[]]]]]", _archive.MOST_VALUES // 6 - 2000), "read"),
    "text": (lambda: padded(f'"\U0001f30a{"a" * (_archive.MOST_UNPACKED - 10**5)}"', 1), "read"),
}
MEASURED = """
import sys, time
import jaxdike as jd
read, start = jd.study.read_stix, time.process_time()
try:
    one = read(sys.argv[1])[0]
    said = one.refused or "read"
except jd.InputError as error:
    one, said = None, str(error)
seconds = time.process_time() - start
if said == "read":
    jd.mechanisms.prepared(one.section)
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(seconds, peak.split()[1], said)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="It reads the peak memory from /proc.")
@pytest.mark.parametrize("name", LARGEST)
def test_a_file_at_the_limits_takes_seconds_and_under_2_gb(tmp_path, name):
    make, expected = LARGEST[name]
    command = [sys.executable, "-c", MEASURED, files.write(tmp_path / "a.stix", make())]
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120)
    seconds, kilobytes, said = done.stdout.strip().split(maxsplit=2)
    print(f"{name}: {float(seconds):.1f} s, {int(kilobytes) / 1e6:.2f} GB, {said[-60:]}")
    assert said == "read" if expected == "read" else expected in said
    assert float(seconds) < 15 and int(kilobytes) < 2e6
