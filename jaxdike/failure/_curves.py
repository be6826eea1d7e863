"""The fragility curves of a ring's sections at common floods, with their gradients in a design.

With v the normal score of a flood, and P_si(v) the probability that mechanism i of section s
fails in it,

    F_s(v) = 1 - prod(1 - P_si(v))                              Eq. 6
    pf     = integral of phi(v) (1 - prod(1 - F_s(v))) dv       Eq. 7, for one section

of Bischiniotis, Kanning and Jonkman, "Cost optimal river dike design using probabilistic methods",
2014. With slope stability, compiling this takes longer than running a whole grid, so every search
shares one kernel.
"""

import functools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from ..compiled import on_cores
from ..dike import Case, Ring
from ..mechanisms import BLUR, fragility_at
from ..probability import LOG_SQRT_2PI
from ..reliability import Split, map_over, sharded
from ._groups import Group, group_alike
from ._units import units_of

# No curve is steeper than the blur, and at that spacing the trapezoidal rule is exact to 1e-8.
_FLOODS = np.arange(-6.0, 9.0, BLUR)
_WEIGHTS = BLUR * np.exp(-(_FLOODS**2) / 2 - LOG_SQRT_2PI)
_WEIGHTS_COV = 0.05


class Fragilities(NamedTuple):
    """By row. A gradient has the dimensions of the design on its last axis.

    Attributes:
        curve: F_s at each flood. It is NaN where a search for a design point did not end.
        parts: The annual probability of each mechanism alone, padded with zeros.
    """

    curve: Any
    parts: Any
    gradient: Any
    parts_gradient: Any

    def alone(self) -> tuple[np.ndarray, np.ndarray]:
        """The annual probability of each row, and its gradient."""
        return self.curve @ _WEIGHTS, _WEIGHTS @ self.gradient

    def together(self, floods: Sequence[Hashable]) -> tuple[np.ndarray, np.ndarray]:
        """That of the ring which the rows make. Rows under different `floods` are independent."""
        sides = [np.array([own == flood for own in floods]) for flood in dict.fromkeys(floods)]
        each, change = np.zeros((len(sides), 1)), np.zeros_like(self.gradient[:, 0])
        for side, rows in enumerate(sides):
            before, after = others_hold(self.curve[rows])
            each[side] = np.sum(self.curve[rows] * before, axis=0) @ _WEIGHTS
            change[rows] = np.einsum("sv,svd->sd", before * after * _WEIGHTS, self.gradient[rows])
        before, after = others_hold(each)
        return np.sum(each * before), change * (np.transpose(sides) @ (before * after))


