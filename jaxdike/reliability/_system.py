"""Series and parallel combinations of limit states, nested as a fault tree."""

from collections.abc import Iterator, Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from .._errors import InputError
from ._problem import LimitState, as_margin


class System(eqx.Module):
    """A limit state made of named parts. Build one with `series` or `parallel`."""

    parts: tuple[LimitState, ...]
    names: tuple[str, ...] = eqx.field(static=True)
    in_series: bool = eqx.field(static=True)

    def __call__(self, x: Mapping[str, Any], *args: Any) -> Array:
        z = jnp.stack([as_margin(part(x, *args)).astype(float) for part in self.parts])
        sign = 1 if self.in_series else -1
        known = sign * jnp.min(jnp.where(jnp.isnan(z), jnp.inf, sign * z))
        # One failed part fails a series, and one safe part saves a parallel, whatever the rest.
        decided = (known < 0) == self.in_series
        return jnp.where(jnp.isnan(z).any() & ~decided, jnp.nan, known)

    def walk(self, path: str = "") -> Iterator[tuple[str, LimitState]]:
        """Every part at any depth, under a name such as "piping/uplift"."""
        for name, part in zip(self.names, self.parts, strict=True):
            yield path + name, part
            if isinstance(part, System):
                yield from part.walk(f"{path}{name}/")

    def branches(self) -> Iterator[LimitState]:
        """The alternative failure modes: parts of series, and of their parts in turn."""
        if not self.in_series:
            yield self
            return
        for part in self.parts:
            yield from part.branches() if isinstance(part, System) else [part]


def series(*parts: LimitState | Mapping[str, LimitState], **named: LimitState) -> System:
    """The limit state that fails when any part does: the smallest of them.

    Give the parts by keyword, as a dict, or by position, where a function goes by its own name.
    Each is called with the same variables and `args`, and may be a system itself:

        series(overflow=overflow, piping=parallel(uplift=uplift, erosion=erosion))
    """
    return _combine(parts, named, in_series=True)


def parallel(*parts: LimitState | Mapping[str, LimitState], **named: LimitState) -> System:
    """The limit state that fails when all parts do: the largest of them. See `series`."""
    return _combine(parts, named, in_series=False)


def _combine(parts: tuple[Any, ...], named: dict[str, Any], in_series: bool) -> System:
    pairs: list[tuple[str, Any]] = []
    for part in parts:
        if isinstance(part, Mapping):
            pairs += part.items()
            continue
        for item in part if isinstance(part, list | tuple) else [part]:
            name = getattr(item, "__name__", "")
            usable = name.isidentifier() and name not in dict(pairs)
            pairs.append((name if usable else f"part {len(pairs) + 1}", item))
    pairs += named.items()
    if not pairs:
        raise InputError("A system needs at least one limit state.")
    names = [str(name) for name, _ in pairs]
    for name, (_, part) in zip(names, pairs, strict=True):
        if not callable(part):
            raise InputError(f"Part '{name}' is {part!r}. Give a limit state or a system.")
        if names.count(name) > 1 or "/" in name:
            raise InputError(f"A part cannot be named '{name}'. Use each name once, without '/'.")
    return System(tuple(part for _, part in pairs), tuple(names), in_series)
