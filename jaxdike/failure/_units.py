"""Each scenario of each section, with what the observations make of its weight."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..dike import Case, Ring
from ._floods import RingSampler
from ._margins import Member


class Unit(NamedTuple):
    """One scenario of the section with index `section`.

    Attributes:
        weight: Given the observations, as far as those do not tell of a shared variable.
        scale: The logarithm of the mean likelihood that goes with that weight.
    """

    section: int
    scenario: str
    case: Case
    weight: float
    scale: float


class Units(NamedTuple):
    """Those that the observations leave possible.

    Attributes:
        rest: The mean likelihood that is left after the units' scales.
        cov: What the errors of the likelihoods add at most to that of a probability.
    """

    each: list[Unit]
    rest: float = 1.0
    cov: float = 0.0
    warnings: tuple[str, ...] = ()


def units_of(ring: Ring, target: float, seed: int) -> Units:
    """Each section counts as one cross-section."""
    named = [(i, s) for i, case in enumerate(ring.sections) for s in case._variants]
    units = [Unit(index, s.name, s.case, s.weight, 0.0) for index, s in named]
    if not any(unit.case.observations for unit in units):
        return Units([unit for unit in units if unit.weight > 0])
    ring = ring._mapped(lambda case: replace(case, length=None))
    ring = ring if ring.sections[1:] else replace(ring, shared=())
    members = [Member.of(case) for case in ring._cases]
    found = RingSampler(ring, members, seed, target, lambda step: None).weighing
    pairs = zip(units, found.layout.weights.tolist(), found.scales.tolist(), strict=True)
    each = [
        unit._replace(weight=weight, scale=scale) for unit, weight, scale in pairs if weight > 0
    ]
    cov = float(np.linalg.norm(found.layout.by_section(found.covs)))
    said = (*found.faults(), *found.warnings())
    return Units(each, float(found.weights.ring[0]), math.hypot(cov, found.weights.cov), said)
