"""Small .stix files of made-up sections. Run it to write the shipped example afresh."""

import json
import zipfile
from pathlib import Path

NAN = "NaN"
_KEYS = {
    "c": "Cohesion",
    "phi": "FrictionAngle",
    "psi": "Dilatancy",
    "s": "ShearStrengthRatio",
    "m": "StrengthIncreaseExponent",
}


def point(x, z):
    return {"X": float(x), "Z": float(z)}


def points(rows):
    return [point(*row) for row in rows]


def _value(key, given):
    """A pair is a mean and a standard deviation."""
    mean, std = given if isinstance(given, tuple) else (given, 0.0)
    spread = {"IsProbabilistic": std > 0, "Mean": mean, "StandardDeviation": std}
    return {key: mean, f"{key}StochasticParameter": spread}


def soil(weight, wet=None, above=None, below=None, **given):
    """With `s` it is undrained, and with `phi` too only below the phreatic line."""
    drained = "MohrCoulombAdvanced" if "psi" in given else "MohrCoulombClassic"
    values = {name: _value(key, given.get(name, 0.0)) for name, key in _KEYS.items()}
    coulomb = values["c"] | values["phi"]
    return {
        "IsProbabilistic": any(isinstance(value, tuple) for value in given.values()),
        "VolumetricWeightAbovePhreaticLevel": weight,
        "VolumetricWeightBelowPhreaticLevel": wet or weight,
        "ShearStrengthModelTypeAbovePhreaticLevel": above or (drained if "phi" in given else "Su"),
        "ShearStrengthModelTypeBelowPhreaticLevel": below or ("Su" if "s" in given else drained),
        "MohrCoulombClassicShearStrengthModel": coulomb,
        "MohrCoulombAdvancedShearStrengthModel": coulomb | values["psi"],
        "SuShearStrengthModel": values["s"] | values["m"],
    }


def stage(layers, phreatic=None, references=(), pops=None, loads=(), water=9.81, **folders):
    """A stage's documents by folder, which `folders` may add keys to.

    Args:
        layers: pairs of a soil's name and a polygon. A layer's id is "L" and its index.
        references: pairs of a line and its head line.
        pops: by the index of a layer.
        loads: rows of start, end, magnitude, spread and degree of consolidation.
    """
    ids = [f"L{i}" for i in range(len(layers))]
    heads = {"PL": phreatic} if phreatic is not None else {}
    heads |= {f"H{i}": head for i, (_, head) in enumerate(references)}
    uniform = [
        dict(zip(("Start", "End", "Magnitude", "Spread"), load[:4], strict=True))
        | {"Consolidations": [{"LayerId": id, "Degree": load[4]} for id in ids]}
        for load in loads
    ]
    states = [
        {
            "Id": f"P{i}",
            "LayerId": ids[i],
            "IsProbabilistic": isinstance(pop, tuple),
            "Point": point(*layers[i][1][0]),
            "Stress": {"StateType": "Pop"} | _value("Pop", pop),
        }
        for i, pop in (pops or {}).items()
    ]
    pairs = list(zip(ids, layers, strict=True))
    documents = {
        "geometries": {"Layers": [{"Id": id, "Points": points(own[1])} for id, own in pairs]},
        "soillayers": {"SoilLayers": [{"LayerId": id, "SoilId": own[0]} for id, own in pairs]},
        "waternets": {
            "UnitWeightWater": water,
            "PhreaticLineId": "PL" if "PL" in heads else None,
            "HeadLines": [{"Id": id, "Points": points(line)} for id, line in heads.items()],
            "ReferenceLines": [
                {"Points": points(line), "TopHeadLineId": f"H{i}", "BottomHeadLineId": f"H{i}"}
                for i, (line, _) in enumerate(references)
            ],
        },
        "states": {"StatePoints": states, "StateLines": []},
        "statecorrelations": {"StateCorrelations": []},
        "loads": {"UniformLoads": uniform, "LineLoads": [], "LayerLoads": [], "Trees": []},
        "decorations": {"Excavations": [], "Elevations": []},
        "reinforcements": {"Nails": [], "Geotextiles": [], "ForbiddenLines": []},
    }
    return {folder: own | folders.get(folder, {}) for folder, own in documents.items()}


