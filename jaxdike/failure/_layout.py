"""How the scenarios of a ring's sections combine, given the flood.

A unit is one scenario of one section, in the order of `Ring._cases`. A block is the sections along
which one scenario holds: a reach, or else a section. Given the flood the blocks are independent,
and so are the sections of a block in each scenario. Each unit has the likelihood l of what was
observed there, and f, which is l times its probability of failure. Without observations l is 1.

    l of the ring     = prod over blocks of sum over scenarios of w prod over sections of l
    l - f of the ring = the same of l - f

That is linear in each unit, so unbiased and independent estimates of l and f keep it unbiased.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..dike import Case, block_of


@dataclass(frozen=True)
class Layout:
    """Arrays have the units on their first axis, and the floods on their second.

    Attributes:
        blocks: The units, with axes (section, scenario, block): one array for each shape.
        weights: Of each unit's scenario.
        starts: The first unit of each section.
    """

    blocks: tuple[np.ndarray, ...]
    weights: np.ndarray
    starts: np.ndarray

    @classmethod
    def of(cls, sections: Sequence[Case]) -> "Layout":
        counts = [len(case._variants) for case in sections]
        starts, blocks, shapes = np.cumsum(counts) - counts, defaultdict(list), defaultdict(list)
        for start, case in zip(starts, sections, strict=True):
            order = np.argsort([scenario.name for scenario in case._variants])
            blocks[block_of(case) or start].append(start + order)
        for units in blocks.values():
            shapes[np.shape(units)].append(units)
        weights = np.array([s.weight for case in sections for s in case._variants])
        return cls(tuple(np.stack(each, axis=-1) for each in shapes.values()), weights, starts)

    def given(self, logs: np.ndarray) -> tuple["Layout", float]:
        """With the weights after these log-likelihoods of the units, and that of the ring."""
        weights, total = self.weights.copy(), 0.0
        with np.errstate(divide="ignore", invalid="ignore"):
            for units in self.blocks:
                each = np.log(self.weights[units[0]]) + logs[units].sum(axis=0)
                whole = special.logsumexp(each, axis=0)
                weights[units], total = np.exp(each - whole), total + whole.sum()
        return replace(self, weights=weights), total

    def by_section(self, x: np.ndarray) -> np.ndarray:
        """The weighted sum over each section's scenarios."""
        if len(self.starts) == len(x):
            return x
        return np.add.reduceat((self.weights * x.T).T, self.starts)

    def fails(self, f: np.ndarray, likely: np.ndarray | None = None) -> np.ndarray:
        """f of the ring. No difference is taken, so it is precise however small."""
        if not f.any():
            return np.zeros(f.shape[1])
        each = [
            _series(f[units], None if likely is None else likely[units]) for units in self.blocks
        ]
        whole = None if likely is None else self._mixed([likely[u].prod(0) for u in self.blocks])
        return _series(self._mixed(each), whole)

    def total(self, x: np.ndarray) -> np.ndarray:
        """l of the ring from that of the units, or l - f from theirs."""
        return self._mixed([x[units].prod(axis=0) for units in self.blocks]).prod(axis=0)

    def others(self, x: np.ndarray) -> np.ndarray:
        """The derivative of `total` in each unit, over its weight."""
        outside = _all_but(self._mixed([x[units].prod(axis=0) for units in self.blocks]))
        found, start = np.empty(x.shape), 0
        for units in self.blocks:
            own, start = outside[start : start + units.shape[2]], start + units.shape[2]
            found[units] = _all_but(x[units]) * own
        return found

    def _mixed(self, each: list[np.ndarray]) -> np.ndarray:
        """By block, from arrays with axes (scenario, block, flood)."""
        pairs = zip(self.blocks, each, strict=True)
        return np.vstack([np.einsum("jb,jbn->bn", self.weights[u[0]], x) for u, x in pairs])


def _series(f: np.ndarray, likely: np.ndarray | None) -> np.ndarray:
    """f of independent parts in series, along the first axis."""
    fails, holds = np.zeros(f.shape[1:]), np.ones(f.shape[1:])
    for index, own in enumerate(f):
        whole = 1.0 if likely is None else likely[index]
        fails, holds = fails * whole + holds * own, holds * (whole - own)
    return fails


def _all_but(x: np.ndarray) -> np.ndarray:
    """For each row, the product of all others."""
    found, after = np.ones(x.shape), np.ones(x.shape[1:])
    for index in range(1, len(x)):
        found[index] = found[index - 1] * x[index - 1]
    for index in range(len(x) - 1, 0, -1):
        after *= x[index]
        found[index - 1] *= after
    return found
