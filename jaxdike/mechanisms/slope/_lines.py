"""Lines through a slope, as the straight pieces that its kernels work on."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

# A CPU runs so many pieces in one pass over the slices, several times as fast as in a loop.
_UNROLLED = 8


class Segments(NamedTuple):
    """Straight pieces z = z0 + gradient (x - x0) up to x1."""

    x0: Array
    x1: Array
    z0: Array
    gradient: Array

    @classmethod
    def of(cls, points: Array) -> "Segments":
        """Between points [x, z]. A piece that is vertical or runs back covers no x."""
        x, z = points.T
        run = x[1:] - x[:-1]
        gradient = jnp.where(run > 0, (z[1:] - z[:-1]) / jnp.where(run > 0, run, 1), 0)
        return cls(x[:-1], x[1:], z[:-1], gradient)

    def part(self, span: slice) -> "Segments":
        return Segments(*(column[span] for column in self))

    def height(self, x: Array, beside: Array) -> Array:
        """The height at x of the piece that covers `beside`, or 0."""
        return total(_height_on, self, beside, x)


def _height_on(piece: Segments, beside: Array, x: Array) -> Array:
    covers = (piece.x0 <= beside) & (beside < piece.x1)
    return jnp.where(covers, piece.z0 + piece.gradient * (x - piece.x0), 0)


def _sum(
    term: Callable[..., Array], unroll: int, pieces: Any, first: Array, second: Array
) -> Array:
    def add(so_far: Array, piece: Any) -> tuple[Array, None]:
        return so_far + term(piece, first, second), None

    return jax.lax.scan(add, jnp.zeros(first.shape), pieces, unroll=unroll)[0]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def total(term: Callable[..., Array], pieces: Any, first: Array, second: Array) -> Array:
    """The sum of `term(piece, first, second)` over the pieces. It has the shape of `first`."""
    return _sum(term, _UNROLLED, pieces, first, second)


@total.defjvp
def _total_jvp(term: Callable[..., Array], primals: Any, tangents: Any) -> tuple[Array, Array]:
    """In a loop: unrolled, a derivative can take minutes to compile."""
    return jax.jvp(functools.partial(_sum, term, 1), primals, tangents)


class Lines(eqx.Module):
    """Lines from left to right. They are in one array, as XLA compiles each step on each array.

    Attributes:
        points: Those of all lines, one line after the other.
        counts: How many each has.
    """

    points: Array
    counts: tuple[int, ...] = eqx.field(static=True)

    @classmethod
    def of(cls, lines: Sequence[Array]) -> "Lines":
        return cls(jnp.concatenate(lines), tuple(map(len, lines)))

    @property
    def spans(self) -> list[slice]:
        """Where each line lies among the `Segments` of all points."""
        ends = itertools.accumulate(self.counts)
        return [slice(end - count, end - 1) for count, end in zip(self.counts, ends, strict=True)]

    def line(self, index: int) -> Array:
        span = self.spans[index]
        return self.points[span.start : span.stop + 1]