def _calculation(analysis, block, kind="Deterministic", model_factor=(1.0, 0.0), result=None):
    """`result` is what D-Stability would have stored."""
    settings = {"AnalysisType": analysis, "CalculationType": kind, analysis: block}
    settings |= {
        "ModelFactorMean": model_factor[0],
        "ModelFactorStandardDeviation": model_factor[1],
    }
    return {"settings": settings, "result": result}


def circle(x, z, radius):
    return {"Circle": {"Center": point(x, z), "Radius": radius}}


def bishop(x, z, radius, **more):
    return _calculation("Bishop", circle(x, z, radius), **more)


def uplift_van(left, right, tangent, **more):
    plane = {"FirstCircleCenter": point(*left), "SecondCircleCenter": point(*right)}
    plane["FirstCircleRadius"] = left[1] - tangent
    return _calculation("UpliftVan", {"SlipPlane": plane}, **more)


def spencer(rows, **more):
    return _calculation("Spencer", {"SlipPlane": points(rows)}, **more)


def _constraints(entry, exit, size):
    found = {"IsSizeConstraintsEnabled": size is not None}
    if size:
        found |= {"MinimumSlipPlaneDepth": size[0], "MinimumSlipPlaneLength": size[1]}
    for zone, ends in (("A", entry), ("B", exit)):
        found[f"IsZone{zone}ConstraintsEnabled"] = ends is not None
        if ends:
            found |= {f"XLeftZone{zone}": ends[0], f"WidthZone{zone}": ends[1] - ends[0]}
    return {"SlipPlaneConstraints": found}


def grid(corner, lowest, entry=None, exit=None, size=None, **more):
    """A search of 10 by 10 m for the centre, and 5 m up from the `lowest` tangent."""
    block = {
        "SearchGrid": {"BottomLeft": point(*corner), "Space": 1.0}
        | {"NumberOfPointsInX": 11, "NumberOfPointsInZ": 11},
        "TangentLines": {"BottomTangentLineZ": lowest, "Space": 0.5, "NumberOfTangentLines": 11},
    }
    return _calculation("BishopBruteForce", block | _constraints(entry, exit, size), **more)


def swarm(first, second, top, entry=None, exit=None, size=None, **more):
    """Boxes of 10 by 10 m from these top left corners, and tangents 5 m down from `top`."""
    block = {
        f"SearchArea{key}": {"TopLeft": point(*corner), "Width": 10.0, "Height": 10.0}
        for key, corner in (("A", first), ("B", second))
    }
    block |= {"TangentArea": {"TopZ": top, "Height": 5.0}} | _constraints(entry, exit, size)
    return _calculation("UpliftVanParticleSwarm", block, **more)


_LINKS = {
    "geometries": "GeometryId",
    "soillayers": "SoilLayersId",
    "waternets": "WaternetId",
    "states": "StateId",
    "statecorrelations": "StateCorrelationsId",
    "loads": "LoadsId",
    "decorations": "DecorationsId",
    "reinforcements": "ReinforcementsId",
}


