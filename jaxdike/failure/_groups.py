"""Sections of the same structure, stacked so that one compilation serves them all."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np


class Group(NamedTuple):
    """Pytrees that differ only in the values of their arrays.

    Attributes:
        indices: Their places in the list that was grouped.
        stacked: One such pytree, whose arrays have a leading axis along `indices`.
    """

    indices: tuple[int, ...]
    stacked: Any

    def take(self, rows: Any) -> Any:
        """`stacked` at these positions along its leading axis."""
        return jax.tree.map(lambda a: a[rows] if eqx.is_array(a) else a, self.stacked)


def group_alike(trees: Sequence[Any]) -> list[Group]:
    """Groups pytrees, such as (model, mechanisms) of each section, for `vmap`."""
    members: dict[Hashable, dict[int, list[Any]]] = {}
    for index, tree in enumerate(trees):
        leaves, structure = jax.tree.flatten(tree)
        kinds = tuple(np.shape(leaf) if _is_numeric(leaf) else leaf for leaf in leaves)
        members.setdefault((structure, kinds), {})[index] = leaves
    groups = []
    for rows in members.values():
        columns = zip(*rows.values(), strict=True)
        stacked = [np.stack(c) if _is_numeric(c[0]) else c[0] for c in columns]
        structure = jax.tree.structure(trees[next(iter(rows))])
        groups.append(Group(tuple(rows), jax.tree.unflatten(structure, stacked)))
    return groups


def _is_numeric(leaf: Any) -> bool:
    return eqx.is_array(leaf) or isinstance(leaf, float)
