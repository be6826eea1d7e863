"""The model's variables as a stationary random field along the dike."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._errors import InputError, suggest
from ..probability import Model, as_numbers, is_traced

# White noise at this spacing, smoothed over this reach (both in correlation lengths), has the
# wanted correlation to within 1e-6.
_NOISE_STEP, _NOISE_REACH = 0.4, 2.4
_MAX_NOISE = 100_000
# The spacing times the sharpness of a weak spot. A Gaussian process then loses 0.2% between points.
_SPACING = 0.2
BELOW_0 = -1e-300
# So many points, so widely spread, also reach a branch that takes over only at a beta of 8.
PROBES, _PROBE_WIDTH = 4096, 3.0


class Field:
    """The correlation along the dike of z, the correlated standard normals behind a `Model`.

    Variable i has the autocorrelation r_i + (1 - r_i) exp(-(x / d_i)^2): a constant, plus white
    noise smoothed with exp(-2 (x / d_i)^2). The variables' noises are correlated such that each
    cross-section keeps the model's own correlation.

    Attributes:
        shortest: The least correlation length in m.
        warnings: About correlation lengths that were given to constants.
    """

    def __init__(
        self, model: Model, lengths: Mapping[str, float], residuals: Mapping[str, float]
    ) -> None:
        model._refuse_vectors("the length effect")
        check_lengths(lengths, residuals, model.variables)
        lengths = {name: length for name, length in lengths.items() if length < math.inf}
        self.warnings = _check_random(model, lengths, residuals)
        names = model.names
        residual = np.array([residuals.get(n, 0.0) if n in lengths else 1.0 for n in names])
        self.lengths = np.array([float(lengths.get(name, 1.0)) for name in names])
        self.varying = np.flatnonzero(residual < 1)
        self.shortest = float(self.lengths[self.varying].min(initial=np.inf))
        self.shared = tuple(name for name, r in zip(names, residual, strict=True) if r == 1)
        self.cholesky = np.eye(len(names)) if model.cholesky is None else np.array(model.cholesky)
        self.correlation = self.cholesky @ self.cholesky.T
        self.precision = np.linalg.inv(self.correlation)

        self._squares = np.add.outer(self.lengths**2, self.lengths**2) / 2
        self._shares = np.sqrt(residual), np.sqrt(1 - residual)
        constant, fluctuating = (np.outer(share, share) for share in self._shares)
        fluctuating *= np.sqrt(np.outer(self.lengths, self.lengths) / self._squares)
        reach = constant + fluctuating
        self._noise = self.correlation / np.maximum(reach, 1e-12)
        self._noise[np.abs(self.correlation) < 1e-12] = 0.0
        _check_reach(names, self._noise, reach)
        self._constant, self._fluctuating = self._noise * constant, self._noise * fluctuating
        self._curvature = self.precision @ (2 * self._fluctuating / self._squares) @ self.precision

    def covariance(self, distance: float) -> np.ndarray:
        """Cov(z(0), z(distance))."""
        return self._constant + self._fluctuating * np.exp(-(distance**2) / self._squares)

    def neighbour(self, z: np.ndarray, noise: np.ndarray, distance: float) -> np.ndarray:
        """Rows of z at `distance` from the given rows, made from standard normal `noise`."""
        covariance = self.covariance(distance)
        gain = self.precision @ covariance
        return z @ gain + noise @ _root(self.correlation - covariance @ gain)

    def sharpness(self, z: np.ndarray, weights: np.ndarray) -> float:
        """beta sqrt(-rho''(0)) in 1/m, from weighted failures. A weak spot is 2.5 / this long."""
        excess = (z.T * weights) @ z / weights.sum() - self.correlation
        return math.sqrt(max(np.sum(self._curvature * excess), 0.0))

    def slopes(self, directions: np.ndarray) -> np.ndarray:
        """sqrt(-rho''(0)) in 1/m of the linear limit states with these unit normals in u."""
        z = directions @ self.cholesky.T
        return np.sqrt(np.maximum(np.sum(z @ self._curvature * z, axis=-1), 0))

    def fluctuation(self, direction: np.ndarray) -> np.ndarray:
        """The covariance of u with the part of direction . u that varies along the dike."""
        inverse = self.cholesky.T @ self.precision
        return inverse @ self._fluctuating @ inverse.T @ direction

    def intervals(self, length: float, sharpness: float) -> float:
        """How many a section needs between its points, for weak spots of this sharpness.

        They are never longer than the noise's own. A variable of little weight makes blunt spots,
        but points that step over its dips lose more than a comparison of two spacings shows.
        """
        return length * max(sharpness / _SPACING, 1 / (_NOISE_STEP * self.shortest))

    def grid(self, length: float, points: int) -> "FieldGrid":
        """The field at evenly spaced points, both ends included."""
        lengths = self.lengths[self.varying]
        noise = self._noise[np.ix_(self.varying, self.varying)]
        # Noises can be correlated only where they share their positions.
        coupled = np.count_nonzero(noise, axis=0) > 1
        steps = _NOISE_STEP * np.where(coupled, lengths[coupled].min(initial=np.inf), lengths)
        band = 2 * math.ceil(np.max(_NOISE_REACH * lengths / steps) - 1e-9) + 1
        nodes = round(length / steps.min()) + band + 1
        if nodes > _MAX_NOISE:
            raise InputError(
                f"The correlation length of {lengths.min():g} m is too short to simulate beside "
                f"the others along {length:g} m. Check its unit, or split the section."
            )
        positions = np.linspace(0.0, length, points)[:, None, None]
        index = np.rint(positions / steps).astype(int) + np.arange(band)[:, None]
        kernel = np.exp(-2 * (((index - band // 2) * steps - positions) / lengths) ** 2)
        kernel /= np.linalg.norm(kernel, axis=1, keepdims=True)
        grid = FieldGrid(
            constant=self._shares[0][:, None] * _root(self._noise),
            mixing=_root(noise),
            kernel=kernel * self._shares[1][self.varying],
            index=index.astype(np.int32),
            precision=self.precision,
            varying=tuple(self.varying.tolist()),
            nodes=nodes,
        )
        return jax.device_put(grid)


class FieldGrid(eqx.Module):
    """A linear map from white noise to z at each point. Its cost is linear in the length."""

    constant: Any
    mixing: Any
    kernel: Any
    index: Any
    precision: Any
    varying: tuple[int, ...] = eqx.field(static=True)
    nodes: int = eqx.field(static=True)

    @property
    def size(self) -> int:
        """The number of standard normals in one realisation."""
        return len(self.constant) + self.nodes * len(self.varying)

    def at(self, noise: Array, point: Array) -> Array:
        """z at one of the points."""
        dimension, count = len(self.constant), len(self.varying)
        white = noise[dimension:].reshape(self.nodes, count) @ self.mixing
        smooth = jnp.sum(self.kernel[point] * white[self.index[point], np.arange(count)], axis=0)
        placing = np.eye(dimension)[list(self.varying)]
        return self.constant @ noise[:dimension] + smooth @ placing


def _root(matrix: np.ndarray) -> np.ndarray:
    """The symmetric square root, which unlike Cholesky's exists for a singular matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T


