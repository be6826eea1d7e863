"""What is read from .stix files, what is refused, and what is said of their stored results."""

import json
import zipfile

import jax
import numpy as np
import pytest
from scipy.stats import lognorm

import jaxdike as jd
from jaxdike.mechanisms import TwoCircles, bishop, leaders, named
from tests import stix_files as files
from tests.stix_files import NAN, point, points, soil

BANK = [(-30, 0), (-30, 5), (0, 5), (12, 0)]
CLAY = [(-30, 0), (12, 0), (60, 0), (60, -6), (-30, -6)]
SOILS = {
    "bank": soil(17.0, 18.0, c=4.0, phi=(27.0, 2.0), psi=0.0),
    "clay": soil(15.0, s=(0.3, 0.04), m=0.8),
}
CIRCLE = files.bishop(7, 9, 12)
RANDOM = {"kind": "Probabilistic", "model_factor": (1.0, 0.05)}


def stage(water=-1.0, layers=(("bank", BANK), ("clay", CLAY)), **more):
    return files.stage(layers, [(-30, water), (60, water)], **{"pops": {1: (20.0, 5.0)}} | more)


def entries(own=None, calculation=CIRCLE, soils=SOILS, **more):
    return files.documents(soils, [([own or stage()], [calculation])], **more)


@pytest.fixture
def read(tmp_path):
    return lambda entries: jd.study.read_stix(files.write(tmp_path / "dike.stix", entries))


@pytest.fixture
def check(tmp_path):
    return lambda own: jd.study.slope(files.write(tmp_path / "dike.stix", own)).calculations[0]


def content(one):
    assert one.refused is None
    leaves, structure = jax.tree.flatten((one.section, one.plane, one._limits))
    return structure, [np.asarray(leaf).tolist() for leaf in leaves], one._parameters


def test_the_shipped_example_is_what_the_writer_gives():
    with zipfile.ZipFile(files.EXAMPLE) as archive:
        shipped = {name: json.loads(archive.read(name)) for name in archive.namelist()}
    assert shipped == json.loads(json.dumps(files.example()))


def test_the_numbers_land_where_they_belong(read):
    head = [(-30, 2), (60, 1)]
    own = stage(references=[([(60, -6), (-30, -5)], head)], loads=[(-1, -4, 13.0, 30.0, 25.0)])
    (one,) = read(entries(own, files.uplift_van((15, 3), (5, 8), -3.5)))
    (last,), bank = one.section.stages, one.section.soils["bank"]
    assert [zone.soil for zone in last.zones] == ["bank", "clay"]
    assert np.array_equal(last.zones[0].points, BANK)
    assert np.array_equal(last.references[0], [[(-30, -5), (60, -6)], head, head])
    assert last.surcharges[0][:4] == (-4, -1, 13, 30) and (last.surcharges[0].excess == 0.75).all()
    assert bank[:2] == (17, 18) and bank.below[:5] == (4, 27, 0, 0, 0)
    assert one.section.soils["clay"].above[3:5] == (0.3, 0.8)
    assert one.section.states[last.zones[1].state] == (20, 1) and last.zones[0].state is None
    assert isinstance(one.plane, TwoCircles)
    assert [*one.plane.left, *one.plane.right, one.plane.tangent] == [5, 8, 15, 3, -3.5]


def test_both_versions_give_the_same(read):
    stages, asked = [stage(), stage(3.0, pops={})], files.swarm((0, 15), (9, 9), -1, **RANDOM)
    (new,) = read(files.documents(SOILS, [(stages, [asked])]))
    history, old = read(files.documents(SOILS, [(stages, [None, asked])], version=1))
    assert content(old) == content(new) and (old.scenario, old.calculation) == (0, 1)
    assert "no slip plane" in history.refused


@pytest.mark.parametrize("version", [1, 2])
def test_suffixes_count_as_numbers(read, version):
    stages = [stage(-i) for i in range(12)]
    scenarios = [([own], [CIRCLE]) for own in stages] if version == 2 else [(stages, [CIRCLE] * 12)]
    found = read(dict(sorted(files.documents(SOILS, scenarios, version).items(), reverse=True)))
    assert [-one.section.stages[-1].phreatic[0, 1] for one in found] == list(range(12))