def others_hold(each: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For independent rows: the probability that all before each one hold, and all after it."""
    holds = np.pad(1 - each, ((1, 1), (0, 0)), constant_values=1)
    return holds.cumprod(axis=0)[:-2], holds[::-1].cumprod(axis=0)[::-1][2:]


def as_beta(pf: np.ndarray, gradient: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The reliability index of a probability, and its gradient."""
    beta = -special.ndtri(np.clip(pf, 1e-250, 1 - 1e-15))
    return beta, -gradient * np.exp(beta**2 / 2 + LOG_SQRT_2PI)[..., None]


def designs_per_chunk() -> int:
    """The searches in a chunk all wait for the slowest, so a CPU gains nothing from a large one."""
    return max(8, jax.device_count()) if jax.default_backend() == "cpu" else 1024


class Curves(NamedTuple):
    """The scenarios of a ring's sections, stacked by structure, so their number compiles nothing.

    Attributes:
        shifts: What is taken from the index of each section and mechanism. A search corrects these.
        sections, weights: Of each scenario.
        columns: By scenario, the place of each of its mechanisms among those of its section.
    """

    groups: list[Group]
    shifts: np.ndarray
    sections: np.ndarray
    weights: np.ndarray
    columns: list[list[int]]

    def at(self, sections: Any, designs: Mapping[str, Any], softness: Any = 0.0) -> Fragilities:
        """A row for each of `sections`, which may repeat, with these constants replaced."""
        sections, softness, *given = np.broadcast_arrays(sections, softness, *designs.values())
        values, size = np.column_stack(given).astype(float), designs_per_chunk()
        shapes = (len(values), len(_FLOODS)), (len(values), self.shifts.shape[1])
        found = Fragilities(*map(np.zeros, shapes), *(np.zeros((*s, len(designs))) for s in shapes))
        running = []
        for group in self.groups:
            owners, weights = (each[list(group.indices)] for each in (self.sections, self.weights))
            columns = np.array([self.columns[index] for index in group.indices])
            pairs = np.argwhere(sections[:, None] == owners)
            each, batches = [pairs[i : i + size].T for i in range(0, len(pairs), size)], []
            for pair in each:
                rows, own = (np.resize(places, size) for places in pair)
                shifts = self.shifts[owners[own, None], columns[own]]
                batches.append((group.take(own), values[rows], shifts, 1.0 * softness[rows]))
            chunks = on_cores(lambda batch: _chunk(batch, tuple(designs)), batches)
            running += [
                (r, columns[o], weights[o], c) for (r, o), c in zip(each, chunks, strict=True)
            ]
        for rows, columns, weights, chunk in running:
            for whole, part, by_mechanism in zip(found, chunk, (False, True) * 2, strict=True):
                weighed = (weights * np.asarray(part)[: len(rows)].T).T
                for row, places, own in zip(rows, columns, weighed, strict=True):
                    whole[row, places if by_mechanism else slice(None)] += own
        return found


def curves(ring: Ring, states: Sequence[Case] = ()) -> Curves:
    """What leads every search. Observations only weigh the scenarios; sampling corrects the rest.

    With `states`, those stand in for the sections, once or several times over, and each has a row.
    """
    weights = {(u.section, u.scenario): u.weight for u in units_of(ring, _WEIGHTS_COV, 0).each}
    units = [
        (index, weight, [list(case._all_mechanisms).index(n) for n in s.case.mechanisms], s.case)
        for index, case in enumerate(states or ring.sections)
        for s in case._variants
        if (weight := weights.get((index % len(ring.sections), s.name), 0.0)) > 0
    ]
    sections, shares, columns, cases = zip(*units, strict=True)

    def leading(case: Case) -> tuple[Any, ...]:
        own = case.mechanisms.values()
        return tuple(
            m._for_designs(case.model, ring.design.bounds) if ring.design else m for m in own
        )

    groups = group_alike([(case.model, leading(case)) for case in cases])
    shifts = np.zeros((sections[-1] + 1, max(len(c._all_mechanisms) for c in ring.sections)))
    return Curves(groups, shifts, np.array(sections), np.array(shares), list(columns))


@sharded
def _chunk(split: Split, batch: Any, names: tuple[str, ...]) -> Fragilities:
    def analyse(item: Any) -> Fragilities:
        (model, mechanisms), values, shifts, softness = item

        def figures(values: Array) -> tuple[Any, Any]:
            designed = model.replace(dict(zip(names, values, strict=True)))
            own = [mechanism.curve(designed, None, softness) for mechanism in mechanisms]
            each = [fragility_at(c, _FLOODS, shift) for c, shift in zip(own, shifts, strict=True)]
            combined = functools.reduce(lambda any_, p: any_ + (1 - any_) * p, each)
            converged = jnp.stack([jnp.all(jnp.asarray(c.converged)) for c in own]).all()
            parts = jnp.stack(each) @ _WEIGHTS
            return (combined, parts), (jnp.where(converged, combined, jnp.nan), parts)

        # With so few dimensions forward mode runs as fast as reverse mode, and compiles faster.
        gradients, found = jax.jacfwd(figures, has_aux=True)(values)
        return Fragilities._make((*found, *gradients))

    return map_over(split, analyse, batch)
