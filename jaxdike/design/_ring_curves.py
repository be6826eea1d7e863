"""The fragility curves of a ring's sections at common floods, and the ring that they make.

With v the normal score of the one flood, and F_s(v) the probability that section s fails in it,

    pf = integral of phi(v) (1 - prod(1 - F_s(v))) dv
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from ..failure import _BLUR, _SCORES, _all_fail, _curves, conditions, group_alike
from ..loads import LOAD
from ..mechanisms import CrossSection
from ..probability import LOG_SQRT_2PI, Model, ndtr
from ..reliability import interpolate, sharded_map
from ._kernel import chunk_size

# No curve is steeper than the blur, and at that spacing the trapezoidal rule is exact to 1e-8.
_FLOODS = np.arange(-6.0, 9.0, _BLUR)
_WEIGHTS = _BLUR * np.exp(-(_FLOODS**2) / 2 - LOG_SQRT_2PI)


class Stretch(NamedTuple):
    """One section of a ring. Its cost per m counts `length` times."""

    model: Model
    mechanisms: Mapping[str, Any]
    shape: CrossSection
    length: float


class Curves(NamedTuple):
    """By section. A gradient has the free dimensions on its last axis.

    Attributes:
        cost: Per m.
        fragility: F_s at each flood. It is NaN where FORM did not converge.
        parts: The annual probability of each mechanism alone, padded with zeros.
    """

    cost: np.ndarray
    cost_gradient: np.ndarray
    fragility: np.ndarray
    gradient: np.ndarray
    parts: np.ndarray

    def alone(self) -> tuple[np.ndarray, np.ndarray]:
        """Each section's own reliability index, and its gradient."""
        return _index(self.fragility @ _WEIGHTS, _WEIGHTS @ self.gradient)

    def together(self) -> tuple[np.ndarray, np.ndarray]:
        """The ring's reliability index, and its gradient."""
        holds = np.pad(1 - self.fragility, ((1, 1), (0, 0)), constant_values=1)
        before, after = holds.cumprod(axis=0)[:-2], holds[::-1].cumprod(axis=0)[::-1][2:]
        change = np.einsum("sv,svd->sd", before * after * _WEIGHTS, self.gradient)
        return _index(np.sum(self.fragility * before, axis=0) @ _WEIGHTS, change)


def _index(pf: np.ndarray, change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    beta = -special.ndtri(np.clip(pf, 1e-250, 1 - 1e-15))
    return beta, -change * np.exp(beta**2 / 2 + LOG_SQRT_2PI)[..., None]


class Fragilities:
    """Computes `Curves` in chunks of one shape, so that like sections are compiled once.

    Attributes:
        shifts: What is taken from the reliability index of each section and mechanism.
    """

    def __init__(
        self, stretches: Sequence[Stretch], names: Sequence[str], fill: float, land: float
    ) -> None:
        self._groups = group_alike(
            [(s.model, tuple(s.mechanisms.values()), _as_arrays(s.shape)) for s in stretches]
        )
        self._names, self._prices = tuple(names), np.array([fill, land], float)
        self.shifts = np.zeros((len(stretches), max(len(s.mechanisms) for s in stretches)))

    def __call__(self, sections: np.ndarray, values: np.ndarray, softness: Any = 0.0) -> Curves:
        """For these sections, which may repeat, each with its own row of `values`."""
        softness, running = np.broadcast_to(softness, len(sections)).astype(float), []
        for group in self._groups:
            wanted, count = np.flatnonzero(np.isin(sections, group.indices)), len(group.stacked[1])
            for start in range(0, len(wanted), chunk_size()):
                places = wanted[start : start + chunk_size()]
                padded = np.resize(places, chunk_size())
                own = sections[padded]
                stacked = group.take(np.searchsorted(group.indices, own))
                batch = stacked, values[padded], self.shifts[own, :count], softness[padded]
                running.append((places, _chunk(batch, self._names, self._prices)))
        rows = []
        for places, found in running:
            *columns, parts = (np.asarray(array, float)[: len(places)] for array in found)
            spare = self.shifts.shape[1] - parts.shape[1]
            rows.append((places, *columns, np.pad(parts, ((0, 0), (0, spare)))))
        places, *columns = (np.concatenate(column) for column in zip(*rows, strict=True))
        return Curves(*(column[np.argsort(places)] for column in columns))


def _as_arrays(shape: CrossSection) -> CrossSection:
    return jax.tree.map(lambda value: np.asarray(value, float), shape)


@eqx.filter_jit
def _chunk(batch: Any, names: tuple[str, ...], prices: Any) -> tuple[Array, ...]:
    def analyse(item: Any, prices: Array) -> tuple[Array, ...]:
        (model, mechanisms, shape), values, shifts, softness = item

        def figures(values: Array) -> tuple[tuple[Array, Array], tuple[Array, ...]]:
            design = dict(zip(names, values, strict=True))
            cost = jnp.asarray(shape.replace(design).cost(fill=prices[0], land=prices[1]))
            each, converged = _fragilities(model.replace(design), mechanisms, shifts, softness)
            combined = each[0]
            for fragility in each[1:]:
                combined += (1 - combined) * fragility
            checked = jnp.where(converged, combined, jnp.nan)
            return (cost, combined), (cost, checked, jnp.stack(each) @ _WEIGHTS)

        (by_cost, by_curve), (cost, curve, parts) = jax.jacfwd(figures, has_aux=True)(values)
        return cost, by_cost, curve, by_curve, parts

    return sharded_map(analyse, batch, prices)


def _fragilities(
    model: Model, mechanisms: Sequence[Any], shifts: Array, softness: Array
) -> tuple[list[Array], Array]:
    """The curves of `annual`, one for each mechanism, and whether all searches ended."""
    plain = [state for m in mechanisms if not hasattr(m, "betas") for state in conditions(m)]
    converged = jnp.asarray(True)
    if plain:
        curves = _curves(model, plain)
        converged = curves.converged
    each, first = [], 0
    for mechanism, shift in zip(mechanisms, shifts, strict=True):
        if hasattr(mechanism, "betas"):
            levels = model.variables[LOAD].from_normal(_SCORES)
            beta, found = mechanism.betas(model, levels, softness)
            each.append(ndtr(-_shifted(jnp.asarray(_SCORES), beta, shift)))
            converged &= found.all()
        else:
            own = slice(first, first + len(conditions(mechanism)))
            first = own.stop
            betas = jax.vmap(_shifted, (0, 0, None))(curves.scores[own], curves.beta[own], shift)
            each.append(_all_fail(betas, curves.direction[own]))
    return each, converged


def _shifted(scores: Array, beta: Array, shift: Array) -> Array:
    """Beta at every flood, with the limit state moved `shift` nearer along its own normal.

    A factor on the probability could not correct a curve that is a step.
    """
    slope = (beta[-1] - beta[0]) / (scores[-1] - scores[0])
    norm = jnp.sqrt(1 + slope**2)
    return interpolate(scores, beta, _FLOODS - shift * slope / norm) - shift / norm
