"""Reading and checking the keywords of a distribution.

Concrete values are handled by NumPy, because every eager JAX operation costs a compilation, and
bad ones raise. Traced values cannot raise, so bad ones turn every parameter into NaN.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._errors import InputError

# A number, a sequence of numbers, a NumPy or JAX array, or a tracer.
Numeric = Any
# A correlation matrix may have been computed in single precision.
_MATRIX_TOLERANCE = 1e-6


def is_traced(*trees: Any) -> bool:
    """Whether any leaf is a tracer, whose value cannot be looked at."""
    return any(
        type(leaf) is not np.ndarray and isinstance(leaf, jax.core.Tracer)
        for leaf in jax.tree.leaves(trees)
    )


def namespace(*trees: Any) -> Any:
    """`jax.numpy` if any leaf is traced, and otherwise `numpy`."""
    return jnp if is_traced(*trees) else np


def special(*trees: Any) -> Any:
    """The special functions that go with `namespace`."""
    if is_traced(*trees):
        return jax.scipy.special
    import scipy.special

    return scipy.special


def as_numbers(value: Numeric, label: str) -> Numeric:
    """`value` as an array of floats: a NumPy copy, unless it is traced."""
    if is_traced(value):
        return jnp.asarray(value, dtype=float)
    try:
        if np.asarray(value).dtype.kind in "biuf":
            return np.array(value, dtype=float)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{label} is {value!r}. Give a number or an array of numbers.")


def read_matrix(label: str, value: Numeric) -> Numeric:
    """A symmetric matrix with ones on its diagonal. A traced one that is not becomes NaN."""
    try:
        matrix = as_numbers(value, label)
    except InputError:
        kind = type(value).__name__
        raise InputError(f"{label} is a {kind}, and not a square matrix of numbers.") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"{label} has shape {matrix.shape}. Give a square matrix.")
    xp, eye = namespace(matrix), np.eye(len(matrix), dtype=bool)
    with np.errstate(invalid="ignore"):
        faults = {
            "Give finite numbers": ~xp.isfinite(matrix),
            "Give correlations, which are 1 on the diagonal, and not covariances": eye
            & (abs(matrix - 1) > _MATRIX_TOLERANCE),
            "Give correlations between -1 and 1": abs(matrix) > 1 + _MATRIX_TOLERANCE,
            "Give a symmetric matrix, with the same value at [{1}, {0}]": abs(matrix - matrix.T)
            > _MATRIX_TOLERANCE,
        }
    tidy = xp.where(eye, 1.0, 0.5 * (matrix + matrix.T))
    if xp is jnp:
        return tidy * jnp.where(jnp.array(list(faults.values())).any(), jnp.nan, 1.0)
    for remedy, where in faults.items():
        if where.any():
            i, j = np.argwhere(where)[0]
            raise InputError(
                f"{label} has {matrix[i, j]:.6g} at [{i}, {j}]. {remedy.format(i, j)}."
            )
    return np.clip(tidy, -1, 1)


class Parameters:
    """The keywords that were given to one distribution, and the checks on them."""

    def __init__(self, owner: str, *, infinite: bool = False, **keywords: Numeric) -> None:
        self.owner = owner
        self.given = {
            name: as_numbers(value, f"{owner}: {name}")
            for name, value in keywords.items()
            if value is not None
        }
        self.xp = namespace(self.given)
        self.valid: Numeric = True
        try:
            np.broadcast_shapes(*(value.shape for value in self.given.values()))
        except ValueError:
            shapes = ", ".join(f"{name} {value.shape}" for name, value in self.given.items())
            raise InputError(f"{owner}: give shapes that broadcast, not {shapes}.") from None
        for name, value in self.given.items():
            xp = namespace(value)
            if infinite:
                self.require(~xp.isnan(value), "Give a number", name)
            else:
                self.require(xp.isfinite(value), "Give a finite number", name)

    def __contains__(self, name: str) -> bool:
        return name in self.given

    def __getitem__(self, name: str) -> Numeric:
        return self.given.get(name, np.zeros(()))

    def one_of(self, *forms: str, optional: str = "") -> None:
        """Refuse keywords that make up none of the `forms`, such as "mean std"."""
        if set(self.given) - set(optional.split()) in [set(form.split()) for form in forms]:
            return
        choices = " or ".join(f"({', '.join(form.split())})" for form in forms)
        got = f"({', '.join(self.given)})" if self.given else "no parameters"
        raise InputError(f"{self.owner} got {got}. Give {choices}.")

    def require(self, holds: Numeric, remedy: str, *names: str) -> None:
        """Raise where `holds` is false, quoting `names`; or remember it, if it is traced."""
        if is_traced(holds):
            self.valid = self.valid & holds
        elif not np.all(holds):
            shown = [name for name in names if name in self and not is_traced(self[name])]
            values = ", ".join(f"{name} = {show(self[name])}" for name in shown)
            raise InputError(f"{self.owner} has {values}. {remedy}.")

    def spread(self, name: str) -> Numeric:
        """A parameter that may be zero but not negative."""
        self.require(self[name] >= 0, f"Give a {name} of zero or more", name)
        return self[name]

    def positive(self, name: str) -> Numeric:
        """A parameter that must be above zero."""
        self.require(self[name] > 0, f"Give a value of {name} above zero", name)
        return self[name]

    def moments(self) -> tuple[Numeric, Numeric]:
        """The mean and the standard deviation, which is std or else cov |mean|."""
        mean = self["mean"]
        if "std" in self:
            return mean, self.spread("std")
        cov = self.spread("cov")
        remedy = "A cov says nothing about the spread around a mean of zero: give std"
        self.require((mean != 0) | (cov == 0), remedy, "mean", "cov")
        return mean, cov * abs(mean)

    def moments_above_shift(self) -> tuple[Numeric, Numeric]:
        """The mean of the variable less its shift, and the c.o.v. of that."""
        mean, std = self.moments()
        excess = mean - self["shift"]
        remedy = "Give a mean above the lower bound, which is shift (0 unless given)"
        self.require((excess > 0) | ((excess == 0) & (std == 0)), remedy, "mean", "shift")
        return excess, std / self.xp.where(excess == 0, 1.0, excess)

    def leaves(self, *values: Numeric) -> tuple[Numeric, ...]:
        """The values as array leaves, all NaN where a traced check failed."""
        if self.valid is True:
            return tuple(namespace(value).asarray(value, dtype=float) for value in values)
        poison = jnp.where(self.valid, 1.0, jnp.nan)
        return tuple(jnp.asarray(value * poison, dtype=float) for value in values)


def show(value: Numeric) -> str:
    """A parameter on one line."""
    if not isinstance(value, np.ndarray | np.generic | jax.Array) or is_traced(value):
        return repr(value)
    text = np.array2string(
        np.asarray(value), separator=", ", threshold=12, formatter={"float": "{:.6g}".format}
    )
    return " ".join(text.split())
