"""SciPy's distributions, as jaxdike's."""

import math
import warnings
from typing import Any

import numpy as np

from ..._errors import InputError
from .._discrete import Discrete
from .._distribution import Distribution
from .._parameters import is_traced
from ._tabulated import Converted, Source, tabulate

# The outcomes of a discrete distribution are listed as far as this probability, where u is 13.
_LEAST_OUTCOME = 1e-40
_MOST_OUTCOMES = 2**20
# What may lie beyond the outcomes that fit in the list: unnoticed, and at all.
_NEGLIGIBLE, _MOST_LOST = 1e-12, 1e-7
_EXAMPLE = "scipy.stats.fisk(9.0, scale=2.0)"
# From a probability of 1e-8 to 1e-12, a tail without a variance grows a hundredfold.
_HEAVY = 50


def is_from_scipy(value: Any) -> bool:
    """Whether this is one of `scipy.stats`, which takes too long to import just to ask."""
    kind = value if isinstance(value, type) else type(value)
    return any(str(base.__module__).startswith("scipy.stats.") for base in kind.__mro__)


def as_distribution(owner: str, value: Any) -> Distribution:
    """A distribution as it is, and one of SciPy's converted."""
    if isinstance(value, Distribution):
        return value
    if is_from_scipy(value):
        return from_scipy(value)
    raise InputError(f"{owner} got {value!r}. Give a distribution, such as Normal(mean=0, std=1).")


def from_scipy(distribution: Any) -> Distribution:
    """A distribution of SciPy, as one that works under `jit`, `vmap` and `grad`.

    A continuous one becomes a smooth table that reaches far into both tails. The tails are
    integrated from the density, so they hold where SciPy's own `sf` and `isf` lose their digits.
    It warns if it cannot vouch for them up to u = 8. A discrete one becomes a `Discrete`.
    The parameters are fixed in the table, so there is no derivative in them.

    A `Model` converts SciPy's distributions by itself.

        from_scipy(scipy.stats.fisk(9.0, scale=2.0))

    Args:
        distribution: Of one variable, with its parameters: a frozen one, one of the newer kind
            such as `scipy.stats.Normal(mu=1.0, sigma=2.0)`, or an `rv_histogram`.
    """
    if isinstance(distribution, Distribution):
        return distribution
    frozen, name = _frozen(distribution)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # SciPy warns of what it meets in the far tails. What matters of that is checked here.
        warnings.simplefilter("ignore")
        low, high = _support(frozen, name)
        if _is_discrete(frozen):
            converted, doubts = _listed(frozen, name, low, high)
        else:
            converted, doubts = _table(frozen, name, low, high)
    for doubt in doubts:
        warnings.warn(f"SciPy's {name}: {doubt}", UserWarning, stacklevel=2)
    return converted


def _frozen(given: Any) -> tuple[Any, str]:
    """The distribution with its parameters, and its name."""
    from scipy import stats

    if not is_from_scipy(given):
        raise InputError(f"from_scipy got {given!r}. Give a distribution such as {_EXAMPLE}.")
    if isinstance(given, type):
        raise InputError(f"SciPy's {given.__name__} is a class. Call it with its parameters.")
    if isinstance(given, stats.rv_continuous | stats.rv_discrete):
        # A histogram, a list of values or a user's own class may be complete as it is.
        if given.numargs or getattr(stats, str(given.name), None) is given:
            shapes = f"{given.shapes}, " if given.shapes else ""
            rest = "loc" if isinstance(given, stats.rv_discrete) else "loc, scale"
            raise InputError(
                f"SciPy's {given.name} is not frozen. Call it with its parameters: "
                f"{given.name}({shapes}{rest})."
            )
        given = given()
    if isinstance(getattr(given, "dist", None), stats.rv_continuous | stats.rv_discrete):
        if is_traced(given.args, given.kwds):
            raise InputError(
                f"SciPy's {given.dist.name} has a traced parameter, which SciPy cannot compute "
                "with. Use a jaxdike distribution, or shift and scale a fixed one."
            )
        unnamed = given.dist.name in (None, "Distribution")
        return given, type(given.dist).__name__ if unnamed else given.dist.name
    if hasattr(given, "iccdf"):
        return given, type(given).__name__
    raise InputError(
        f"SciPy's {type(given).__name__.removesuffix('_frozen').removesuffix('_gen')} is "
        "multivariate, or no distribution of one variable. Give each variable its own distribution "
        "and the Model a correlation matrix, or use a Vector."
    )


