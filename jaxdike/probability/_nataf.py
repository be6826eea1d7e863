"""From Pearson correlations to the correlations of the underlying normal variables.

With x_i(z) = sum of a_ik H_k(z) in orthonormal Hermite polynomials, scaled to unit variance,
a normal correlation r gives the Pearson correlation sum of a_ik a_jk r^k (Mehler's formula).
That rises with r, and is solved for it.
"""

import functools
from collections.abc import Mapping, Sequence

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
# A term that holds less of every marginal's variance than this is rounding.
_NEGLIGIBLE_TERM = 1e-17
# So many points on the curve of one marginal make a straight line between them good to 1e-9.
_CURVE_POINTS = 2**15 + 1
# Correlations and standardised values that differ by less are the same.
_SAME = 1e-7
_LEAST_SIGMA = 1e-12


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


def _current_grid() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return _grid(jnp.result_type(float) == np.float64)


def _on_grid(distribution: Distribution, z: np.ndarray) -> Numeric:
    """The variable at z, up to a shift and a positive factor, which no correlation sees.

    It has a column for each element that the parameters describe.
    """
    xp, z = namespace(distribution), z[:, None]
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


def _standardised(subject: str, distribution: Distribution) -> Numeric:
    """(x - mean) / std on the grid, times the root of the weight: a unit row for each element."""
    if distribution._is_discrete:
        raise InputError(
            f"{subject} is discrete, or partly so, and cannot be correlated. Give the other "
            "variable as a function that returns its distribution for each outcome."
        )
    xp, (z, root, _) = namespace(distribution), _current_grid()
    with np.errstate(all="ignore"):
        weighted = _on_grid(distribution, z).T * root
        weighted = weighted - root * (weighted * root).sum(1, keepdims=True)
        variance = (weighted**2).sum(1, keepdims=True)
        contained = weighted[:, :1] ** 2 + weighted[:, -1:] ** 2 < _TAIL_SHARE * variance
    if xp is jnp:
        return weighted / jnp.sqrt(variance) * jnp.where(contained, 1.0, jnp.nan)
    if (variance == 0).any():
        raise constant_error(subject)
    if not (contained & np.isfinite(variance)).all():
        raise InputError(
            f"{subject} is {distribution!r}, which has no finite variance, or a tail too "
            "heavy to compute it, and so no Pearson correlation. Truncate it, or leave it out of "
            "the correlations."
        )
    return weighted / np.sqrt(variance)


def constant_error(subject: str) -> InputError:
    return InputError(
        f"{subject} is a constant, so it cannot be correlated. "
        "Give it a spread, or leave it out of the correlations."
    )


def _pearson(r: Numeric, products: Numeric, limits: Numeric) -> Numeric:
    """The Pearson correlation of each pair, at the normal correlations r."""
    xp = namespace(r, products)
    terms = products.shape[1]
    # The terms left out matter only near r = -1 and 1, where their sum is known.
    lowest = limits[0] - (products * (-1.0) ** np.arange(1, terms + 1)).sum(1)
    highest = limits[1] - products.sum(1)
    return r * xp.polyval(products.T[::-1], r) + xp.where(r < 0, lowest, highest) * r ** (2 * terms)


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


def _series(vectors: Numeric, first: np.ndarray, second: np.ndarray) -> tuple[Numeric, Numeric]:
    """For these pairs of rows, the terms of Mehler's formula, and its values at r = -1 and 1."""
    xp = namespace(vectors)
    exact = {"precision": "highest"} if xp is jnp else {}
    coefficients = xp.matmul(vectors, _current_grid()[2].T, **exact)
    if xp is np:
        matter = np.flatnonzero((coefficients**2).max(0) > _NEGLIGIBLE_TERM)
        coefficients = coefficients[:, : matter.max(initial=0) + 2]
    limits = [
        xp.matmul(vectors, other.T, **exact)[first, second] for other in (vectors[:, ::-1], vectors)
    ]
    return coefficients[first] * coefficients[second], limits


