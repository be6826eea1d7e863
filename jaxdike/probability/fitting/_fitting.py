"""From a kind of distribution, values and options to a `Fit`."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._errors import InputError, suggest
from .._distribution import Distribution
from .._extremes import GeneralizedExtreme, Gumbel
from .._parameters import as_numbers, is_traced
from ._checks import doubts, doubts_of_order
from ._data import check_count, check_support, read_values
from ._families import FAMILIES, HIGHEST_SHAPE, LOWEST_SHAPE, Family
from ._fit import Fit
from ._maximum import maximise

# Of n exponential values, the least lies this many times scale / n above the start once in 20,000.
_TOO_LATE_A_START = 10.0
_SIGN = "SciPy's c is minus the shape: here a positive shape is a heavy tail."


def fit(cls: type[Distribution], data: Any, **options: Any) -> Fit:
    """What `Distribution.fit` returns. It issues each of the fit's warnings as a `UserWarning`."""
    try:
        found = quiet_fit(cls, data, options)
    except InputError as error:
        raise InputError(f"{cls.__name__}.fit: {error}") from None
    for text in found.warnings:
        warnings.warn(f"{cls.__name__}.fit: {text}", UserWarning, stacklevel=3)
    return found


def quiet_fit(
    cls: type[Distribution],
    data: Any,
    options: Mapping[str, Any],
    times: Any = None,
    are_maxima: bool = False,
) -> Fit:
    """Maxima are in order of time, and `times` may have the year of each."""
    if cls not in FAMILIES:
        raise InputError(
            "This kind of distribution cannot be fitted. Fit one of "
            f"{', '.join(kind.__name__ for kind in FAMILIES)}."
        )
    kind = FAMILIES[cls]
    held = _options(kind, options)
    threshold, years = held.pop("threshold", None), held.pop("years", None)
    x = read_values(data)
    if threshold is not None:
        if held.setdefault("loc", threshold) != threshold:
            raise InputError("The threshold is the loc of this distribution. Give one of the two.")
        x = x[x > threshold]
    if not (free := [name for name in kind.names if name not in held]):
        raise InputError("Every parameter is held, so nothing is left to fit. Leave one out.")
    check_count(x, len(free), "" if threshold is None else f" above the threshold, {threshold:g}")
    notes = []
    if kind.closed and "loc" not in held and not _starts_at_zero(x):
        held["loc"] = float(x.min())
        notes.append(
            f"The values do not start at 0, so loc is taken as the least of them, {x.min():g}. "
            "Give threshold, or loc, to choose where the distribution starts."
        )
    family = kind(x, held)
    check_support(family)
    optimum = maximise(family)
    notes += doubts(family, optimum)
    are_maxima = are_maxima or cls in (Gumbel, GeneralizedExtreme)
    if are_maxima or threshold is not None or years is not None:
        notes += doubts_of_order(x, None if times is None else np.asarray(times, float), are_maxima)
    rate = len(x) / years if years else None if kind.closed else 1.0
    return Fit(family, optimum, rate, tuple(notes))


def _starts_at_zero(x: np.ndarray) -> bool:
    """Negative values count as such, and are refused: only the user can say where they start."""
    return bool(x.min() < _TOO_LATE_A_START * (x.mean() - x.min()) / len(x))


def _options(kind: type[Family], options: Mapping[str, Any]) -> dict[str, float]:
    known = [*kind.names, *kind.bounds, *("threshold", "years") * kind.closed]
    found: dict[str, float] = {}
    for key, value in options.items():
        if (name := kind.aliases.get(key, key)) not in known:
            raise InputError(f"Unknown option '{key}'. {_remedy(kind, key, known)}")
        if value is None:
            continue
        if is_traced(number := as_numbers(value, key)) or number.ndim or not np.isfinite(number):
            raise InputError(f"{key} is {value!r}. Give one finite number.")
        if name in found:
            raise InputError(f"'{key}' and another option both hold {name}. Keep one.")
        if name in (*kind.positive, "years") and number <= 0:
            raise InputError(f"{key} is {value!r}. Give a number above zero.")
        if name == "shape" and kind.has_tail_shape and not LOWEST_SHAPE < number < HIGHEST_SHAPE:
            raise InputError(
                f"shape is {value!r}. Give one between {LOWEST_SHAPE:g} and {HIGHEST_SHAPE:g}."
            )
        found[name] = float(number)
    return found


def _remedy(kind: type[Family], key: str, known: list[str]) -> str:
    if key in ("threshold", "years"):
        return "It is for peaks over a threshold: fit GeneralizedPareto or Exponential to those."
    if key in ("c", "fc", "f0") and kind.has_tail_shape and not kind.closed:
        return f"Hold it by the name 'shape'. {_SIGN}"
    if (name := kind.aliases.get(key[1:], key[1:])) in known and key.startswith("f"):
        return f"Hold a parameter by its own name, as in {name}=..."
    return f"The fit is by maximum likelihood, and can hold a parameter. {suggest(key, known)}"