def _support(frozen: Any, name: str) -> tuple[float, float]:
    try:
        low, high = frozen.support()
        median = frozen.median()
    except (TypeError, ValueError) as error:
        raise InputError(f"SciPy's {name} cannot use its parameters: {error}") from None
    if shape := np.broadcast_shapes(np.shape(low), np.shape(median)):
        raise InputError(
            f"SciPy's {name} has parameters of shape {shape}. Give it scalars: one distribution "
            "for each variable, or one for all elements of a Vector."
        )
    if not (low <= high and np.isfinite(median)):
        raise InputError(
            f"SciPy's {name} has parameters that are not valid, so that SciPy gives NaN. "
            "Check their ranges, and that the scale is above zero."
        )
    if name == "vonmises":
        raise InputError("SciPy's vonmises repeats itself around a circle. Use vonmises_line.")
    if name == "pearson3" and abs(skew := float(frozen.stats("s"))) > 1e-4:
        # SciPy does not state its bound.
        bound = float(frozen.mean() - 2 * frozen.std() / skew)
        return (bound, math.inf) if skew > 0 else (-math.inf, bound)
    return float(low), float(high)


def _is_discrete(frozen: Any) -> bool:
    kinds = {base.__name__ for base in type(getattr(frozen, "dist", frozen)).__mro__}
    return bool(kinds & {"rv_discrete", "DiscreteDistribution"})


def _listed(frozen: Any, name: str, low: float, high: float) -> tuple[Distribution, list[str]]:
    if hasattr(listed := getattr(frozen, "dist", None), "xk"):
        return Discrete(listed.xk + (low - listed.xk[0]), listed.pk), []  # type: ignore[union-attr]
    median, reach = float(frozen.median()), 64
    while True:
        values = median + np.arange(-reach, reach + 1)
        values = values[(values >= low) & (values <= high)]
        shares = np.nan_to_num(frozen.pmf(values))
        is_open = (shares[[0, -1]] > _LEAST_OUTCOME) & (values[[0, -1]] != (low, high))
        lost = 1 - shares.sum()
        if (not is_open.any() and lost < _MOST_LOST) or 2 * reach > _MOST_OUTCOMES:
            break
        reach *= 2
    if not abs(lost) < _MOST_LOST:
        raise InputError(
            f"SciPy's {name} has too many outcomes to list: the {len(values):,} around its median "
            f"have a probability of {shares.sum():.9g}. Use a continuous distribution in its place."
        )
    doubts = []
    if is_open.any() and lost > _NEGLIGIBLE:
        doubts.append(
            f"only the values from {values[0]:g} to {values[-1]:g} are kept. That leaves out a "
            f"probability of {lost:.2g}, and its part in the mean and the standard deviation."
        )
    kept = shares >= _LEAST_OUTCOME
    return Discrete(values[kept], shares[kept]), doubts


def _table(frozen: Any, name: str, low: float, high: float) -> tuple[Converted, list[str]]:
    is_classic = hasattr(frozen, "ppf")
    ppf, sf = (frozen.ppf, frozen.sf) if is_classic else (frozen.icdf, frozen.ccdf)
    table, doubts = tabulate(Source(name, low, high, ppf, frozen.cdf, sf, frozen.logpdf))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        moments: Any = frozen.mean(), frozen.std() if is_classic else frozen.standard_deviation()
        far, further = (abs(ppf(np.array([p, 1 - p])) - ppf(0.5)) for p in (1e-8, 1e-12))
    # SciPy's integrals give a finite number for any tail, and some of its formulas do too.
    unsure = any(w.category.__name__ == "IntegrationWarning" for w in caught)
    unsure |= bool(np.isnan(moments).any() or not (further < _HEAVY * far).all())
    if unsure:
        own = table.with_moments()
        integrated = np.array([own.mean, own.std])
        moments = np.where(np.isclose(moments, integrated, atol=0), moments, integrated)
    return table.with_moments(*moments), doubts