def _unreachable(pair: str, value: float, low: float, high: float) -> InputError:
    return InputError(
        f"The correlation of {pair} is {value:.6g}, beyond the limit "
        f"{low if value < 0 else high:.4g} that their distributions can reach. "
        f"Give a value between {low:.4g} and {high:.4g}."
    )


def normal_matrix(distribution: Distribution, pearson: Numeric) -> Numeric:
    """A Vector's correlations in normal space. Traced ones that are impossible become NaN."""
    if isinstance(distribution, Normal):
        return pearson
    xp, count = namespace(distribution, pearson), len(pearson)
    if isinstance(distribution, Lognormal):
        # The limit for a spread of zero is that of a small one.
        sigma = xp.maximum(distribution.sigma + np.zeros(count), _LEAST_SIGMA)
        spread = xp.sqrt(xp.expm1(sigma**2))
        sigmas, spreads = xp.outer(sigma, sigma), xp.outer(spread, spread)
        low, high = xp.expm1(-sigmas) / spreads, xp.expm1(sigmas) / spreads
        with np.errstate(all="ignore"):
            normal = xp.log1p(pearson * spreads) / sigmas
    else:
        normal, low, high = _by_series(distribution, pearson)
    beyond = (pearson < low - _SAME) | (pearson > high + _SAME)
    if xp is jnp:
        return jnp.where(np.eye(count), 1.0, normal) * jnp.where(beyond.any(), jnp.nan, 1.0)
    if beyond.any():
        i, j = np.argwhere(beyond)[0]
        low, high = (np.broadcast_to(limit, beyond.shape)[i, j] for limit in (low, high))
        raise _unreachable(f"elements {i} and {j} of the Vector", pearson[i, j], low, high)
    return np.where(np.eye(count), 1.0, normal)


def _by_series(distribution: Distribution, pearson: Numeric) -> tuple[Numeric, Numeric, Numeric]:
    """The correlations in normal space, and the least and the largest that Pearson's can be."""
    xp = namespace(distribution, pearson)
    vectors = _standardised("An element of the Vector", distribution)
    # Elements that differ only in location and scale share one curve, which is read backwards.
    if len(vectors) == 1 or (not is_traced(vectors) and np.ptp(vectors, axis=0).max() < _SAME):
        products, limits = _series(vectors[:1], np.zeros(1, int), np.zeros(1, int))
        r = np.linspace(-1, 1, _CURVE_POINTS)
        curve = _pearson(r, products, limits)
        return xp.interp(pearson, curve, r), curve[0], curve[-1]
    first, second = np.triu_indices(len(pearson))
    products, limits = _series(vectors, first, second)
    rho = pearson[first, second]
    if xp is jnp:
        r = _solve_traced(jnp.where(first == second, 0.0, rho), products, limits)
    else:
        r = _solve_concrete(rho, products, limits)
    pair = np.zeros(pearson.shape, int)
    pair[first, second] = pair[second, first] = np.arange(len(first))
    return r[pair], limits[0][pair], limits[1][pair]


def nataf_factor(
    marginals: Mapping[str, Distribution], pairs: Sequence[tuple[str, str]], target: Numeric
) -> Numeric:
    """The lower Cholesky factor of the normal correlation matrix, in the order of `marginals`.

    Impossible correlations raise if all is concrete, and otherwise make the factor NaN.
    """
    xp = namespace(list(marginals.values()), target)
    names = {name: place for place, name in enumerate(marginals)}
    vectors = xp.concatenate([_standardised(f"Variable '{n}'", d) for n, d in marginals.items()])
    first, second = np.array([[names[name] for name in pair] for pair in pairs]).T
    products, limits = _series(vectors, first, second)
    matrix = xp.eye(len(names))
    if is_traced(target, products):
        r = _solve_traced(target, products, limits)
        factor = jnp.linalg.cholesky(matrix.at[first, second].set(r).at[second, first].set(r))
        return factor * jnp.where(jnp.isnan(factor).any(), jnp.nan, 1.0)

    for (a, b), value, low, high in zip(pairs, target, *limits, strict=True):
        if not low + 1e-12 < value < high - 1e-12:
            raise _unreachable(f"'{a}' and '{b}'", value, low, high)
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
