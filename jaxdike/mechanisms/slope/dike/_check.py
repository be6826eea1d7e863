"""The circles that compete on a dike, checked against `bishop`'s search at the design point."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ....compiled import brief_kernel, prepare
from ....probability import Model, is_traced, namespace
from .._batches import in_batches
from .._circle_search import SLICES, arc_at, search
from .._slices import Strength, equilibrium
from ._circles import pinned, slices_at, unpinned
from ._dike import Dike, Quantities, Shape
from ._searches import FARTHEST, Candidates, find_candidates

# How often a circle that the quick search missed is given to it, before the check gives up.
_CORRECTIONS = 2
_NO_HINTS = np.full((_CORRECTIONS, 3), np.nan)
# The quick factor is corrected above the first ratio to the full one, and flagged above the second.
_CORRECTED, _FLAGGED = 1.004, 1.01
# The least ratio that is evened out. Other circles share no more of the error of the few slices.
_LEAST_EVENED = 0.995


class Checked(NamedTuple):
    """The candidates, which have converged only if the full search bears them out.

    Attributes:
        bias: by how much their margin at the design point is still above the full one.
    """

    found: Candidates
    bias: Array


def checked_candidates(
    dike: Dike, read: Callable[[Quantities], Quantities], model: Model, count: int
) -> Checked:
    """`find_candidates`, repeated with the circle of the full search for as long as that is worse.

    The steps are compiled apart, so that all dikes with the same layers share the full search.
    """
    hints: Any = _NO_HINTS
    for attempt in range(_CORRECTIONS + 1):
        found, shape, strength, needed = _at_design_point(dike, read, model, count, hints)
        compared = _compared(found, shape, strength, needed)
        xp = namespace(compared)
        excess, place = map(xp.asarray, compared)
        if attempt == _CORRECTIONS or not (is_traced(excess) or excess > _CORRECTED):
            break
        is_new = (np.arange(_CORRECTIONS) == attempt)[:, None] & (excess > _CORRECTED)
        hints = xp.where(is_new, place, hints)
    found = found._replace(converged=xp.asarray(found.converged) & (excess <= _FLAGGED))
    return Checked(found, xp.log(xp.fmax(excess, _LEAST_EVENED)))


def prepare_check(
    dike: Dike, read: Callable[[Quantities], Quantities], model: Model, count: int
) -> None:
    """Starts to compile what `checked_candidates` will need."""
    if found := prepare(_at_design_point, dike, read, model, count, _NO_HINTS):
        prepare(_compared, *found)


@brief_kernel
def _at_design_point(
    dike: Dike, read: Callable[[Quantities], Quantities], model: Model, count: int, hints: Array
) -> tuple[Candidates, Shape, Strength, Array]:
    found = find_candidates(dike, read, model, count, np.inf, hints)
    values = jax.lax.stop_gradient(read(model.from_normal(found.u[0])))
    strength, needed = dike.strength(values)
    return found, dike.shape(values), strength, needed


@brief_kernel
def _compared(
    found: Candidates, shape: Shape, strength: Strength, needed: Array
) -> tuple[Array, Array]:
    """The least quick factor of the candidates over that of the full search, and its place."""

    def quick(place: Array) -> Array:
        return equilibrium(slices_at(shape, unpinned(shape, place)), strength).factor

    inland = in_batches(lambda pair: search(pair[0], pair[1], SLICES, rightward=True), 1)
    full = inland((shape.profile, strength))
    worst = full.places[full.factors.argmin()]
    circle = jnp.append(arc_at(shape.profile, worst).ends[:, 0], worst[2])
    excess = jax.vmap(quick)(found.places).min() / full.factors.min()
    out_of_reach = (found.beta[0] > FARTHEST) & (full.factors.min() > needed)
    return jax.lax.stop_gradient((jnp.where(out_of_reach, 1, excess), pinned(shape, circle)))
