"""A surveyed cross-section: polygons of soil, lines of water, and the stages that it has seen.

Points are [x, z] in m, stresses are in kPa, weights in kN/m3 and angles in degrees.
"""

from typing import NamedTuple

import equinox as eqx

from ...probability import Numeric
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
