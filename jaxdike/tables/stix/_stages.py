"""The stages of a calculation as a `Section`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...mechanisms import (
    Section,
    Stage,
    State,
    StateLine,
    Surcharge,
    Zone,
    effective_stress,
    rounded_up,
    stack,
)
from ._archive import Archive, Node, Refusal
from ._soils import Catalogue
from ._water import read_water

MOST_STAGES, MOST_LAYERS, MOST_POINTS, MOST_CELLS, MOST_LOADS = 32, 200, 8000, 40, 16
_WIDEST_GAP = 0.05  # m


def read_section(archive: Archive, stages: Sequence[Node], catalogue: Catalogue) -> Section:
    if not 0 < len(stages) <= MOST_STAGES:
        raise Refusal(f"It has {len(stages)} stages. Give 1 to {MOST_STAGES}.")
    if lacking := list(dict.fromkeys(_lacking(archive, stages))):
        raise Refusal(f"jaxdike cannot compute {', '.join(lacking)}.")
    for layer in archive.linked("soillayers", stages[-1]["SoilLayersId"])["SoilLayers"]:
        if layer["LayerId"].text in _layers(archive, stages[-1]):
            catalogue.soil(layer["SoilId"], is_computed=True)
    built = [_stage(archive, stage, catalogue) for stage in stages]
    for stage in stages:
        link = stage["StateCorrelationsId"]
        for group in archive.linked("statecorrelations", link)["StateCorrelations"] if link else ():
            if group["IsFullyCorrelated"].is_on:
                catalogue.correlate_states([id.text for id in group["CorrelatedStateIds"]])
    depth = max(rounded_up(max(cells for _, cells in built), 4), 8)
    return Section(tuple(stage for stage, _ in built), catalogue.soils, catalogue.states, depth)


def _lacking(archive: Archive, stages: Sequence[Node]) -> Iterator[str]:
    loads = archive.linked("loads", stages[-1]["LoadsId"])
    reinforcements = archive.linked("reinforcements", stages[-1]["ReinforcementsId"])
    yield from (key.lower() for key in ("Nails", "Geotextiles") if reinforcements[key])
    if any(load["Magnitude"].maybe != 0 for load in loads["LineLoads"]):
        yield "line loads"
    if any(tree["Force"].maybe != 0 for tree in loads["Trees"]):
        yield "trees"
    quake = loads["Earthquake"]
    factors = (quake[f"{key}Factor"].maybe for key in ("Horizontal", "Vertical", "FreeWater"))
    if quake["IsEnabled"].is_on and any(factors):
        yield "earthquakes"
    for stage in stages:
        for load in archive.linked("loads", stage["LoadsId"])["LayerLoads"]:
            if any(layer["Degree"].number() < 100 for layer in load["Consolidations"]):
                yield "layer loads with a degree of consolidation under 100%"


def _layers(archive: Archive, stage: Node) -> dict[str, Node]:
    return {n["Id"].text: n for n in archive.linked("geometries", stage["GeometryId"])["Layers"]}


def _stage(archive: Archive, stage: Node, catalogue: Catalogue) -> tuple[Stage, int]:
    """With the most layers on one vertical."""
    layers = _layers(archive, stage)
    points = sum(len(list(layer["Points"])) for layer in layers.values())
    if not 0 < len(layers) <= MOST_LAYERS or points > MOST_POINTS:
        raise Refusal(
            f"A stage has {len(layers)} layers with {points:,} points. Give 1 to {MOST_LAYERS} "
            f"layers, with at most {MOST_POINTS:,} points."
        )
    pairs = archive.linked("soillayers", stage["SoilLayersId"])["SoilLayers"]
    soils = {pair["LayerId"].text: pair["SoilId"] for pair in pairs}
    zones = {
        id: Zone(layer["Points"].points(3), catalogue.soil(soils.get(id, layer["Soil"]), False))
        for id, layer in layers.items()
    }
    digs = archive.linked("decorations", stage["DecorationsId"])["Excavations"]
    built = Stage(
        tuple(zones.values()),
        surcharges=_surcharges(archive.linked("loads", stage["LoadsId"]), list(layers)),
        excavations=tuple(dig["Points"].line() for dig in digs),
        **read_water(archive, stage, tuple(zones.values()), catalogue.warnings),
    )
    cells = _checked_depth(built)
    states = archive.linked("states", stage["StateId"])
    for node in states["StatePoints"].required():
        if (id := node["LayerId"].text) in zones:
            zones[id] = _with_state(zones[id], node, built, cells, catalogue)
    lines = (_state_line(line, catalogue) for line in states["StateLines"] if line["Values"])
    return built._replace(zones=tuple(zones.values()), state_lines=tuple(lines)), cells


def _checked_depth(stage: Stage) -> int:
    x = np.unique(np.concatenate([zone.points[:, 0] for zone in stage.zones]))
    if x[-1] - x[0] < 1e-3:
        raise Refusal("The layers have no width.")
    cells = int(stack(stage, x, 1).count)
    if cells > MOST_CELLS:
        raise Refusal(f"A vertical passes through {cells} layers. The limit is {MOST_CELLS}.")
    # A polygon within another cuts that in two.
    whole = stack(stage, x, 2 * cells)
    if whole.gap > _WIDEST_GAP:
        raise Refusal(f"There is a gap of {whole.gap:.2f} m between the layers. Fill it with soil.")
    return max(cells, int(whole.filled))


def _surcharges(loads: Node, layers: list[str]) -> tuple[Surcharge, ...]:
    found = []
    for load in loads["UniformLoads"].required():
        degrees = {n["LayerId"].text: n["Degree"].number(0, 100) for n in load["Consolidations"]}
        start, end = sorted(load[key].number() for key in ("Start", "End"))
        excess = np.array([1 - degrees.get(id, 100) / 100 for id in layers])
        numbers = (start, end, load["Magnitude"].number(), load["Spread"].number(0, 89.9))
        found += [Surcharge(*map(np.array, numbers), excess)] * (end > start)  # type: ignore[call-arg]
    if len(found) > MOST_LOADS:
        raise Refusal(f"A stage has {len(found)} uniform loads. The limit is {MOST_LOADS}.")
    return tuple(found)


def _with_state(zone: Zone, node: Node, stage: Stage, cells: int, catalogue: Catalogue) -> Zone:
    name = catalogue.state(node["Stress"], node, zone.soil)
    if node["Stress"]["StateType"].text == "YieldStress":
        x, z = (node["Point"][key].number() for key in "XZ")
        alone = Section((stage._replace(surcharges=()),), catalogue.soils, {}, cells)
        pop = catalogue.states[name].pop - effective_stress(alone, x, z)
        catalogue.states[name] = State(np.maximum(pop, 0))
    if zone.state is not None:
        both = sorted((zone.state, name), key=lambda key: catalogue.states[key])
        if catalogue.states[both[0]] != catalogue.states[both[1]]:
            catalogue.warnings.append(
                f"A layer of '{zone.soil}' has several state points. The lowest is taken."
            )
        name = both[0]
    return replace(zone, state=name)


def _state_line(line: Node, catalogue: Catalogue) -> StateLine:
    value, *others = line["Values"]
    if any(
        other[side].value != value[side].value for other in others for side in ("Above", "Below")
    ):
        raise Refusal("jaxdike cannot compute a state line with several values.")
    names = []
    for side in ("Above", "Below"):
        if value[side]["StateType"].text == "YieldStress":
            raise Refusal("jaxdike cannot compute a state line by yield stress. Give its POP.")
        name = catalogue.state(value[side], value, f"{side.lower()} {line['Label'].text or 'line'}")
        names.append(None if catalogue.states[name] == State() else name)
    if value["IsAboveAndBelowCorrelated"].is_on:
        catalogue.correlate_states([value["Id"].text])
    return StateLine(line["Points"].line(), *names)