def check_lengths(
    lengths: Mapping[str, Any], residuals: Mapping[str, Any], known: Collection[str]
) -> None:
    """Refuses correlation lengths and residual correlations that cannot be. Traced ones pass."""
    for name, length in lengths.items():
        if name not in known:
            raise InputError(
                f"'{name}' has a correlation length but is not in the model. {suggest(name, known)}"
            )
        remedy = "a positive number of metres, or none for a variable that is shared along the dike"
        require_within(f"The correlation length of '{name}'", length, 0, math.inf, remedy)
    for name, residual in residuals.items():
        if name not in lengths:
            raise InputError(f"'{name}' has a residual correlation. Give it a correlation length.")
        require_within(f"The residual correlation of '{name}'", residual, BELOW_0, 1, "0 to 1")


def _check_random(
    model: Model, lengths: Mapping[str, float], residuals: Mapping[str, float]
) -> tuple[str, ...]:
    """Only a random variable has a standard normal of its own that can vary along the dike."""

    def along(name: str) -> tuple[float, float] | None:
        residual = residuals.get(name, 0.0)
        return (lengths[name], residual) if name in lengths and residual < 1 else None

    def random_behind(name: str) -> list[str]:
        reads = depends_on(lambda z: model.from_correlated(z)[name], model.dimension)
        return [other for column, other in enumerate(model.names) if reads(column)]

    warnings = []
    for name in (name for name in lengths if name not in model.names):
        behind = random_behind(name) if callable(model.variables[name]) else []
        if not behind:
            warnings.append(f"'{name}' is a constant, so its correlation length has no effect.")
        elif any(along(other) != along(name) for other in behind):
            raise InputError(
                f"'{name}' is derived from other variables, so it cannot have a correlation length "
                f"of its own. Give one to the random variables behind it that vary along the "
                f"dike, in its place: {', '.join(map(repr, behind))}."
            )
    return tuple(warnings)


def depends_on(function: Callable[[np.ndarray], Any], dimension: int) -> Callable[[int], bool]:
    """A test of whether a column of z changes a function of its rows anywhere in a wide cloud."""
    z = _PROBE_WIDTH * np.random.default_rng(0).standard_normal((PROBES, dimension))
    before = function(z)

    def test(column: int) -> bool:
        after = function(np.where(np.arange(dimension) == column, z[::-1], z))
        return not np.array_equal(before, after, equal_nan=True)

    return test


def require_within(what: str, value: Any, above: float, most: float, remedy: str) -> None:
    if is_traced(value):
        return
    numbers = as_numbers(value, what)
    if (wrong := numbers[~((numbers > above) & (numbers <= most))]).size:
        raise InputError(f"{what} is {wrong[0]:g}. Give {remedy}.")


def _check_reach(names: tuple[str, ...], noise: np.ndarray, reach: np.ndarray) -> None:
    if np.linalg.eigvalsh(noise)[0] > -1e-9:
        return
    i, j = np.unravel_index(np.argmax(np.abs(noise - np.eye(len(noise)))), noise.shape)
    limit = f" (it can be {reach[i, j]:.2f} at most)" if abs(noise[i, j]) > 1 else ""
    raise InputError(
        f"'{names[i]}' and '{names[j]}' vary too differently along the dike to be so strongly "
        f"correlated{limit}. Bring their correlation lengths and residual correlations closer "
        "together, or weaken the correlation."
    )
