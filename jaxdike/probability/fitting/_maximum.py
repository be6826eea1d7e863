"""The maximum of a likelihood, and its curvature there."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ._families import HIGHEST_SHAPE, Family

# Below this shape the estimates are not normal in the limit, and the curvature says nothing of
# their errors: Smith, Maximum likelihood estimation in a class of nonregular cases, 1985.
IRREGULAR_SHAPE = -0.5
# In units of 1 / sqrt(count), which is about one standard error of a coordinate.
_TOLERANCE, _DIFFERENCE = 1e-6, 1e-3
_RESTARTS, _MOST_STEPS = 4, 1000
_NO_GAIN = 1e-7  # in log-likelihood
# The coordinates that are tried, if a held parameter puts a value outside the rough estimate.
_STARTS = (0.0, -0.3, 0.3, -1.0, 1.0, -3.0, 3.0, -10.0, 10.0, -100.0, 100.0)


class Optimum(NamedTuple):
    """`covariance` is that of the coordinates, or None where the curvature does not give it."""

    t: np.ndarray
    log_likelihood: float
    covariance: np.ndarray | None


def maximise(family: Family) -> Optimum:
    """The local maximum that a search from the rough estimate reaches."""
    t = family.closed_form()
    t = _search(family) if t is None else t
    best = float(family.log_likelihood(t[None])[0])
    if not np.isfinite(best):
        raise _impossible(family)
    shape = family.parameters(t)["shape"] if family.has_tail_shape else 0.0
    if shape > 0.99 * HIGHEST_SHAPE:
        raise _not_converged("grows without end with the shape")
    is_regular = shape > IRREGULAR_SHAPE and np.isfinite(t).all()
    return Optimum(t, best, _covariance(family, t) if is_regular else None)


def _search(family: Family) -> np.ndarray:
    """Nelder and Mead's method, which needs no slopes where a value leaves the support."""
    from scipy.optimize import minimize

    size, unit = len(family.free), len(family.x) ** -0.5
    t = np.zeros(size)
    if not np.isfinite(best := family.log_likelihood(t[None])[0]):
        starts = np.array(list(product(_STARTS, repeat=size)))
        values = family.log_likelihood(starts)
        t, best = starts[values.argmax()], values.max()
        if not np.isfinite(best):
            raise _impossible(family)
    step = min(unit, 0.2)
    for _ in range(_RESTARTS):
        found = minimize(
            lambda t: -family.log_likelihood(t[None])[0],
            t,
            method="Nelder-Mead",
            options={
                "initial_simplex": t + step * np.eye(size + 1, size, -1),
                "xatol": _TOLERANCE * unit,
                "fatol": np.inf,
                "maxiter": _MOST_STEPS,
            },
        )
        t, gain, best = found.x, -found.fun - best, -found.fun
        # A simplex can collapse before the maximum, so only a fresh one confirms it.
        if gain < _NO_GAIN or _is_at_lowest_shape(family, t):
            return t
        step = _DIFFERENCE * unit
    raise _not_converged("still rises")


def _is_at_lowest_shape(family: Family, t: np.ndarray) -> bool:
    """There the likelihood rises to the end of its range, along an ever narrower ridge."""
    return family.has_tail_shape and family.parameters(t)["shape"] < -0.99


def _covariance(family: Family, t: np.ndarray) -> np.ndarray | None:
    """The inverse of the observed information, by central differences."""
    steps = _DIFFERENCE * len(family.x) ** -0.5 * np.eye(len(t))
    a, b = steps[:, None], steps[None]
    corners = t + np.array([a + b, a - b, b - a, -a - b])
    values = family.log_likelihood(corners.reshape(-1, len(t))).reshape(4, len(t), len(t))
    if not np.isfinite(values).all():
        return None
    information = (values[1] + values[2] - values[0] - values[3]) / (2 * steps[0, 0]) ** 2
    return np.linalg.inv(information) if np.linalg.eigvalsh(information)[0] > 0 else None


def _impossible(family: Family) -> InputError:
    held = ", ".join(f"{name} = {value:g}" for name, value in family.held.items())
    return InputError(
        f"No such distribution{f' with {held}' * bool(held)} reaches all the values, which run "
        f"from {family.x.min():g} to {family.x.max():g}. Check them, and what is held."
    )


def _not_converged(how: str) -> InputError:
    return InputError(
        f"The fit did not converge: the likelihood {how}. That comes of few values, many equal "
        "ones, or a wild one. Check them, hold a parameter, or fit another distribution."
    )
