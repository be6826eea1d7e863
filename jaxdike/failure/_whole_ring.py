"""A ring as one limit state, for the methods that stand beside its sampling."""

from collections.abc import Mapping
from itertools import chain
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..dike import Case, Ring
from ..loads import LOAD
from ..probability import Model, Normal
from ._groups import group_alike
from ._margins import section_margins


class WholeRing(eqx.Module):
    """The least margin of all cross-sections, from the normal scores of all their variables."""

    sections: list[Any]
    maps: list[np.ndarray]
    names: tuple[str, ...] = eqx.field(static=True)

    def __call__(self, x: Mapping[str, Any]) -> Array:
        u = jnp.stack([x[name] for name in self.names])
        margins = [
            eqx.filter_vmap(section_margins)(stacked, matrix @ u).min()
            for stacked, matrix in zip(self.sections, self.maps, strict=True)
        ]
        return jnp.stack(margins).min()


def whole_ring(ring: Ring) -> tuple[WholeRing, Model]:
    """The ring, without its lengths, as one limit state and one model."""
    cases = ring.sections
    floods = {case.flood: f"{LOAD} ({case.flood})" for case in cases}
    floods = floods if len(floods) > 1 else dict.fromkeys(floods, LOAD)

    def label(case: Case, name: str) -> str:
        if name == LOAD:
            return floods[case.flood]
        return name if name in ring.shared else f"{case.name}: {name}"

    labels = [[label(case, name) for name in case.model.names] for case in cases]
    names = list(dict.fromkeys([*floods.values(), *ring.shared, *chain(*labels)]))
    maps = []
    for case, own in zip(cases, labels, strict=True):
        factor = np.eye(len(own)) if case.model.cholesky is None else case.model.cholesky
        # With the shared variables first, they keep their scores and the others follow them.
        columns = np.array([names.index(name) for name in own])
        order = np.argsort(columns)
        matrix = np.zeros((len(own), len(names)))
        correlation = np.asarray(factor @ np.transpose(factor))[np.ix_(order, order)]
        matrix[np.ix_(order, columns[order])] = np.linalg.cholesky(correlation)
        maps.append(matrix)
    groups = group_alike([(case.model, tuple(case.mechanisms.values())) for case in cases])
    stacked_maps = [np.stack([maps[index] for index in group.indices]) for group in groups]
    model = Model(dict.fromkeys(names, Normal(mean=0.0, std=1.0)))
    return WholeRing([group.stacked for group in groups], stacked_maps, tuple(names)), model
