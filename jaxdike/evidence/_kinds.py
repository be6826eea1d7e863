"""The kinds of evidence that `failure_probability` takes as `given`."""

import math
import numbers
import warnings
from collections.abc import Callable, Collection, Mapping
from typing import Any

import equinox as eqx
import numpy as np
from jax import Array

from .._errors import InputError, suggest
from ..deterioration import storm_variables
from ..loads import LOAD
from ..mechanisms import Mechanism, sources, trace
from ..probability import Distribution, Model
from ..reliability import Evidence, LimitState, as_margin
from ._event import Event


class _Offset(eqx.Module):
    """sign function(x) - value."""

    function: LimitState
    args: tuple[Any, ...]
    sign: np.ndarray
    value: np.ndarray

    def __call__(self, x: Mapping[str, Any]) -> Array:
        return self.sign * as_margin(self.function(x, *self.args)).astype(float) - self.value


class _Observed(Evidence):
    _sign, value, std = 1.0, 0.0, 0.0

    def __init__(
        self,
        function: LimitState,
        at: Mapping[str, Any],
        correlation: Mapping[str, float] | None,
        args: tuple[Any, ...] | None,
    ) -> None:
        kind = type(self).__name__
        if not callable(function) or isinstance(function, type):
            raise InputError(f"{kind} got {function!r}. Give a function of the variables.")
        if not isinstance(at, Mapping) or not (at or self.std):
            raise InputError(
                f"at is {at!r}. Give the load that {kind} is about, such as {{'water_level': 4.2}}."
            )
        for name, value in at.items():
            if not isinstance(value, Distribution):
                _number(f"at[{name!r}]", value, "a number or a distribution")
        if not isinstance(correlation := correlation or {}, Mapping):
            raise InputError(f"correlation is {correlation!r}. Give it by name: {{'crest': 0.7}}.")
        for name, rho in correlation.items():
            if name in at or not 0 <= _number(f"correlation[{name!r}]", rho) <= 1:
                raise InputError(
                    f"correlation[{name!r}] is {rho!r}. Give a number from 0 to 1, for a variable "
                    "that is not in `at`."
                )
        self.function, self.at, self.args = function, dict(at), args
        self.correlation = {name: float(rho) for name, rho in correlation.items()}

    def __repr__(self) -> str:
        name = getattr(self.function, "__name__", type(self.function).__name__)
        reading = f", value={self.value:g}, std={self.std:g}" if self.std else ""
        return f"{type(self).__name__}({name}{reading}, at={self.at})"

    def _beside(
        self,
        limit_state: LimitState,
        model: Model,
        args: tuple[Any, ...],
        number: int,
        loads: Collection[str],
    ) -> Event:
        for key, known in (("at", model.variables), ("correlation", model.names)):
            for name in getattr(self, key).keys() - set(known):
                raise InputError(
                    f"`{key}` of {self!r} names {name!r}, which is no "
                    f"{'random ' * (key != 'at')}variable of the model. {suggest(name, known)}"
                )
        for name in self.at.keys() & model._vectors().keys():
            raise InputError(
                f"`at` of {self!r} names {name!r}, which is a Vector. Give a load of one value, "
                "or a Measured for each element that is known."
            )
        if isinstance(self, Survived) and isinstance(self.function, Mechanism) and LOAD in self.at:
            check_known_at(self.at[LOAD], {type(self.function).__name__: self.function})
        own = (args if self.function is limit_state else ()) if self.args is None else self.args
        storms = storm_variables([limit_state, self.function], model, None, annual=(), lasting=())
        fresh = (*storms.annual, *loads, LOAD)

        def read(misfit: LimitState, then: Model) -> set[str]:
            found = sources(trace(misfit, then)[0], then)
            if self.at and not found & self.at.keys():
                raise InputError(f"{self!r} reads none of the variables in its `at`.")
            for text in storms.about_evidence(found, {*self.correlation, *self.at}):
                warnings.warn(text, UserWarning, stacklevel=2)
            return found

        return self._event(model, own, dict.fromkeys(fresh, 0.0), number, read)

    def _event(
        self,
        model: Model,
        args: tuple[Any, ...],
        lasting: Mapping[str, float],
        number: int,
        read: Callable[[LimitState, Model], set[str]],
    ) -> Event:
        misfit = _Offset(self.function, args, np.asarray(self._sign), np.asarray(self.value))
        then = model._with(_pairs=(), _coefficients=(), _factor=None).replace(self.at)
        lasting = {**lasting, **self.correlation}
        return Event.of(misfit, self.std, model, self.at, then, read(misfit, then), lasting, number)


class Survived(_Observed):
    """The limit state was not negative under a known load. Give it to `failure_probability`.

    The variables keep their value from then until now, except those in `at`, and those that come
    with a storm, such as `wave_height`. Those are not updated.

    Args:
        limit_state: Negative at failure. It need not be the one that is asked about.
        at: The load, by name: a number, or a distribution if it is roughly known.
        correlation: Of a variable's normal scores then and now, where that is not 1. Give 0 for one
            that does not last: counting it as lasting makes too much of the survival.
        args: Further arguments of the limit state, as they were then. By default those of the
            question, if that is about the same function.
    """

    _sign = -1.0

    def __init__(
        self,
        limit_state: LimitState,
        *,
        at: Mapping[str, Any],
        correlation: Mapping[str, float] | None = None,
        args: tuple[Any, ...] | None = None,
    ) -> None:
        super().__init__(limit_state, at, correlation, args)


class Failed(_Observed):
    """The limit state was negative under a known load, as in a sand boil. See `Survived`."""

    value = -1e-30  # A margin of zero holds.

    def __init__(
        self,
        limit_state: LimitState,
        *,
        at: Mapping[str, Any],
        correlation: Mapping[str, float] | None = None,
        args: tuple[Any, ...] | None = None,
    ) -> None:
        super().__init__(limit_state, at, correlation, args)


class Measured(_Observed):
    """A reading of a function of the variables, with a normal error.

    Args:
        function: Gives what was measured, from the variables.
        value: The reading.
        std: The standard deviation of its error, which is independent of that of other readings.
        at: The load during the reading, if the function reads one. Otherwise as for `Survived`.
    """

    def __init__(
        self,
        function: LimitState,
        *,
        value: float,
        std: float,
        at: Mapping[str, Any] | None = None,
        correlation: Mapping[str, float] | None = None,
        args: tuple[Any, ...] | None = None,
    ) -> None:
        self.value, self.std = _number("value", value), _number("std", std)
        if not self.std > 0:
            raise InputError(f"std is {std!r}. Give the error of the reading, above 0.")
        super().__init__(function, at or {}, correlation, args)


def check_known_at(level: float | Distribution, mechanisms: Mapping[str, Mechanism]) -> None:
    """Refuses a survived level that a mechanism would take for a higher one."""
    low = level._quantiles(np.array([-1.645]))[0] if isinstance(level, Distribution) else level
    for name, mechanism in mechanisms.items():
        if low < mechanism._lowest_level - 0.01:
            raise InputError(
                f"For {name}, a level of {low:.2f} m would count as one of the higher levels at "
                "which it is given, so to survive it would show too much. Give it at two or more "
                "levels, from this one or a lower one up."
            )


def _number(label: str, value: Any, wanted: str = "a number") -> float:
    number = value.item() if eqx.is_array(value) and value.ndim == 0 else value
    if (
        isinstance(number, bool)
        or not isinstance(number, numbers.Real)
        or not math.isfinite(number)
    ):
        raise InputError(f"{label} is {value!r}. Give {wanted}.")
    return float(number)
