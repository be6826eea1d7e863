"""The likelihood of each distribution that can be fitted.

It is in NumPy, since a compilation would take longer than the whole fit. Parameters are functions
of coordinates t, which are 0 at a rough estimate and have no unit, so that nothing depends on the
scale or the offset of the data. A location moves in units of the spread that goes with it.
"""

import abc
import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from scipy import special

from .._beta import Beta
from .._distribution import Distribution
from .._elementary import Exponential, Lognormal, Normal, Uniform
from .._extremes import GeneralizedExtreme, GeneralizedPareto, Gumbel
from .._shifted import Gamma, Weibull
from .._special import LOG_SQRT_2PI

Named = Mapping[str, Any]
Tails = tuple[np.ndarray, np.ndarray]

# Below -1 the likelihood has no maximum, and far above 1 it has none either if values are tied.
LOWEST_SHAPE, HIGHEST_SHAPE = -1.0, 5.0
_GUMBEL_STD = math.pi / math.sqrt(6)
_CHUNK = 2**16  # densities at a time, which stay in the processor's cache


class Family(abc.ABC):
    """One kind of distribution, with the values `x` and the parameters that are `held`."""

    kind: ClassVar[type[Distribution]]
    names: ClassVar[tuple[str, ...]]
    # The bounds are never estimated. These are their defaults.
    bounds: ClassVar[dict[str, float]] = {}
    aliases: ClassVar[dict[str, str]] = {}
    positive: ClassVar[tuple[str, ...]] = ("scale",)
    location: ClassVar[str] = ""
    # Whether a value may lie on a bound.
    closed: ClassVar[bool] = False
    # Whether the shape is that of extreme value theory.
    has_tail_shape: ClassVar[bool] = False

    def __init__(self, x: np.ndarray, held: Mapping[str, float]) -> None:
        self.x, self.held = x, self.bounds | dict(held)
        self.free = tuple(name for name in self.names if name not in held)
        ends = [self.held[name] for name in self.bounds]
        self.lower, self.upper = (*ends, *(-np.inf, np.inf)[len(ends) :])
        with np.errstate(all="ignore"):
            plain = self._plain(x)
            self.mean, self.std = plain.mean(), plain.std()

    def parameters(self, t: np.ndarray) -> dict[str, Any]:
        """At coordinates whose last axis runs over the free parameters."""
        given = defaultdict(float, zip(self.free, np.moveaxis(t, -1, 0), strict=True))
        return self._parameters(given) | self.held

    def log_likelihood(self, t: np.ndarray) -> np.ndarray:
        """For each row of coordinates."""
        rows, parts = max(_CHUNK // len(self.x), 1), []
        with np.errstate(all="ignore"):
            for start in range(0, len(t), rows):
                p = self.parameters(t[start : start + rows, None])
                parts.append(self._logpdf(self.x, p).sum(-1))
        total = np.concatenate(parts)
        return np.where(np.isfinite(total), total, -np.inf)

    def log_prior(self, p: Named, estimate: Named) -> Any:
        """In the coordinates. It is flat in the location, and in the logarithm of the spread."""
        return np.log(self._spread(p)) if self.location in self.free else 0.0

    def closed_form(self) -> np.ndarray | None:
        """The coordinates of the maximum, if no search is needed."""
        return None

    @abc.abstractmethod
    def tails(self, x: np.ndarray, p: Named) -> Tails:
        """P(X <= x) and P(X > x), for x between the bounds."""

    @abc.abstractmethod
    def isf(self, q: Any, p: Named) -> np.ndarray:
        """The x with P(X > x) = q."""

    @abc.abstractmethod
    def _parameters(self, t: Named) -> dict[str, Any]: ...

    @abc.abstractmethod
    def _logpdf(self, x: np.ndarray, p: Named) -> np.ndarray: ...

    def _plain(self, x: np.ndarray) -> np.ndarray:
        """What the rough estimate takes its mean and standard deviation from."""
        return x

    def _spread(self, p: Named) -> Any:
        return p["scale"]

    def _around(self, name: str, rough: float, t: Named) -> Any:
        return self.held.get(name, rough * np.exp(t[name]))


class _Normal(Family):
    kind, names = Normal, ("mean", "std")
    aliases: ClassVar[dict[str, str]] = {"loc": "mean", "scale": "std"}
    positive, location = ("std",), "mean"

    def closed_form(self) -> np.ndarray | None:
        return None if self.location in self.held else np.zeros(len(self.free))

    def _parameters(self, t: Named) -> dict[str, Any]:
        mean, std = self.names
        spread = self._around(std, self.std, t)
        return {mean: self.mean + spread * t[mean], std: spread}

    def _spread(self, p: Named) -> Any:
        return p[self.names[1]]

    def _score(self, x: np.ndarray, p: Named) -> np.ndarray:
        return (self._plain(x) - p[self.location]) / self._spread(p)

    def _logpdf(self, x: np.ndarray, p: Named) -> np.ndarray:
        return -0.5 * self._score(x, p) ** 2 - (np.log(self._spread(p)) + LOG_SQRT_2PI)

    def tails(self, x: np.ndarray, p: Named) -> Tails:
        u = self._score(x, p)
        return special.ndtr(u), special.ndtr(-u)

    def isf(self, q: Any, p: Named) -> np.ndarray:
        return p[self.location] - self._spread(p) * special.ndtri(q)


class _Lognormal(_Normal):
    kind, names = Lognormal, ("mu", "sigma")  # type: ignore[assignment]
    bounds: ClassVar[dict[str, float]] = {"shift": 0.0}
    aliases: ClassVar[dict[str, str]] = {"loc": "shift"}
    positive, location = ("sigma",), "mu"

    def _plain(self, x: np.ndarray) -> np.ndarray:
        return np.log(x - self.lower)

    def _logpdf(self, x: np.ndarray, p: Named) -> np.ndarray:
        return super()._logpdf(x, p) - self._plain(x)

    def isf(self, q: Any, p: Named) -> np.ndarray:
        return self.lower + np.exp(super().isf(q, p))


class _Shaped(Family):
    """X = loc + scale (exp(shape Y) - 1) / shape. Without a shape among the names, that is 0."""

    def log_prior(self, p: Named, estimate: Named) -> Any:
        """Flat in the shape too, from -1 to 1, or to 1 above an estimate that is positive."""
        inside = p.get("shape", 0.0) <= 1 + max(estimate.get("shape", 0.0), 0.0)
        return np.where(inside, super().log_prior(p, estimate), -np.inf)

    def _shape(self, t: Named) -> dict[str, Any]:
        return {"shape": t["shape"]} if self.has_tail_shape else {}

    def _reduced(self, x: np.ndarray, p: Named) -> np.ndarray:
        """Y, which is infinite beyond the end that the shape sets."""
        z = (x - p["loc"]) / p["scale"]
        if not self.has_tail_shape:
            return z
        shape = np.where(p["shape"] == 0, 1e-100, p["shape"])
        return np.log1p(np.maximum(shape * z, -1.0)) / shape

    def _log_slope(self, y: np.ndarray, p: Named) -> np.ndarray:
        """Of the density of an exponential Y, as a density of X."""
        shape = p.get("shape", 0.0)
        is_allowed = (shape > LOWEST_SHAPE) & (shape <= HIGHEST_SHAPE)
        return np.where(is_allowed, -np.log(p["scale"]), -np.inf) - (1 + shape) * y

    def _level(self, y: Any, p: Named) -> np.ndarray:
        return p["loc"] + p["scale"] * y * special.exprel(p.get("shape", 0.0) * y)


class _Gumbel(_Shaped):
    kind: ClassVar[type[Distribution]] = Gumbel
    names: ClassVar[tuple[str, ...]] = ("loc", "scale")
    location = "loc"

    def __init__(self, x: np.ndarray, held: Mapping[str, float]) -> None:
        super().__init__(x, held)
        # Quantiles, since a heavy tail makes the moments useless as a start.
        low, self.mode, high = np.quantile(x, np.exp(-np.exp([0.5, 0.0, -1.5])))
        self.scale = (high - low) / 2 or self.std / _GUMBEL_STD

    def _parameters(self, t: Named) -> dict[str, Any]:
        scale = self._around("scale", self.scale, t)
        return {"loc": self.mode + scale * t["loc"], "scale": scale} | self._shape(t)

    def _logpdf(self, x: np.ndarray, p: Named) -> np.ndarray:
        y = self._reduced(x, p)
        return self._log_slope(y, p) - np.exp(-y)

    def tails(self, x: np.ndarray, p: Named) -> Tails:
        logcdf = -np.exp(-self._reduced(x, p))
        return np.exp(logcdf), -np.expm1(logcdf)

    def isf(self, q: Any, p: Named) -> np.ndarray:
        return self._level(-np.log(-np.log1p(-q)), p)


class _GeneralizedExtreme(_Gumbel):
    kind, names, has_tail_shape = GeneralizedExtreme, ("loc", "scale", "shape"), True


class _Exponential(_Shaped):
    kind: ClassVar[type[Distribution]] = Exponential
    names: ClassVar[tuple[str, ...]] = ("scale",)
    bounds: ClassVar[dict[str, float]] = {"loc": 0.0}
    aliases: ClassVar[dict[str, str]] = {"shift": "loc"}
    closed = True

    def closed_form(self) -> np.ndarray | None:
        return None if self.has_tail_shape else np.zeros(1)

    def _plain(self, x: np.ndarray) -> np.ndarray:
        return x - self.lower

    def _parameters(self, t: Named) -> dict[str, Any]:
        return {"loc": self.lower, "scale": self._around("scale", self.mean, t)} | self._shape(t)

    def _logpdf(self, x: np.ndarray, p: Named) -> np.ndarray:
        return self._log_slope(self._reduced(x, p), p)

    def tails(self, x: np.ndarray, p: Named) -> Tails:
        y = self._reduced(x, p)
        return -np.expm1(-y), np.exp(-y)

    def isf(self, q: Any, p: Named) -> np.ndarray:
        return self._level(-np.log(q), p)


class _GeneralizedPareto(_Exponential):
    kind, names, has_tail_shape = GeneralizedPareto, ("scale", "shape"), True


class _Shifted(Family):
    names, positive, location = ("shape", "scale"), ("shape", "scale"), "scale"
    bounds: ClassVar[dict[str, float]] = {"shift": 0.0}
    aliases: ClassVar[dict[str, str]] = {"loc": "shift"}

    def _reduced(self, x: np.ndarray, p: Named) -> np.ndarray:
        return (x - self.lower) / p["scale"]


class _Weibull(_Shifted):
    """log X has a location, log(scale), and a spread, 1 / shape."""

    kind = Weibull

    def _plain(self, x: np.ndarray) -> np.ndarray:
        return np.log(x - self.lower)

    def _parameters(self, t: Named) -> dict[str, Any]:
        shape = self._around("shape", _GUMBEL_STD / self.std, t)
        return {"shape": shape, "scale": np.exp(self.mean + (np.euler_gamma + t["scale"]) / shape)}

    def _spread(self, p: Named) -> Any:
        return 1 / p["shape"]

    def _logpdf(self, x: np.ndarray, p: Named) -> np.ndarray:
        y = p["shape"] * np.log(self._reduced(x, p))
        return np.log(p["shape"]) + y - np.exp(y) - self._plain(x)

    def tails(self, x: np.ndarray, p: Named) -> Tails:
        logsf = -(self._reduced(x, p) ** p["shape"])
        return -np.expm1(logsf), np.exp(logsf)

    def isf(self, q: Any, p: Named) -> np.ndarray:
        return self.lower + p["scale"] * (-np.log(q)) ** (1 / p["shape"])


class _Gamma(_Shifted):
    """The logarithm of the mean serves as a location, and the c.o.v. as its spread."""

    kind = Gamma

    def _plain(self, x: np.ndarray) -> np.ndarray:
        return x - self.lower

    def _parameters(self, t: Named) -> dict[str, Any]:
        shape = self._around("shape", (self.mean / self.std) ** 2, t)
        return {"shape": shape, "scale": self.mean / shape * np.exp(t["scale"] / np.sqrt(shape))}

    def _spread(self, p: Named) -> Any:
        return p["shape"] ** -0.5

    def _logpdf(self, x: np.ndarray, p: Named) -> np.ndarray:
        z, shape = self._reduced(x, p), p["shape"]
        return (shape - 1) * np.log(z) - z - (special.gammaln(shape) + np.log(p["scale"]))

    def tails(self, x: np.ndarray, p: Named) -> Tails:
        z = self._reduced(x, p)
        return special.gammainc(p["shape"], z), special.gammaincc(p["shape"], z)

    def isf(self, q: Any, p: Named) -> np.ndarray:
        return self.lower + p["scale"] * special.gammainccinv(p["shape"], q)


class _Beta(Family):
    """log(a / b) serves as a location."""

    kind, names, positive, location = Beta, ("a", "b"), ("a", "b"), "a"
    bounds: ClassVar[dict[str, float]] = {"lower": 0.0, "upper": 1.0}

    def _plain(self, x: np.ndarray) -> np.ndarray:
        return (x - self.lower) / (self.upper - self.lower)

    def _parameters(self, t: Named) -> dict[str, Any]:
        total = self.mean * (1 - self.mean) / self.std**2 - 1
        b = self._around("b", (1 - self.mean) * total, t)
        odds = self.mean / (1 - self.mean) * np.exp(t["a"] * self._spread({"b": b}))
        return {"a": b * odds, "b": b}

    def _spread(self, p: Named) -> Any:
        return (1 + self.mean * p["b"]) ** -0.5

    def _logpdf(self, x: np.ndarray, p: Named) -> np.ndarray:
        z, constant = self._plain(x), special.betaln(p["a"], p["b"])
        constant += np.log(self.upper - self.lower)
        return (p["a"] - 1) * np.log(z) + (p["b"] - 1) * np.log1p(-z) - constant

    def tails(self, x: np.ndarray, p: Named) -> Tails:
        z = self._plain(x)
        return special.betainc(p["a"], p["b"], z), special.betainc(p["b"], p["a"], 1 - z)

    def isf(self, q: Any, p: Named) -> np.ndarray:
        return self.upper - (self.upper - self.lower) * special.betaincinv(p["b"], p["a"], q)


class _Uniform(Family):
    """A coordinate is the logarithm of the gap between a bound and the nearest value."""

    kind, names, positive = Uniform, ("lower", "upper"), ()

    def closed_form(self) -> np.ndarray | None:
        return np.full(len(self.free), -np.inf)

    def log_prior(self, p: Named, estimate: Named) -> Any:
        gaps = {"lower": self.x.min() - p["lower"], "upper": p["upper"] - self.x.max()}
        return sum(np.log(gaps[name]) for name in self.free) - np.log(p["upper"] - p["lower"])

    def _parameters(self, t: Named) -> dict[str, Any]:
        low, high = self.x.min(), self.x.max()
        gap = (high - low) / len(self.x)
        return {"lower": low - gap * np.exp(t["lower"]), "upper": high + gap * np.exp(t["upper"])}

    def _logpdf(self, x: np.ndarray, p: Named) -> np.ndarray:
        inside = (x >= p["lower"]) & (x <= p["upper"])
        return np.where(inside, -np.log(p["upper"] - p["lower"]), -np.inf)

    def tails(self, x: np.ndarray, p: Named) -> Tails:
        width = p["upper"] - p["lower"]
        return np.clip((x - p["lower"]) / width, 0, 1), np.clip((p["upper"] - x) / width, 0, 1)

    def isf(self, q: Any, p: Named) -> np.ndarray:
        return p["upper"] - q * (p["upper"] - p["lower"])


FAMILIES: dict[type[Distribution], type[Family]] = {
    family.kind: family
    for family in (
        *(_Normal, _Lognormal, _Gumbel, _GeneralizedExtreme, _Exponential, _GeneralizedPareto),
        *(_Weibull, _Gamma, _Beta, _Uniform),
    )
}
