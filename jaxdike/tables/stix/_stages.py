"""The stages of a calculation as a `Section`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import jax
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
from ._archive import MOST_POINTS, Archive, Budget, Node, Refusal
from ._soils import Catalogue
from ._water import read_water

MOST_STAGES, MOST_LAYERS, MOST_CELLS = 16, 200, 40
MOST_LOADS, MOST_EXCAVATIONS, MOST_STATE_LINES = 16, 20, 100
# In m: between layers on one vertical, and of a vertical that meets no layer at all.
_WIDEST_GAP, _WIDEST_CRACK = 0.05, 1e-6


def read_section(archive: Archive, stages: Sequence[Node], catalogue: Catalogue) -> Section:
    if not 0 < len(stages) <= MOST_STAGES:
        raise Refusal(f"It has {len(stages)} stages. Give 1 to {MOST_STAGES}.")
    if lacking := list(dict.fromkeys(_lacking(archive, stages))):
        raise Refusal(f"jaxdike cannot compute {', '.join(lacking)}.")
    for link in _layers(archive, stages[-1])[1].values():
        catalogue.soil(link, is_computed=True)
    built = [_stage(archive, stage, catalogue) for stage in stages]
    lines = [leaf for leaf in jax.tree.leaves(built) if np.ndim(leaf) == 2]
    if (count := len(np.unique(np.concatenate(lines)[:, 0]))) > MOST_POINTS:
        raise Refusal(
            f"Its layers and lines have points at {count:,} different x. The limit is "
            f"{MOST_POINTS:,}."
        )
    for stage in stages:
        groups = archive.linked("statecorrelations", stage["StateCorrelationsId"])
        for group in groups["StateCorrelations"]:
            if group["IsFullyCorrelated"].is_on:
                catalogue.correlate_states(group["CorrelatedStateIds"])
    depth = max(rounded_up(max(cells for _, cells in built), 4), 8)
    return Section(tuple(stage for stage, _ in built), catalogue.soils, catalogue.states, depth)


def _lacking(archive: Archive, stages: Sequence[Node]) -> Iterator[str]:
    loads = archive.linked("loads", stages[-1]["LoadsId"])
    reinforcements = archive.linked("reinforcements", stages[-1]["ReinforcementsId"])
    yield from (key.lower() for key in ("Nails", "Geotextiles") if len(reinforcements[key]))
    if any(load["Magnitude"].maybe != 0 for load in loads["LineLoads"]):
        yield "line loads"
    if any(tree["Force"].maybe != 0 for tree in loads["Trees"]):
        yield "trees"
    quake = loads["Earthquake"]
    factors = (quake[f"{key}Factor"].maybe for key in ("Horizontal", "Vertical", "FreeWater"))
    if quake.is_given and quake["IsEnabled"].is_on and any(factors):
        yield "earthquakes"
    for stage in stages:
        for load in archive.linked("loads", stage["LoadsId"])["LayerLoads"]:
            if any(layer["Degree"].number() < 100 for layer in load["Consolidations"]):
                yield "layer loads with a degree of consolidation under 100%"


def _layers(archive: Archive, stage: Node) -> tuple[dict[str, Node], dict[str, Node]]:
    """The points of each layer, and the link to its soil."""
    layers = archive.linked("geometries", stage["GeometryId"])["Layers"]
    points = {
        id: node["Points"] for id, node in layers.at_most(MOST_LAYERS, "layers").by("Id").items()
    }
    pairs = archive.linked("soillayers", stage["SoilLayersId"])["SoilLayers"].by("LayerId")
    for id, node in points.items():
        if id not in pairs:
            raise Refusal(f"A layer has no soil ({node.place.rpartition('/')[0]}). Give it one.")
    if not 0 < (count := sum(map(len, points.values()))) <= MOST_POINTS:
        raise Refusal(f"The layers of a stage have {count:,} points. Give 3 to {MOST_POINTS:,}.")
    return points, {id: pairs[id]["SoilId"] for id in points}


def _stage(archive: Archive, stage: Node, catalogue: Catalogue) -> tuple[Stage, int]:
    """With the most layers on one vertical."""
    layers, soils = _layers(archive, stage)
    zones = {id: Zone(layers[id].points(3), catalogue.soil(soils[id], False)) for id in layers}
    digs = archive.linked("decorations", stage["DecorationsId"])["Excavations"]
    digs = digs.at_most(MOST_EXCAVATIONS, "excavations")
    built = Stage(
        tuple(zones.values()),
        surcharges=_surcharges(archive.linked("loads", stage["LoadsId"]), list(layers)),
        excavations=tuple(dig["Points"].line() for dig in digs),
        **read_water(archive, stage, tuple(zones.values()), catalogue.warnings),
    )
    cells = _checked_depth(built, archive.budget)
    states = archive.linked("states", stage["StateId"])
    for node in states["StatePoints"]:
        if (id := node["LayerId"].text) in zones:
            zones[id] = _with_state(zones[id], node, built, cells, catalogue)
        else:
            catalogue.warnings.append(f"The state {node.place} is in no layer, and is left out.")
    given = states["StateLines"].at_most(MOST_STATE_LINES, "state lines")
    lines = (_state_line(line, catalogue) for line in given if len(line["Values"]))
    return built._replace(zones=tuple(zones.values()), state_lines=tuple(lines)), cells


def _checked_depth(stage: Stage, budget: Budget) -> int:
    corners = np.concatenate([zone.points[:, 0] for zone in stage.zones])
    x = np.unique(corners)
    if x[-1] - x[0] < 1e-3:
        raise Refusal("The layers have no width.")
    spans = np.array([[zone.points[:, 0].min(), zone.points[:, 0].max()] for zone in stage.zones])
    starts, ends = np.sort(spans, axis=0).T
    if (apart := np.max(starts[1:] - ends[:-1], initial=0)) > _WIDEST_CRACK:
        raise Refusal(f"There is a gap of {apart:.2g} m beside a layer. Fill it with soil.")
    budget.spend(200 + len(x) * len(corners) / 200)
    cells = int(stack(stage, x, 1).count)
    if cells > MOST_CELLS:
        raise Refusal(f"A vertical passes through {cells} layers. The limit is {MOST_CELLS}.")
    # A polygon within another cuts that in two.
    budget.spend(len(x) * cells * (len(stage.zones) + 30) / 150)
    whole = stack(stage, x, 2 * max(cells, 1))
    if whole.gap > _WIDEST_GAP:
        raise Refusal(f"There is a gap of {whole.gap:.2f} m between the layers. Fill it with soil.")
    return max(cells, int(whole.filled))


def _surcharges(loads: Node, layers: list[str]) -> tuple[Surcharge, ...]:
    found = []
    for load in loads["UniformLoads"].at_most(MOST_LOADS, "uniform loads"):
        given = load["Consolidations"].by("LayerId")
        degrees = {id: node["Degree"].number(0, 100) for id, node in given.items()}
        # A layer without a degree is consolidated, unless its degree may have gone astray.
        for id in degrees if set(layers) - set(degrees) else ():
            if id not in layers and degrees[id] < 100:
                raise given[id]["LayerId"].wrong("the id of a layer")
        start, end = sorted(load[key].number() for key in ("Start", "End"))
        excess = np.array([1 - degrees.get(id, 100) / 100 for id in layers])
        numbers = (start, end, load["Magnitude"].number(), load["Spread"].number(0, 89.9))
        found += [Surcharge(*map(np.array, numbers), excess)] * (end > start)  # type: ignore[call-arg]
    return tuple(found)


def _with_state(zone: Zone, node: Node, stage: Stage, cells: int, catalogue: Catalogue) -> Zone:
    name = catalogue.state(node["Stress"], node, zone.soil)
    if node["Stress"]["StateType"].text == "YieldStress":
        x, z = (node["Point"][key].number() for key in "XZ")
        soils = {own.soil: catalogue.soils[own.soil] for own in stage.zones}
        alone = Section((stage._replace(surcharges=()),), soils, {}, cells)
        sizes = [np.size(leaf) for leaf in jax.tree.leaves(stage)]
        node.budget.spend(500 + 30 * len(sizes) + sum(sizes) / 4)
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
        name = catalogue.state(
            value[side], value, f"{side.lower()} {line['Label'].label or 'line'}"
        )
        names.append(None if catalogue.states[name] == State() else name)
    if value["IsAboveAndBelowCorrelated"].is_on:
        catalogue.correlate_states([value["Id"]])
    return StateLine(line["Points"].line(), *names)
