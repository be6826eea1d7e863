"""A surveyed cross-section: polygons of soil, lines of water, and the stages that it has seen.

Points are [x, z] in m, stresses are in kPa, weights in kN/m3 and angles in degrees.
"""

from collections.abc import Collection
from typing import NamedTuple

import equinox as eqx
import numpy as np

from ..._errors import InputError, suggest
from ...probability import Numeric, is_traced
from .._sellmeijer import WATER_WEIGHT


class Shear(NamedTuple):
    """The strength of a soil: Mohr-Coulomb, SHANSEP or a table, whichever is not zero.

    Attributes:
        dilatancy: psi, which counts up to the friction angle. Below that it lowers the strength.
        strength_ratio: S in su = S s' OCR^m.
        strength_exponent: m.
        table: points [s', su], between which su runs straight.
    """

    cohesion: Numeric = 0.0
    friction_angle: Numeric = 0.0
    dilatancy: Numeric = 90.0
    strength_ratio: Numeric = 0.0
    strength_exponent: Numeric = 0.0
    table: Numeric = None


class Material(NamedTuple):
    """A soil, with its strength above and below the phreatic line."""

    unit_weight: Numeric
    saturated_weight: Numeric
    above: Shear
    below: Shear


class State(NamedTuple):
    """A stress history: the yield stress is ocr s' + pop."""

    pop: Numeric = 0.0
    ocr: Numeric = 1.0


class Zone(eqx.Module):
    """A polygon of soil. `soil` and `state` are keys of the section's `soils` and `states`."""

    points: Numeric
    soil: str = eqx.field(static=True)
    state: str | None = eqx.field(static=True, default=None)


class StateLine(eqx.Module):
    """The states on both sides of a boundary between zones."""

    points: Numeric
    above: str | None = eqx.field(static=True)
    below: str | None = eqx.field(static=True)


class Reference(NamedTuple):
    """A line on which the head is known: just `above` and just `below` it, each as a line."""

    points: Numeric
    above: Numeric
    below: Numeric


class Surcharge(NamedTuple):
    """A uniform load. `excess` is, for each zone, the share of it that the pore water carries."""

    start: Numeric
    end: Numeric
    magnitude: Numeric
    spread: Numeric
    excess: Numeric


class Stage(NamedTuple):
    """The section at one time. Lines run from left to right, and level past their ends."""

    zones: tuple[Zone, ...]
    phreatic: Numeric = None
    references: tuple[Reference, ...] = ()
    state_lines: tuple[StateLine, ...] = ()
    surcharges: tuple[Surcharge, ...] = ()
    excavations: tuple[Numeric, ...] = ()
    water_weight: Numeric = WATER_WEIGHT


class Section(eqx.Module):
    """A slope of polygons, as `jd.study.read_stix` gives it. Any number in it may be traced.

    It is a pytree, so `jax.grad` gives the derivative to each of its numbers, and `eqx.tree_at`
    changes one.

    Attributes:
        stages: The last is computed, and those before it are its history. Each has `zones` with
            `points`, a `phreatic` line, `references` with their heads, and `surcharges`.
        soils: By name, each with its `unit_weight`, `saturated_weight`, and its strength `above`
            and `below` the phreatic line.
        states: By name, each with a `pop` and an `ocr`.
        depth: The most zones that one vertical may pass through.
    """

    stages: tuple[Stage, ...]
    soils: dict[str, Material]
    states: dict[str, State]
    depth: int = eqx.field(static=True, default=8)

    def __repr__(self) -> str:
        return f"Section(stages={len(self.stages)}, soils={sorted(self.soils)})"


def check_section(section: Section) -> None:
    """Not on construction, which `eqx.tree_at` passes by. Traced values are flagged instead."""
    if not section.stages or not all(stage.zones for stage in section.stages):
        raise InputError("Section: give one or more stages, each with one or more zones.")
    for name, soil in section.soils.items():
        for key, weight in zip(Material._fields, soil[:2], strict=False):
            if not is_traced(weight) and not (np.ndim(weight) == 0 and 0 <= weight < np.inf):
                raise InputError(
                    f"Section: the {key} of '{name}' is {weight}. Give zero or more, in kN/m3."
                )
    for i, stage in enumerate(section.stages):
        label, states = f"Section: stages[{i}]", [zone.state for zone in stage.zones]
        for j, zone in enumerate(stage.zones):
            _check_points(f"{label}.zones[{j}]", zone.points, is_line=False)
            _check_key(f"{label}.zones[{j}]", "soil", zone.soil, section.soils)
        states += [name for line in stage.state_lines for name in (line.above, line.below)]
        for state in filter(None, states):
            _check_key(label, "state", state, section.states)
        lines = {
            "phreatic": [] if stage.phreatic is None else [stage.phreatic],
            "references": [line for reference in stage.references for line in reference],
            "state_lines": [line.points for line in stage.state_lines],
            "excavations": list(stage.excavations),
        }
        for key, own in lines.items():
            for line in own:
                _check_points(f"{label}.{key}", line, is_line=True)
        for load in stage.surcharges:
            is_reversed = not is_traced(load.start, load.end) and not load.start < load.end
            if is_reversed or np.shape(load.excess) != (len(stage.zones),):
                raise InputError(
                    f"{label}: give each surcharge a start left of its end, and an excess for each "
                    f"of the {len(stage.zones)} zones."
                )


def _check_key(label: str, kind: str, key: str, known: Collection[str]) -> None:
    if key not in known:
        raise InputError(f"{label} has the unknown {kind} '{key}'. {suggest(key, known)}".strip())


def _check_points(label: str, points: Numeric, is_line: bool) -> None:
    shape: tuple[int, ...] = getattr(points, "shape", ())
    least = 1 if is_line else 3
    if len(shape) != 2 or shape[1] != 2 or shape[0] < least:
        raise InputError(f"{label}: give an array of {least} or more points [x, z].")
    if not is_traced(points):
        points = np.asarray(points)
        if not np.isfinite(points).all():
            raise InputError(f"{label} holds NaN or infinity. Give finite points [x, z].")
        if is_line and (np.diff(points[:, 0]) < 0).any():
            raise InputError(f"{label} runs back on itself. Give its points from left to right.")
