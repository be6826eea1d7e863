"""The limit states of many sections, with one compilation for each structure."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..compiled import on_cores, prepare
from ..dike import Case
from ..mechanisms import Surrogate, beside_exact
from ..probability import Model
from ..reliability import Split, as_margin, map_over, sharded
from ..spatial import Field
from ._groups import Group, group_alike

_ROWS, _BATCH, _BUFFER = 1024, 128, 2**17

T = TypeVar("T")


class _Tiling(NamedTuple):
    """One call takes `tiles` of `_ROWS` points, each from one section.

    Attributes:
        costly: For each limit state, whether it is a surrogate in all sections.
    """

    tiles: int
    costly: tuple[bool, ...]

    @classmethod
    def of(cls, members: Sequence["Member"]) -> "_Tiling":
        """For members of one structure. A costly limit state on a CPU gets little padding."""
        each = [[name in m.surrogates for name in m.limit_states] for m in members]
        is_lean = np.any(each) and jax.default_backend() == "cpu"
        return cls(jax.device_count() if is_lean else 8, tuple(np.all(each, axis=0).tolist()))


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
    def of(cls, case: Case, drafts: Mapping[str, Surrogate] | None = None) -> "Member":
        each = drafts or {name: m.surrogate(case.model) for name, m in case.mechanisms.items()}
        along = case.length, case.correlation_lengths, case.residual_correlations
        costly = {name: s for name, s in each.items() if s.exact is not None}
        return cls(case.model, {name: s.limit_state for name, s in each.items()}, *along, costly)

    @functools.cached_property
    def along(self) -> Field:
        """How the variables vary along the section. Without a length, none does."""
        lengths = self.correlation_lengths, self.residual_correlations
        return Field(self.model, *(lengths if self.length else ({}, {})))

    @functools.cached_property
    def dimension(self) -> int:
        return self.model.dimension

    @property
    def cost(self) -> float:
        """Of evaluating the limit states once, where that of formulas is 1."""
        return sum(surrogate.cost for surrogate in self.surrogates.values()) or 1.0

    def without_costly(self) -> "Member":
        """With NaN for the margins of the surrogates, which then need no compiling or stacking."""
        return Member(self.model, {**self.limit_states, **dict.fromkeys(self.surrogates, _unknown)})


def _unknown(x: Any) -> Array:
    return jnp.full((), jnp.nan)


def prepare_members(cases: Sequence[Case]) -> None:
    """Starts to compile what costly mechanisms need, so that it is done side by side."""
    costly = [case for case in cases if any(m._costly for m in case.mechanisms.values())]
    for group in group_alike([(case.model, tuple(case.mechanisms.values())) for case in costly]):
        case = costly[group.indices[0]]
        drafts = {name: m._draft(case.model) for name, m in case.mechanisms.items()}
        if len(known := {name: own for name, own in drafts.items() if own}) == len(drafts):
            member = Member.of(case, known)
            Margins([member]).prepare()
            for surrogate in member.surrogates.values():
                beside_exact(surrogate, case.model).costly.prepare()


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
        self._tilings = [_Tiling.of([members[i] for i in group.indices]) for group in self.groups]

    def __call__(
        self, jobs: Iterable[tuple[int, np.ndarray, T]], costly: bool = True
    ) -> Iterator[tuple[np.ndarray, T]]:
        """For each (section, z, tag): the margins, with mechanisms on the last axis, and the tag.

        z holds correlated standard normals on its last axis. Jobs in `order` waste the least.
        Without `costly`, the surrogates are left out, and their margins are NaN.
        """
        waiting, rows = [], 0
        for job in jobs:
            waiting.append(job)
            rows += job[1][..., 0].size
            if rows >= _BUFFER:
                yield from self._flush(waiting, costly)
                waiting, rows = [], 0
        yield from self._flush(waiting, costly)

    def of_one(self, section: int, number: int, z: np.ndarray, costly: bool = True) -> np.ndarray:
        """The margin of one mechanism in one section."""
        return next(self([(section, z, None)], costly))[0][:, number]

    def prepare(self) -> None:
        for group, tiling in zip(self.groups, self._tilings, strict=True):
            sections = group.take(np.zeros(tiling.tiles, int))
            z = np.zeros((tiling.tiles, _ROWS, sections[0].dimension))
            prepare(_chunk, sections, z, tiling, np.asarray(True))

    def _flush(
        self, jobs: list[tuple[int, np.ndarray, T]], costly: bool
    ) -> Iterator[tuple[np.ndarray, T]]:
        by_group = defaultdict(list)
        for index, z, tag in jobs:
            number, row = self._places[index]
            by_group[number].append((row, z, tag))
        for number, own in by_group.items():
            rows, points, tags = zip(*own, strict=True)
            found = _in_tiles(self.groups[number], self._tilings[number], rows, points, costly)
            yield from zip(found, tags, strict=True)


def _in_tiles(
    group: Group, tiling: _Tiling, rows: Sequence[int], points: Sequence[np.ndarray], costly: bool
) -> list[np.ndarray]:
    dimension, tiles, wanted = points[0].shape[-1], tiling.tiles, np.asarray(costly)
    sizes = np.array([z.size // dimension for z in points])
    counts = -(-sizes // _ROWS)
    starts = (np.cumsum(counts) - counts) * _ROWS
    owners = np.pad(np.repeat(rows, counts), (0, -counts.sum() % tiles), mode="edge")
    flat = np.zeros((len(owners) * _ROWS, dimension))
    for start, size, z in zip(starts, sizes, points, strict=True):
        flat[start : start + size] = z.reshape(-1, dimension)
    chunks = zip(owners.reshape(-1, tiles), flat.reshape(-1, tiles, _ROWS, dimension), strict=True)
    running = on_cores(lambda chunk: _chunk(group.take(chunk[0]), chunk[1], tiling, wanted), chunks)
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


@sharded
def _chunk(split: Split, sections: Any, z: Any, tiling: _Tiling, costly: Array) -> Array:
    def if_wanted(limit_state: Callable[..., Array], x: Any) -> Array:
        return jax.lax.cond(costly, lambda: as_margin(limit_state(x)).astype(float), lambda: np.nan)

    def tile(item: Any) -> Array:
        (model, limit_states), z = item
        pairs = zip(limit_states, tiling.costly, strict=True)
        own = model, [functools.partial(if_wanted, f) if is_costly else f for f, is_costly in pairs]
        return jax.lax.map(lambda point: section_margins(own, point), z, batch_size=_BATCH)

    return map_over(split, tile, (sections, z))
