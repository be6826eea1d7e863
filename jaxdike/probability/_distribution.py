"""What every distribution offers, built on the logarithms of its two tails."""

import abc
import dataclasses
import inspect
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ._parameters import Numeric, namespace, show
from ._programs import current_jit
from ._quadrature import integrated_moments
from ._special import LOG_HALF, as_float, log_ndtr, normal_from_log_tails

Member = TypeVar("Member")


class _Default:
    """A member that gives way to a subclass's field, or a mixin's member, of the same name.

    A plain property would become that field's default value, and refuse to be set.
    """

    def __init__(self, member: Any) -> None:
        self.member, self.__doc__ = member, member.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self.home, self.name = owner, name

    def __get__(self, instance: Any, owner: type) -> Any:
        if any(self.name in inspect.get_annotations(base) for base in owner.__mro__):
            raise AttributeError(self.name)
        later = owner.__mro__[owner.__mro__.index(self.home) + 1 :]
        member = next((vars(b)[self.name] for b in later if self.name in vars(b)), self.member)
        return member.__get__(instance, owner) if hasattr(member, "__get__") else member


def _default(member: Member) -> Member:
    return _Default(member)  # type: ignore[return-value]


class Distribution(eqx.Module):
    """A distribution of one variable: a pytree whose leaves are its parameters.

    Every method works element by element and broadcasts its argument against the parameters.
    A subclass declares its parameters as fields and defines `log_tails` and `from_log_tails`.
    """

    @abc.abstractmethod
    def log_tails(self, x: Array) -> tuple[Array, Array]:
        """log P(X <= x) and log P(X > x)."""

    @abc.abstractmethod
    def from_log_tails(self, logcdf: Array, logsf: Array) -> Array:
        """The inverse of `log_tails`. Both arguments describe the same x: use the handier."""

    @_default
    @classmethod
    def fit(cls, data: Any, **options: Any) -> Any:
        """Fit this kind of distribution to `data`, by maximum likelihood. Returns a `Fit`."""
        from .fitting import fit

        return fit(cls, data, **options)

    @property
    def support(self) -> tuple[Numeric, Numeric]:
        """Bounds that the variable cannot pass."""
        return -np.inf, np.inf

    @_default  # type: ignore[prop-decorator]
    @property
    def mean(self) -> Numeric:
        """The mean. It is infinite if one tail is too heavy, and NaN if both are."""
        return integrated_moments(self)[0]

    @_default  # type: ignore[prop-decorator]
    @property
    def std(self) -> Numeric:
        """The standard deviation. It is infinite if a tail is too heavy, and NaN if the mean is."""
        return integrated_moments(self)[1]

    @_default
    @current_jit
    def pdf(self, x: ArrayLike) -> Array:
        """The density, or for a discrete variable the probability of the value x."""
        return jnp.exp(self.logpdf(x))

    @current_jit
    def logcdf(self, x: ArrayLike) -> Array:
        """log P(X <= x)."""
        return self.log_tails(as_float(x))[0]

    @current_jit
    def logsf(self, x: ArrayLike) -> Array:
        """log P(X > x)."""
        return self.log_tails(as_float(x))[1]

    @current_jit
    def cdf(self, x: ArrayLike) -> Array:
        """P(X <= x)."""
        return jnp.exp(self.logcdf(x))

    @current_jit
    def sf(self, x: ArrayLike) -> Array:
        """P(X > x)."""
        return jnp.exp(self.logsf(x))

    @current_jit
    def ppf(self, p: ArrayLike) -> Array:
        """The x with P(X <= x) = p."""
        return self.from_log_tails(*_log_and_complement(p))

    @current_jit
    def isf(self, p: ArrayLike) -> Array:
        """The x with P(X > x) = p."""
        return self.from_log_tails(*_log_and_complement(p)[::-1])

    @current_jit
    def logpdf(self, x: ArrayLike) -> Array:
        """The logarithm of the density."""
        return self._logpdf(as_float(x))

    @current_jit
    def from_normal(self, u: ArrayLike) -> Array:
        """The x with P(X <= x) = Phi(u)."""
        return self._from_normal(as_float(u))

    @current_jit
    def to_normal(self, x: ArrayLike) -> Array:
        """The u with Phi(u) = P(X <= x)."""
        return self._to_normal(as_float(x))

    def _quantiles(self, u: Numeric) -> np.ndarray:
        """`from_normal` for a few plain numbers, without compiling where NumPy can give it."""
        with np.errstate(all="ignore"):
            values = self._in_numpy(np.asarray(u, float))
        if values is None or not np.isfinite(values).all():
            values = self.from_normal(np.asarray(u, float))
        return np.asarray(values, float)

    def _in_numpy(self, u: np.ndarray) -> Numeric:
        return None

    def _atoms(self) -> Numeric:
        """The values of a variable that is discrete, or partly so; otherwise None."""
        return None

    @property
    def _is_discrete(self) -> bool:
        return self._atoms() is not None

    def _logpdf(self, x: Array) -> Array:
        (logcdf, logsf), (rise, fall) = jax.jvp(self.log_tails, (x,), (jnp.ones_like(x),))
        left = logcdf < logsf
        nearer, rate = jnp.where(left, logcdf, logsf), jnp.where(left, rise, -fall)
        empty = (nearer == -jnp.inf) | (rate == 0)
        return jnp.where(empty, -jnp.inf, nearer + jnp.log(jnp.where(empty, 1.0, rate)))

    def _from_normal(self, u: Array) -> Array:
        return self.from_log_tails(log_ndtr(u), log_ndtr(-u))

    def _to_normal(self, x: Array) -> Array:
        low, high = self.support
        u = normal_from_log_tails(*self.log_tails(x))
        return jnp.where((x == low) & (x == high), 0.0, u)

    def _shown(self) -> dict[str, Numeric]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __repr__(self) -> str:
        numbers = all(isinstance(leaf, np.ndarray | jax.Array) for leaf in jax.tree.leaves(self))
        shown = self._shown() if numbers else Distribution._shown(self)
        arguments = ", ".join(f"{name}={show(value)}" for name, value in shown.items())
        return f"{type(self).__name__}({arguments})"


