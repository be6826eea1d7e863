"""From Pearson correlations to the correlations of the underlying normal variables.

With x_i(z) = sum of a_ik H_k(z) in orthonormal Hermite polynomials, scaled to unit variance,
a normal correlation r gives the Pearson correlation sum of a_ik a_jk r^k (Mehler's formula).
That rises with r, and is solved for it.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._errors import InputError
from ._distribution import Distribution
from ._elementary import Lognormal, Normal
from ._parameters import Numeric, is_traced, namespace
from ._roots import find_root

_TERMS = 128
_STEP = 0.025
# The share of the variance that the last grid point may hold.
_TAIL_SHARE = 1e-7


@functools.cache
def _grid(double: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points z, the roots of their weights, and H_1 to H_n times those roots.

    The trapezoidal rule converges as fast as Gauss-Hermite on smooth marginals, and much faster
    on a table with kinks. The grid reaches as far as the floats do.
    """
    half = round((37.0 if double else 12.0) / _STEP)
    z = _STEP * np.arange(-half, half + 1)
    root = np.exp(-0.25 * z * z) * np.sqrt(_STEP / np.sqrt(2 * np.pi))
    rows = [root, z * root]
    for k in range(1, _TERMS):
        rows.append((z * rows[k] - np.sqrt(k) * rows[k - 1]) / np.sqrt(k + 1))
    return z, root, np.array(rows[1:])


def _on_grid(distribution: Distribution, z: np.ndarray) -> Numeric:
    """The variable at z, up to a shift and a positive factor, which no correlation sees."""
    xp = namespace(distribution)
    if isinstance(distribution, Normal):
        return distribution.scale * z
    if isinstance(distribution, Lognormal):
        return xp.expm1(distribution.sigma * z)
    if xp is jnp:
        x: Numeric = distribution.from_normal(z)
    else:
        with jax.core.eval_context():
            x = np.asarray(distribution.from_normal(z), dtype=float)
    return x - x[len(z) // 2]


def _standardised(name: str, distribution: Distribution, z: np.ndarray, root: np.ndarray) -> Any:
    """(x - mean) / std times the root of the weight: a unit vector."""
    xp = namespace(distribution)
    with np.errstate(all="ignore"):
        weighted = _on_grid(distribution, z) * root
        weighted = weighted - root * (weighted * root).sum()
        variance = (weighted**2).sum()
        contained = weighted[0] ** 2 + weighted[-1] ** 2 < _TAIL_SHARE * variance
    if xp is jnp:
        return weighted / jnp.sqrt(variance) * jnp.where(contained, 1.0, jnp.nan)
    if variance == 0:
        raise constant_error(name)
    if not (contained and np.isfinite(variance)):
        raise InputError(
            f"Variable '{name}' is {distribution!r}, which has no finite variance, or a tail too "
            "heavy to compute it, and so no Pearson correlation. Truncate it, or leave it out of "
            "the correlations."
        )
    return weighted / np.sqrt(variance)


def constant_error(name: str) -> InputError:
    return InputError(
        f"Variable '{name}' is a constant, so it cannot be correlated. "
        "Give it a spread, or leave it out of the correlations."
    )


def _pearson(r: Numeric, products: Numeric, limits: Numeric) -> Numeric:
    """The Pearson correlation of each pair, at the normal correlations r."""
    xp = namespace(r, products)
    powers = xp.cumprod(xp.broadcast_to(r[:, None], products.shape), axis=1)
    # The terms left out matter only near r = -1 and 1, where their sum is known.
    lowest = limits[0] - (products * (-1.0) ** np.arange(1, _TERMS + 1)).sum(1)
    highest = limits[1] - products.sum(1)
    return (products * powers).sum(1) + xp.where(r < 0, lowest, highest) * powers[:, -1] ** 2


@jax.jit
def _solve_traced(rho: Numeric, products: Numeric, limits: Numeric) -> Numeric:
    reachable = (limits[0] < rho) & (rho < limits[1]) & (abs(rho) < 1)
    ones = jnp.ones_like(rho)
    r = find_root(lambda r: _pearson(r, products, limits) - rho, -ones, ones, rho)
    return r * jnp.where(reachable, 1.0, jnp.nan)


def _solve_concrete(rho: np.ndarray, products: np.ndarray, limits: Numeric) -> np.ndarray:
    r = np.zeros_like(rho)
    for halving in range(1, 54):
        r -= np.sign(_pearson(r, products, limits) - rho) * 0.5**halving
    return r


def nataf_factor(
    marginals: Mapping[str, Distribution], pairs: Sequence[tuple[str, str]], rho: Sequence[Numeric]
) -> Numeric:
    """The lower Cholesky factor of the normal correlation matrix, in the order of `marginals`.

    Impossible correlations raise if all is concrete, and otherwise make the factor NaN.
    """
    xp = namespace(list(marginals.values()), rho)
    z, root, hermite = _grid(jnp.result_type(float) == np.float64)
    names = list(marginals)
    vectors = xp.stack([_standardised(name, d, z, root) for name, d in marginals.items()])
    first, second = np.array([[names.index(name) for name in pair] for pair in pairs]).T
    exact = {"precision": "highest"} if xp is jnp else {}
    coefficients = xp.matmul(vectors, hermite.T, **exact)
    products = coefficients[first] * coefficients[second]
    limits = [
        xp.matmul(vectors, other.T, **exact)[first, second] for other in (vectors[:, ::-1], vectors)
    ]
    target = xp.stack(rho)
    matrix = xp.eye(len(names))
    if is_traced(target, products):
        r = _solve_traced(target, products, limits)
        factor = jnp.linalg.cholesky(matrix.at[first, second].set(r).at[second, first].set(r))
        return factor * jnp.where(jnp.isnan(factor).any(), jnp.nan, 1.0)

    for (a, b), value, low, high in zip(pairs, target, *limits, strict=True):
        if not low + 1e-12 < value < high - 1e-12:
            raise InputError(
                f"The correlation of '{a}' and '{b}' is {value:.6g}, beyond the limit "
                f"{low if value < 0 else high:.4g} that their distributions can reach. "
                f"Give a value between {low:.4g} and {high:.4g}."
            )
    matrix[first, second] = matrix[second, first] = _solve_concrete(target, products, limits)
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        values, directions = np.linalg.eigh(matrix)
        weights = abs(directions[:, 0])
        involved = [n for n, w in zip(names, weights, strict=True) if w > 0.05 * weights.max()]
        raise InputError(
            f"The correlations among {', '.join(map(repr, involved))} contradict each other: in "
            f"normal space their matrix is not positive definite (eigenvalue {values[0]:.3g}). "
            "Weaken them, or give the missing pairs, which count as 0."
        ) from None
