"""Other methods beside the sampling of a ring."""

from collections.abc import Mapping, Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..failure import Member, _margins, group_alike, margins_at
from ..mechanisms import Reduced, _Searched
from ..probability import Model, Normal
from ..spatial import weighted_mean

_SEARCHES = 1024


class WholeRing(eqx.Module):
    """The least margin of all cross-sections, from the normal scores of all their variables."""

    sections: list[Any]
    maps: list[np.ndarray]
    names: tuple[str, ...] = eqx.field(static=True)

    def __call__(self, x: Mapping[str, Any]) -> Array:
        u = jnp.stack([x[name] for name in self.names])
        margins = [
            eqx.filter_vmap(margins_at)(stacked, matrix @ u).min()
            for stacked, matrix in zip(self.sections, self.maps, strict=True)
        ]
        return jnp.stack(margins).min()


def whole_ring(
    members: Sequence[Member], titles: Sequence[str], shared: Sequence[str]
) -> tuple[WholeRing, Model]:
    """The ring, without its lengths, as one limit state and one model."""
    labels = [
        [name if name in shared else f"{title}: {name}" for name in member.model.names]
        for title, member in zip(titles, members, strict=True)
    ]
    names = list(dict.fromkeys([*shared, *(label for own in labels for label in own)]))
    maps = []
    for member, own in zip(members, labels, strict=True):
        factor = np.eye(len(own)) if member.model.cholesky is None else member.model.cholesky
        # With the shared variables first, they keep their scores and the others follow them.
        columns = np.array([names.index(label) for label in own])
        order = np.argsort(columns)
        matrix = np.zeros((len(own), len(names)))
        correlation = np.asarray(factor @ np.transpose(factor))[np.ix_(order, order)]
        matrix[np.ix_(order, columns[order])] = np.linalg.cholesky(correlation)
        maps.append(matrix)
    groups = group_alike([(m.model, tuple(m.limit_states.values())) for m in members])
    stacked_maps = [np.stack([maps[index] for index in group.indices]) for group in groups]
    model = Model(dict.fromkeys(names, Normal(mean=0.0, std=1.0)))
    return WholeRing([group.stacked for group in groups], stacked_maps, tuple(names)), model


def missed_circles(member: Member, name: str, rng: np.random.Generator) -> float:
    """The share of a cross-section's sliding that only a search finds, and not the five circles."""
    reduced, centres = member.limit_states[name], member.design_points[name]
    assert isinstance(reduced, Reduced)
    if not len(centres):
        return 0.0
    u = centres[rng.integers(len(centres), size=_SEARCHES)]
    u = u + rng.standard_normal(u.shape)
    few, searched = np.asarray(_margins([reduced, _Searched(reduced.stability)], member.model, u)).T
    fails = (searched < 0) | (few < 0)
    ratios = np.exp(u[fails] @ centres.T - np.sum(centres**2, axis=1) / 2).sum(axis=1)
    return weighted_mean(~(few[fails] < 0), 1 / ratios)[0] if fails.any() else 0.0
