"""An array of random variables, such as a random field at a set of points."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._errors import InputError
from ._dependence import shape_of
from ._distribution import Distribution
from ._nataf import normal_matrix
from ._parameters import Numeric, as_numbers, is_traced, namespace, read_matrix, show
from .converted import as_distribution

# A smooth field's matrix is singular to rounding. Its eigenvalues are raised to this, which is
# noise of 1e-5 standard deviations in each element, so that the factor has an inverse.
_LEAST_EIGENVALUE = 1e-10
# An eigenvalue may be this share of the largest below zero, from rounding to single precision.
_ROUNDING = 1e-6
# How far the correlations in normal space may move to make a valid matrix: unremarked, and at all.
_NOTICEABLE, _MOST_REPAIR = 0.01, 0.1


class Vector(eqx.Module):
    """`size` random variables under one name. In a limit state, `x[name]` is an array of them.

        Vector(Normal(mean=0.0, std=1.0), size=60, correlation=matrix)
        Vector(Lognormal(mean=20.0, cov=0.3), points=chainage,
               correlation=lambda distance: np.exp(-((distance / 50.0) ** 2)))

    The elements are independent of the model's other variables. To make them share one, derive a
    variable from both.

    Args:
        distribution: That of each element; SciPy's serve too. Its parameters are scalars, or have
            one value for each element.
        size: The number of elements. It may be left out if another argument shows it.
        correlation: Pearson's, which the Nataf model reproduces. None for independent elements; a
            matrix, which may be singular; or a function of the distance between two points, or of
            their two positions.
        points: The positions for that function, of shape (size,) or (size, axes). By default they
            are 0 to size - 1.

    Attributes:
        correlation: The matrix, or None.
    """

    distribution: Distribution
    correlation: Numeric
    # The lower Cholesky factor L in normal space, and the rotation Q in L = S Q, with S symmetric.
    _factor: Numeric
    _rotation: Numeric
    size: int = eqx.field(static=True)

    def __init__(
        self,
        distribution: Any,
        size: int | None = None,
        correlation: Any = None,
        *,
        points: Numeric = None,
    ) -> None:
        self.distribution = as_distribution("Vector", distribution)
        shape = shape_of(self.distribution)
        if points is not None and not callable(correlation):
            raise InputError(
                "Vector has points, but no function to use them. Give one as the correlation, such "
                "as lambda distance: np.exp(-distance / 50), or leave the points out."
            )
        if points is not None:
            points = _read_points(points)
        if correlation is not None and not callable(correlation):
            correlation = read_matrix("The Vector's correlation", correlation)
        self.size = _read_size(size, shape, points, correlation)
        if callable(correlation):
            points = np.arange(float(self.size)) if points is None else points
            label = "The matrix from the Vector's correlation function"
            correlation = read_matrix(label, _evaluate(correlation, points))
        self.correlation = correlation
        self._factor, self._rotation = (
            (None, None) if correlation is None else _factors(self.distribution, correlation)
        )

    @property
    def mean(self) -> Numeric:
        """The mean of each element."""
        return self.distribution.mean + np.zeros(self.size)

    @property
    def std(self) -> Numeric:
        """The standard deviation of each element."""
        return self.distribution.std + np.zeros(self.size)

    def __repr__(self) -> str:
        matrix = "" if self.correlation is None else f", correlation=<{self.size} x {self.size}>"
        return f"Vector({self.distribution!r}, size={self.size}{matrix})"


def _read_points(given: Numeric) -> Numeric:
    points = as_numbers(given, "Vector: points")
    if points.ndim not in (1, 2) or not (is_traced(points) or np.isfinite(points).all()):
        raise InputError(
            f"Vector has points = {show(points)}. Give finite positions, of shape (size,) or "
            "(size, axes)."
        )
    return points


def _read_size(size: Any, shape: tuple[int, ...], points: Numeric, correlation: Any) -> int:
    if len(shape) > 1:
        raise InputError(
            f"Vector has parameters of shape {shape}. Give scalars, or one value for each element."
        )
    if size is not None and (isinstance(size, bool) or not isinstance(size, int | np.integer)):
        raise InputError(f"Vector has size = {size!r}. Give a whole number above zero.")
    counts = {
        "size": size,
        "the parameters": shape[0] if shape else None,
        "the points": None if points is None else len(points),
        "the matrix": None if correlation is None or callable(correlation) else len(correlation),
    }
    shown = {source: int(count) for source, count in counts.items() if count is not None}
    if len(set(shown.values())) > 1:
        each = ", ".join(f"{count} by {source}" for source, count in shown.items())
        raise InputError(f"Vector has different numbers of elements: {each}. Make them agree.")
    if (count := max(shown.values(), default=None)) is None or count < 1:
        raise InputError(f"Vector has size = {count}. Give a whole number above zero.")
    return count


def _arguments(function: Callable[..., Any]) -> int:
    """1 for a function of distance, and 2 for one of two positions."""
    for count in (1, 2):
        try:
            inspect.signature(function).bind(*range(count))
        except TypeError:
            continue
        except ValueError:  # A built-in function need have no signature.
            pass
        return count
    raise InputError(
        "The Vector's correlation function takes neither one argument nor two. Give a function of "
        "the distance, or of two positions."
    )


def _evaluate(function: Callable[..., Any], points: Numeric) -> Numeric:
    """The function for all pairs: at once if it takes arrays, else under vmap, else one by one."""
    xp, count = namespace(points), len(points)
    if _arguments(function) == 1:
        flat = points.reshape(count, -1)
        squares = ((flat[:, None] - flat[None]) ** 2).sum(-1)
        given = [xp.where(squares == 0, 0.0, xp.sqrt(xp.where(squares == 0, 1.0, squares)))]
    else:
        given = list(xp.broadcast_arrays(points[:, None], points[None]))
    pairs = [array.reshape(count**2, *array.shape[2:]) for array in given]

    def at_once() -> Numeric:
        matrix = function(*given)
        # A function of one pair may index or sum over the wrong axis, and still give some array.
        is_ambiguous = given[0].shape == (count,) * 3
        return None if is_ambiguous or np.shape(matrix) != (count, count) else matrix

    for attempt in (at_once, lambda: jax.vmap(function)(*pairs).reshape(count, count)):
        try:
            if (matrix := attempt()) is not None:
                return matrix
        except (TypeError, ValueError, IndexError, AttributeError):
            continue
    values = [function(*pair) for pair in zip(*pairs, strict=True)]
    if np.size(values[0]) != 1:
        raise InputError(
            f"The Vector's correlation function returns shape {np.shape(values[0])} for one pair "
            "of points. Return one number."
        )
    return np.reshape(values, (count, count))


def _factors(distribution: Distribution, pearson: Numeric) -> tuple[Numeric, Numeric]:
    """Traced input that is not valid makes them NaN."""
    xp = namespace(pearson)
    values = xp.linalg.eigvalsh(_fixed(pearson))
    valid = values[0] >= -_ROUNDING * values[-1]
    if xp is np and not valid:
        raise InputError(
            "The Vector's correlation matrix is not positive semi-definite (eigenvalue "
            f"{values[0]:.3g}), so no variables can have it. Check its entries, give them with "
            "more digits, or use a valid function such as exp(-d / L) or exp(-(d / L)^2)."
        )
    normal = normal_matrix(distribution, pearson)
    xp = namespace(normal)
    repair = _repair(_fixed(normal))
    largest = abs(repair).max()
    if xp is jnp:
        factor = jnp.linalg.cholesky(normal + repair)
        factor *= jnp.where(valid & (largest <= _MOST_REPAIR), 1.0, jnp.nan)
    else:
        cause = (
            f"The Nataf model cannot give {distribution!r} the Vector's correlations: in normal "
            f"space they have to move by up to {largest:.2g} to make a valid matrix."
        )
        if largest > _MOST_REPAIR:
            raise InputError(f"{cause} Weaken them, or derive the field from a normal Vector.")
        if largest > _NOTICEABLE:
            warnings.warn(f"{cause} The moved ones are used.", UserWarning, stacklevel=4)
        factor = np.linalg.cholesky(normal + repair)
    left, _, right = xp.linalg.svd(_fixed(factor))
    return factor, left @ right


def _fixed(matrix: Numeric) -> Numeric:
    """Eigenvectors have no derivative where eigenvalues are equal, as a smooth field's are."""
    return jax.lax.stop_gradient(matrix) if is_traced(matrix) else matrix


def _repair(matrix: Numeric) -> Array:
    """What to add to raise the least eigenvalues, and keep ones on the diagonal."""
    xp = namespace(matrix)
    values, vectors = xp.linalg.eigh(matrix)
    least = xp.maximum(_LEAST_EIGENVALUE, 16 * xp.finfo(matrix.dtype).eps * values[-1])
    exact = {"precision": "highest"} if xp is jnp else {}
    raised = matrix + xp.matmul(vectors * xp.maximum(least - values, 0), vectors.T, **exact)
    scale = xp.sqrt(xp.diagonal(raised))
    return raised / xp.outer(scale, scale) - matrix
