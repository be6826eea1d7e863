"""The limit states of many sections, with one compilation for each structure."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..dike import Case
from ..mechanisms import Surrogate
from ..probability import Model
from ..reliability import Split, map_over, sharded
from ..spatial import Field
from ._groups import Group, group_alike

# One call of the kernel takes `_TILES` tiles of `_ROWS` points, each tile from one section.
_ROWS, _TILES = 1024, 8
_BUFFER = 2**17

T = TypeVar("T")


@dataclass(frozen=True)
class Member:
    """One section, as the sampler of floods takes it.

    Attributes:
        length: In m, or None for a single cross-section.
        surrogates: Those behind the limit states that stand in for a costly mechanism.
    """

    model: Model
    limit_states: Mapping[str, Callable[..., Array]]
    length: float | None = None
    correlation_lengths: Mapping[str, float] = field(default_factory=dict)
    residual_correlations: Mapping[str, float] = field(default_factory=dict)
    surrogates: Mapping[str, Surrogate] = field(default_factory=dict)

    @classmethod
    def of(cls, case: Case) -> "Member":
        each = {name: m.surrogate(case.model) for name, m in case.mechanisms.items()}
        along = case.length, case.correlation_lengths, case.residual_correlations
        costly = {name: s for name, s in each.items() if s.exact is not None}
        return cls(case.model, {name: s.limit_state for name, s in each.items()}, *along, costly)

    @functools.cached_property
    def along(self) -> Field:
        """How the variables vary along the section. Without a length, none does."""
        lengths = self.correlation_lengths, self.residual_correlations
        return Field(self.model, *(lengths if self.length else ({}, {})))

    @property
    def cost(self) -> float:
        """Of evaluating the limit states once, where that of formulas is 1."""
        return sum(surrogate.cost for surrogate in self.surrogates.values()) or 1.0


class Margins:
    """Evaluates any number of points in any sections, in chunks of one shape."""

    def __init__(self, members: Sequence[Member]) -> None:
        self.groups = group_alike([(m.model, tuple(m.limit_states.values())) for m in members])
        self._places = {
            index: (number, row)
            for number, group in enumerate(self.groups)
            for row, index in enumerate(group.indices)
        }
        self.order = list(self._places)

    def __call__(self, jobs: Iterable[tuple[int, np.ndarray, T]]) -> Iterator[tuple[np.ndarray, T]]:
        """For each (section, z, tag): the margins, with mechanisms on the last axis, and the tag.

        z holds correlated standard normals on its last axis. Jobs in `order` waste the least.
        """
        waiting, rows = [], 0
        for job in jobs:
            waiting.append(job)
            rows += job[1][..., 0].size
            if rows >= _BUFFER:
                yield from self._flush(waiting)
                waiting, rows = [], 0
        yield from self._flush(waiting)

    def _flush(self, jobs: list[tuple[int, np.ndarray, T]]) -> Iterator[tuple[np.ndarray, T]]:
        by_group = defaultdict(list)
        for index, z, tag in jobs:
            number, row = self._places[index]
            by_group[number].append((row, z, tag))
        for number, own in by_group.items():
            rows, points, tags = zip(*own, strict=True)
            yield from zip(_in_tiles(self.groups[number], rows, points), tags, strict=True)


def _in_tiles(group: Group, rows: Sequence[int], points: Sequence[np.ndarray]) -> list[np.ndarray]:
    dimension = points[0].shape[-1]
    sizes = np.array([z.size // dimension for z in points])
    counts = -(-sizes // _ROWS)
    starts = (np.cumsum(counts) - counts) * _ROWS
    owners = np.pad(np.repeat(rows, counts), (0, -counts.sum() % _TILES), mode="edge")
    flat = np.zeros((len(owners) * _ROWS, dimension))
    for start, size, z in zip(starts, sizes, points, strict=True):
        flat[start : start + size] = z.reshape(-1, dimension)
    chunks = zip(
        owners.reshape(-1, _TILES), flat.reshape(-1, _TILES, _ROWS, dimension), strict=True
    )
    running = [_chunk(group.take(owner), z) for owner, z in chunks]
    margins = np.concatenate([np.asarray(part) for part in running]).reshape(len(flat), -1)
    return [
        margins[start : start + size].reshape(*z.shape[:-1], -1)
        for start, size, z in zip(starts, sizes, points, strict=True)
    ]


def section_margins(section: Any, z: Array) -> Array:
    """Each margin of a (model, limit states) at one point."""
    model, limit_states = section
    x = model.from_correlated(z)
    return jnp.stack([limit_state(x) for limit_state in limit_states])


def _tile(item: Any) -> Array:
    section, z = item
    return jax.lax.map(lambda point: section_margins(section, point), z, batch_size=128)


@sharded
def _chunk(split: Split, sections: Any, z: Any) -> Array:
    return map_over(split, _tile, (sections, z))