def documents(soils, scenarios, version=2, correlated=()):
    """The entries of a file, for scenarios that are each a pair of stages and calculations.

    Version 1 takes one scenario, with a calculation or None for each stage.
    """
    entries, counts = {}, {}

    def add(folder, data):
        index = counts[folder] = counts.get(folder, -1) + 1
        name = f"{folder}/{folder.split('/')[-1]}{f'_{index}' * (index > 0)}.json"
        entries[name] = {"Id": str(len(entries)), "ContentVersion": str(version), **data}
        return entries[name]["Id"]

    def linked(calculation):
        settings, result = (calculation or bishop(0, 0, NAN)).values()
        folder = settings["AnalysisType"].lower()
        folder += "reliability" * (settings["CalculationType"] == "Probabilistic")
        stored = result and add(f"results/{folder}", result)
        return {"CalculationSettingsId": add("calculationsettings", settings), "ResultId": stored}

    for stages, calculations in scenarios:
        links = [{_LINKS[f]: add(f, data) for f, data in own.items()} for own in stages]
        if version == 1:
            for link, calculation in zip(links, calculations, strict=True):
                add("stages", link | linked(calculation))
        else:
            add("scenarios", {"Stages": links, "Calculations": [linked(c) for c in calculations]})
    rows = [{"Id": name, "Name": name} | own for name, own in soils.items()]
    entries["soils.json"] = {"Soils": list(map(_flat, rows)) if version == 1 else rows}
    groups = [{"CorrelatedSoilIds": list(group)} for group in correlated]
    return entries | {"soilcorrelations.json": {"SoilCorrelations": groups}}


def _flat(row):
    plain = {key: value for key, value in row.items() if not key.endswith("StrengthModel")}
    plain = {k: "CPhi" if v == "MohrCoulombAdvanced" else v for k, v in plain.items()}
    return plain | row["MohrCoulombAdvancedShearStrengthModel"] | row["SuShearStrengthModel"]


def write(path, entries):
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in entries.items():
            content = data if isinstance(data, str | bytes) else json.dumps(data)
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return path


def example():
    """A clay dike on clay and peat over sand, at three water levels."""
    soils = {
        "Dike clay": soil(
            18.0, c=(2.0, 0.5), phi=(30.0, 2.0), psi=0.0, s=(0.32, 0.04), m=(0.8, 0.03)
        ),
        "Soft clay": soil(15.5, s=(0.3, 0.03), m=(0.8, 0.03)),
        "Peat": soil(11.0, s=(0.33, 0.04), m=(0.85, 0.02)),
        "Sand": soil(18.0, 20.0, phi=(33.0, 1.5), psi=0.0),
    }
    ground = [(-12, 0), (-1.2, 3.7), (0, 4.4), (2.5, 4.5), (5, 4.4), (11, 2.3), (18.5, 0)]
    ditch = [(48, -0.1), (49.5, -0.9), (51, -0.9), (52.5, -0.1), (90, -0.1)]
    clay = [(-40, -1.6), (-14, -1.6), (3, -2.1), (20, -1.6), (90, -1.6)]
    peat = [(-40, -5.0), (3, -5.2), (30, -5.0), (90, -5.0)]
    layers = [
        ("Dike clay", ground),
        ("Soft clay", [(-40, 0), (-12, 0), (18.5, 0), *ditch, *clay[::-1]]),
        ("Peat", [*clay, *peat[::-1]]),
        ("Sand", [*peat, (90, -12), (-40, -12)]),
    ]

    def at(level, pops=None):
        inside = max(0.75 * level, 1.0)
        phreatic = [(-40, level), (-12 + 2.9 * level, level), (2.5, inside), (18.5, -0.1)]
        phreatic += [(48, -0.4), (90, -0.4)]
        head = [(-40, level), (-12, 0.6 * level), (20, 0.4 * level - 0.4), (90, 0.2 * level - 0.4)]
        intrusion = [(x, z + 1) for x, z in peat]
        return stage(layers, phreatic, [(intrusion, phreatic), (peat, head)], pops)

    daily = at(0.3, {0: (25.0, 7.0), 1: (20.0, 6.0), 2: (15.0, 4.5)})
    search = swarm(
        (8, 16), (16, 10), -1.0, entry=(-2, 8), kind="Probabilistic", model_factor=(1.005, 0.033)
    )
    return documents(soils, [([daily, at(level)], [search]) for level in (1.0, 2.8, 4.2)])


EXAMPLE = Path(__file__).parents[1] / "jaxdike" / "examples" / "surveyed-dike.stix"

if __name__ == "__main__":
    write(EXAMPLE, example())
