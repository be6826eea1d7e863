"""Maps named design values between their bounds to a point in the unit box."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._errors import InputError, suggest

Starts = int | Mapping[str, Any] | Sequence[Mapping[str, Any]]


def finite(name: str, value: Any) -> np.ndarray:
    """The value as an array of finite floats, or an error that names it."""
    try:
        array = np.asarray(value, float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.size == 0 or not np.isfinite(array).all():
        raise InputError(f"{name} is {value!r}. Give a finite number, or an array of them.")
    return array


def _pair(name: str, pair: Any) -> tuple[np.ndarray, np.ndarray]:
    try:
        first, second = pair
    except (TypeError, ValueError):
        raise InputError(f"The bounds of '{name}' are {pair!r}. Give (lower, upper).") from None
    low = finite(f"The lower bound of '{name}'", first)
    high = finite(f"The upper bound of '{name}'", second)
    try:
        low, high = np.broadcast_arrays(low, high)
    except ValueError:
        raise InputError(
            f"The bounds of '{name}' have shapes {low.shape} and {high.shape}. Give them one shape."
        ) from None
    if (low > high).any():
        at = tuple(np.argwhere(low > high)[0])
        raise InputError(
            f"The bounds of '{_label(name, at)}' are in the wrong order: the lower one, "
            f"{low[at]:g}, is above the upper one, {high[at]:g}. Give (lower, upper)."
        )
    return low, high


def _label(name: str, index: tuple[int, ...]) -> str:
    return f"{name}[{', '.join(map(str, index))}]" if index else name


class Bounds:
    """The design values in one flat row. The unit box spans those that are free to vary."""

    def __init__(self, bounds: Mapping[str, Any]) -> None:
        if not isinstance(bounds, Mapping) or not bounds:
            raise InputError(f"bounds is {bounds!r}. Give a dict such as {{'height': (3, 6)}}.")
        pairs = {name: _pair(name, pair) for name, pair in bounds.items()}
        self.shapes = {name: low.shape for name, (low, _) in pairs.items()}
        self.low = np.concatenate([low.ravel() for low, _ in pairs.values()])
        self.high = np.concatenate([high.ravel() for _, high in pairs.values()])
        self.free = np.flatnonzero(self.low < self.high)
        self.width = (self.high - self.low)[self.free]
        labels = [_label(name, at) for name, s in self.shapes.items() for at in np.ndindex(s)]
        self.labels = [labels[i] for i in self.free]

    def values(self, x: np.ndarray) -> np.ndarray:
        """The flat row of all values for a point in the unit box, exact on the bounds."""
        values = self.low.copy()
        values[self.free] = (1 - x) * self.low[self.free] + x * self.high[self.free]
        return np.clip(values, self.low, self.high)

    def named(self, values: Any) -> dict[str, Any]:
        """Splits the last axis of flat rows by name."""
        design, start = {}, 0
        for name, shape in self.shapes.items():
            end = start + int(np.prod(shape))
            design[name] = values[..., start:end].reshape(values.shape[:-1] + shape)
            start = end
        return design

    def spread(self, count: int, seed: int = 0) -> np.ndarray:
        """A Latin hypercube whose first point is high in every value, as safe dikes tend to be."""
        levels = np.tile((np.arange(count)[::-1, None] + 0.5) / count, self.free.size)
        levels[1:] = np.random.default_rng(seed).permuted(levels[1:], axis=0)
        return levels

    def starts(self, starts: Starts) -> np.ndarray:
        """Points in the unit box, from a count or from the user's designs."""
        if isinstance(starts, int | np.integer) and starts > 0:
            return self.spread(int(starts))
        designs = [starts] if isinstance(starts, Mapping) else starts
        if isinstance(designs, Sequence) and {isinstance(d, Mapping) for d in designs} == {True}:
            return np.array([self._locate(design) for design in designs])
        raise InputError(f"starts is {starts!r}. Give a count of 1 or more, or a list of designs.")

    def _locate(self, design: Mapping[str, Any]) -> np.ndarray:
        values = (self.low + self.high) / 2
        places = self.named(np.arange(values.size))
        for name, given in design.items():
            if name not in places:
                raise InputError(f"A start has '{name}', without bounds. {suggest(name, places)}")
            at, value = places[name], finite(f"The start of '{name}'", given)
            if value.shape not in ((), at.shape):
                raise InputError(
                    f"The start of '{name}' has shape {value.shape}. Give it shape {at.shape}."
                )
            if np.any((value < self.low[at]) | (value > self.high[at])):
                raise InputError(f"The start of '{name}' is {given!r}. Put it within its bounds.")
            values[at] = value
        return (values - self.low)[self.free] / self.width