def test_how_a_file_is_spelled_does_not_matter(read):
    def respelled(value):
        if isinstance(value, dict):
            own = {
                k: int(v) if k.endswith("Id") and str(v).isdigit() else v for k, v in value.items()
            }
            return {"Unknown": [NAN, {}]} | {key: respelled(v) for key, v in own.items()}
        if isinstance(value, list):
            return list(map(respelled, value))
        return int(value) if isinstance(value, float) and value.is_integer() else value

    plain = entries(calculation=files.bishop(7, 9, 12, result={"FactorOfSafety": 1.5}))
    other = {
        name.replace("/", "\\"): json.dumps(respelled(data), indent=2)
        .replace("\n", "\r\n")
        .encode("utf-8-sig")
        for name, data in plain.items()
    }
    (one,) = read(other | {"checksum": "0", "later/later.json": {}, "results/": ""})
    assert content(one) == content(read(plain)[0])
    assert (one.stored_factor, one._stored_method, one.warnings) == (1.5, "bishop", ())


def test_nan_stands_for_what_was_left_open_but_is_no_weight(read):
    clay = SOILS["clay"] | {"MohrCoulombClassicShearStrengthModel": {"Cohesion": NAN}}
    assert read(entries(soils=SOILS | {"clay": clay}))[0].refused is None
    clay = clay | {"VolumetricWeightAbovePhreaticLevel": NAN}
    refused = read(entries(soils=SOILS | {"clay": clay}))[0].refused
    assert 'soils.json/Soils/1/VolumetricWeightAbovePhreaticLevel is "NaN"' in refused


def test_a_yield_stress_becomes_the_pop_at_its_point(read):
    stress = {"StateType": "YieldStress", "YieldStress": 150.0}
    state = {"Id": "P", "LayerId": "L1", "Point": point(0, -3), "Stress": stress}
    (one,) = read(entries(stage(states={"StatePoints": [state]})))
    assert one.section.states["clay"].pop == pytest.approx(150 - (5 * 17 + 3 * 15 - 2 * 9.81))


def test_a_design_calculation_takes_the_lower_quantiles(read):
    (one,) = read(entries(calculation=files.bishop(7, 9, 12, kind="Design")))
    square = 1 + (0.04 / 0.3) ** 2
    expected = lognorm(np.sqrt(np.log(square)), scale=0.3 / np.sqrt(square)).ppf(0.05)
    assert one.section.soils["clay"].below.strength_ratio == pytest.approx(expected)
    assert one.section.soils["clay"].below.strength_exponent == 0.8


def test_what_is_fully_correlated_shares_one_variable(read):
    clay = soil(15.0, s=(0.3, 0.04), m=(0.8, 0.05))
    clay["SuShearStrengthModel"]["ShearStrengthRatioAndShearStrengthExponentCorrelated"] = True
    soils = {"bank": soil(17.0, c=(4.0, 1.0), phi=(27.0, 2.0), s=(0.3, 0.03), m=0.8), "clay": clay}
    group = {"IsFullyCorrelated": True, "CorrelatedStateIds": ["P0", "P1"]}
    pops = {0: (9.0, 2.0), 1: (20.0, 5.0)}
    own = stage(pops=pops, statecorrelations={"StateCorrelations": [group]})

    def follows(**more):
        (one,) = read(entries(own, files.bishop(7, 9, 12, **RANDOM), soils, **more))
        return {key: to for key, to in leaders(named(one._parameters)).items() if key != to}

    assert follows() == {
        "bank_friction_angle": "bank_strength_ratio",
        "clay_strength_exponent": "clay_strength_ratio",
        "clay_pop": "bank_pop",
    }
    assert follows(correlated=[soils])["clay_strength_exponent"] == "bank_strength_ratio"


