"""The transforms of single variables to and from normal scores, stacked by kind."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ._distribution import Distribution
from ._elementary import Lognormal, Normal

# From this many variables of one kind, a single stacked transform serves them all.
_STACK_FROM = 4
# Stacked normals and lognormals run at half the speed, which only a long compilation outweighs.
_STACK_CHEAP_FROM = 32


def marginal_from_normal(distribution: Distribution, z: Array) -> Array:
    return distribution.from_normal(z)


def marginal_to_normal(distribution: Distribution, x: Array) -> Array:
    return distribution.to_normal(x)


def transform_all(
    transform: Callable[[Distribution, Array], Array],
    entries: dict[str, Any],
    place: dict[str, int],
    point: Array,
) -> dict[str, Array]:
    """Transform every unconditional variable, so that compiling grows with kinds, not names."""
    kinds = defaultdict(list)
    for name, entry in entries.items():
        if isinstance(entry, Distribution):
            leaves, structure = jax.tree.flatten(entry)
            kinds[structure, tuple(np.shape(leaf) for leaf in leaves)].append(name)
    results: dict[str, Array] = {}
    for names in kinds.values():
        members = [entries[name] for name in names]
        cheap = isinstance(members[0], Normal | Lognormal) and transform is marginal_from_normal
        if len(names) < (_STACK_CHEAP_FROM if cheap else _STACK_FROM):
            results |= {name: transform(entries[name], point[place[name]]) for name in names}
        else:
            stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *members)
            columns = point[np.array([place[name] for name in names])]
            results |= zip(names, jax.vmap(transform)(stacked, columns), strict=True)
    return results