def _log_and_complement(p: ArrayLike) -> tuple[Array, Array]:
    p = as_float(p)
    p = jnp.where((p < 0) | (p > 1), jnp.nan, p)
    return (
        jnp.where(p == 0, -jnp.inf, jnp.log(jnp.where(p == 0, 1.0, p))),
        jnp.where(p == 1, -jnp.inf, jnp.log1p(-jnp.where(p == 1, 0.0, p))),
    )


def log_density_at_bound(shape: Numeric, if_one: Numeric) -> Array:
    """The limit at 0 of a log density that goes as (shape - 1) log z."""
    return jnp.where(shape == 1, if_one, jnp.where(shape < 1, jnp.inf, -jnp.inf))


class LocationScale(Distribution):
    """X = loc + scale Z. Deals with the ends of the support and with a spread of zero.

    A subclass describes Z, and is only ever asked about points inside its support.
    """

    loc: Numeric
    scale: Numeric

    @abc.abstractmethod
    def _tails(self, z: Array) -> tuple[Array, Array]: ...

    @abc.abstractmethod
    def _quantile(self, logcdf: Array, logsf: Array) -> Array: ...

    @abc.abstractmethod
    def _log_density(self, z: Array) -> Array: ...

    def _ends(self) -> tuple[Numeric, Numeric]:
        return 0.0, np.inf

    def _point(self) -> tuple[Numeric, Numeric]:
        """Whether the variable is a constant, and its value if so."""
        return self.scale == 0, self.loc

    def _interior(self) -> Numeric:
        """A harmless z, to stand in for one that is masked."""
        return 0.5

    @property
    def support(self) -> tuple[Numeric, Numeric]:
        xp = namespace(self)
        constant, value = self._point()
        scale = xp.where(constant, 1.0, self.scale)
        low, high = (
            xp.where(xp.isinf(end), end, scale * xp.where(xp.isinf(end), 0.0, end)) + self.loc
            for end in self._ends()
        )
        return xp.where(constant, value, low), xp.where(constant, value, high)

    def _reduce(self, x: Array, closed: bool = False) -> tuple[Array, Array, Array]:
        """z, and whether x is below or above the support, whose ends count only if `closed`."""
        constant, value = self._point()
        low, high = self._ends()
        offset = x - self.loc
        infinite = jnp.isinf(offset)
        z = jnp.where(infinite, 0.0, offset) / jnp.where(constant, 1.0, self.scale)
        place = jnp.where(infinite, offset, z)
        below = (place < low if closed else place <= low) | (offset == -jnp.inf)
        above = (place > high if closed else place >= high) | (offset == jnp.inf)
        below, above = jnp.where(constant, x < value, below), jnp.where(constant, x >= value, above)
        return jnp.where(below | above, self._interior(), z), below, above

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        z, below, above = self._reduce(x)
        logcdf, logsf = self._tails(z)
        return (
            jnp.where(below, -jnp.inf, jnp.where(above, 0.0, logcdf)),
            jnp.where(above, -jnp.inf, jnp.where(below, 0.0, logsf)),
        )

    def from_log_tails(self, logcdf: Array, logsf: Array) -> Array:
        first, last = logcdf == -jnp.inf, logsf == -jnp.inf
        end = first | last
        z = self._quantile(jnp.where(end, LOG_HALF, logcdf), jnp.where(end, LOG_HALF, logsf))
        low, high = self.support
        return jnp.where(first, low, jnp.where(last, high, self.loc + self.scale * z))

    def _logpdf(self, x: Array) -> Array:
        constant, value = self._point()
        z, below, above = self._reduce(x, closed=True)
        inside = self._log_density(z) - jnp.log(jnp.where(constant, 1.0, self.scale))
        return jnp.where(
            constant & (x == value), jnp.inf, jnp.where(below | above, -jnp.inf, inside)
        )

    def _standard_to_normal(self, z: Array) -> Array:
        return normal_from_log_tails(*self._tails(z))

    def _to_normal(self, x: Array) -> Array:
        constant, value = self._point()
        z, below, above = self._reduce(x)
        u = jnp.where(below, -jnp.inf, jnp.where(above, jnp.inf, self._standard_to_normal(z)))
        return jnp.where(constant & (x == value), 0.0, u)