def test_a_water_mesh_gives_its_pressures(read):
    corners = [(-30, -6), (60, -6), (60, 5), (-30, 5)]
    own = entries()
    nodes = [{"Point": point(x, z), "TotalPorePressure": 10 * (-1 - z)} for x, z in corners]
    mesh = [{"WaterMeshNodes": nodes[:3]}, {"WaterMeshNodes": [*nodes[2:], nodes[0]]}]
    own["watermeshes/mesh.json"] = {"Id": "M", "UnitWeightWater": 10.0, "Elements": mesh}
    link = {"WaterDefinitionType": "WaterMesh", "WaterMeshId": "M"}
    own["scenarios/scenarios.json"]["Stages"][0] |= link
    stress = jd.mechanisms.effective_stress(read(own)[0].section, -5.0, -4.0)
    assert stress == pytest.approx(5 * 17 + 4 * 15 - 30)
    mesh.pop()
    assert "does not cover" in read(own)[0].refused
    mesh[0]["WaterMeshNodes"].pop()
    assert "three nodes" in read(own)[0].refused


QUAKE = {"IsEnabled": True, "HorizontalFactor": 0.1, "VerticalFactor": 0, "FreeWaterFactor": 0}
TABLE = soil(15.0, above="SigmaTauTable", below="SigmaTauTable")


def with_documents(**folders):
    return {name: own | folders.get(name, {}) for name, own in stage().items()}


def layer_load(degree):
    return {"LayerLoads": [{"LayerId": "L0", "Consolidations": [{"Degree": degree}]}]}


@pytest.mark.parametrize(
    ("own", "name"),
    [
        (with_documents(reinforcements={"Nails": [{}]}), "nails"),
        (with_documents(reinforcements={"Geotextiles": [{}]}), "geotextiles"),
        (with_documents(loads={"LineLoads": [{"Magnitude": 5.0}]}), "line loads"),
        (with_documents(loads={"Trees": [{"Force": 5.0}]}), "trees"),
        (with_documents(loads={"Earthquake": QUAKE}), "earthquakes"),
        (with_documents(loads=layer_load(40.0)), "layer loads"),
        (stage(layers=[("bank", BANK), ("table", CLAY)]), "SigmaTauTable"),
        (stage(layers=[("bank", BANK), (None, CLAY)]), "no soil"),
        (stage(soillayers={"SoilLayers": [{"LayerId": "L0", "SoilId": "bank"}]}), "no soil"),
        (stage(layers=[("bank", np.add(BANK, [0, 0.3])), ("clay", CLAY)]), "gap of 0.30 m"),
        (stage(layers=[("bank", np.add(BANK, [92, 0])), ("clay", CLAY)]), "gap of 2 m"),
        (stage(references=[(BANK[::2] + BANK[1:2] + BANK[3:], BANK)]), "runs back"),
        (stage(loads=[(0, 1, 5.0, 0.0, 100.0)] * 17), "The limit is 16"),
    ],
)
def test_a_calculation_is_refused_by_name_and_alone(read, own, name):
    scenarios = [([own], [CIRCLE]), ([stage()], [CIRCLE])]
    refused, other = read(files.documents(SOILS | {"table": TABLE}, scenarios))
    assert name in refused.refused and refused.section is None
    assert other.refused is None and other.warnings == ()


def test_loads_that_do_nothing_are_not_refused(read):
    idle = {"LineLoads": [{"Magnitude": 0.0}], "Trees": [{"Force": 0}]} | layer_load(100.0)
    own = with_documents(loads=idle | {"Earthquake": QUAKE | {"IsEnabled": False}})
    assert content(read(entries(own))[0]) == content(read(entries())[0])


@pytest.mark.parametrize(
    ("calculation", "message"),
    [
        (files.uplift_van((5, 8), (15, -4), -3), "not above its tangent"),
        (files.spencer([(3, 5), (3, -2)]), "left to right"),
        (files.bishop(7, 9, 12, kind="Other"), "Other calculation"),
        (files.grid((0, 5), NAN), "no area"),
    ],
)
def test_a_calculation_that_asks_the_impossible_is_refused(read, calculation, message):
    assert message in read(entries(calculation=calculation))[0].refused


def stored(factor):
    """A result on `CIRCLE`, with the stresses of its slices under the bank worked out here."""
    x = np.arange(0.5, 12)
    z = 9 - np.sqrt(144 - (x - 7) ** 2)
    total, pore = 17 * 5 * (1 - x / 12) - 15 * z, 9.81 * np.maximum(-1 - z, 0)
    slices = [
        {"BottomLeft": point(a - 0.5, b), "BottomRight": point(a + 0.5, b), "Width": 1.0}
        | {"TotalStress": s, "TotalPorePressure": u, "YieldStress": s - u + 20}
        for a, b, s, u in zip(x, z, total, pore, strict=True)
    ]
    return files.circle(7, 9, 12) | {"FactorOfSafety": factor, "Slices": slices}


@pytest.fixture
def factor(read):
    (one,) = read(entries())
    return float(bishop(one.section, one.plane).factor)


def test_a_result_that_fits_is_not_stale(check, factor):
    found = check(entries(calculation=files.bishop(7, 9, 12, result=stored(1.002 * factor))))
    assert (found.stale, found.warnings) == (False, ())
    assert found.factor_on_stored_plane == found.factor == pytest.approx(factor)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"soils": SOILS | {"clay": soil(16.5, s=0.3, m=0.8)}}, "the weights"),
        ({"own": stage(-0.6)}, "the pore pressures"),
        ({"own": stage(pops={1: 23.0})}, "the yield stresses"),
        ({"soils": SOILS | {"clay": soil(15.0, s=0.33, m=0.8)}}, "its factor"),
    ],
)
def test_a_result_of_other_input_is_stale(check, factor, change, reason):
    found = check(entries(calculation=files.bishop(7, 9, 12, result=stored(factor)), **change))
    assert found.stale and reason in " ".join(found.warnings)


ANOTHER_PLANE = (
    "The stored result is stale: its plane is not the one that the calculation gives. Do not rely "
    "on it."
)


def erased(result, key, how):
    return {k: v for k, v in result.items() if k != key} | ({} if how == "missing" else {key: how})


@pytest.mark.parametrize("how", [None, "missing", NAN])
@pytest.mark.parametrize("key", ["FactorOfSafety", "Slices"])
def test_the_factor_on_the_stored_plane_needs_only_that_plane(check, factor, key, how):
    found = check(
        entries(calculation=files.bishop(6, 9, 11, result=erased(stored(factor), key, how)))
    )
    assert found.factor_on_stored_plane == pytest.approx(factor) != found.factor
    assert (found.stored_factor is None) == (key == "FactorOfSafety")
    assert found.warnings == (ANOTHER_PLANE,)


@pytest.mark.parametrize("how", [None, "missing", NAN])
def test_the_beta_on_the_stored_plane_needs_only_that_plane(check, how):
    """All of the plane is in one undrained soil, so ln F is normal."""
    soils = dict.fromkeys(SOILS, soil(17.0, c=(25.0, 5.0), phi=0.0))
    result = erased(files.circle(7, 9, 12), "ReliabilityIndex", how)
    asked = files.bishop(6, 9, 11, result=result, **RANDOM)
    found = check(entries(stage(pops={}), asked, soils, correlated=[soils]))
    own, model = np.log1p([0.2**2, 0.05**2])
    expected = (np.log(found.factor_on_stored_plane) - (own - model) / 2) / np.sqrt(own + model)
    assert found.beta_on_stored_plane == pytest.approx(expected, abs=1e-3)
    assert found.stored_beta is None and found.warnings == (ANOTHER_PLANE,)


def test_a_damaged_result_does_not_stop_the_calculation(check, factor):
    result = stored(factor) | {"Slices": 3, "SlipPlane": points([(0, 5), (0, 1)])}
    found = check(entries(calculation=files.bishop(7, 9, 12, result=result)))
    assert found.factor == pytest.approx(factor) and found.factor_on_stored_plane is None
    assert len(found.warnings) == 2 and all("left out" in text for text in found.warnings)
