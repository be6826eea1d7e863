"""Finds every point where a ray passes between safe, failed and NaN.

All rays are scanned with the limit state's value and slope. An interval is open if its ends are in
different states, or if their slopes point to a dip that could reach zero. The open intervals of
all rays are packed into blocks, so that rays without any cost nothing more. Each is then narrowed
by Newton's method inside its bracket, and split whenever both halves are open.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...compiled import bookkeeping, prepare
from ...probability import is_traced, namespace
from .._devices import Split, sharded
from .._kernels import Margin, loop, repeat, single_precision
from .._states import NAN, state_of
from ._rays import Rays, Space

INTERVALS_PER_PASS = 4
_RAYS_PER_LANE, _CPU_LANES = 4, 512
_MOST_STEPS = 80
_MOST_SPLITS = 12
_GOLDEN = 0.6180339887498949

Total = TypeVar("Total")


class Probe(NamedTuple):
    """The limit state at a radius. Kernels keep the three stacked, which compiles faster."""

    radius: Array
    z: Array
    slope: Array


class Crossings(NamedTuple):
    """A block of crossings. An entry whose two states are equal is padding."""

    ray: Array
    radius: Array
    slope: Array
    before: Array
    after: Array


class _Block(NamedTuple):
    """Open intervals, one to a lane, each being narrowed to its first crossing.

    Attributes:
        aim: The radius to probe next and the length of that step, or the root and its slope.
        rest: Where the search goes on afterwards, towards `end`; NaN if nothing is left.
    """

    ray: Array
    low: Array
    high: Array
    end: Array
    rest: Array
    aim: Array
    busy: Array
    going: Array
    steps: Array
    splits: Array


def find_crossings(
    margin: Margin,
    space: Space,
    rays: Rays,
    reach: Array,
    passes: Array,
    collect: Callable[[Total, Crossings], Total],
    total: Total,
) -> tuple[Array, Total]:
    """Fold `collect` over all crossings out to `reach`, with `passes` scans to cover that length.

    Returns the state in which each ray starts, and the total.
    """

    def one_pass(index: Array, carry: tuple[Array, Total]) -> tuple[Array, Total]:
        scan = _scan(margin, space, rays, index, reach, passes)
        rank, blocks, start = _rank(scan, index, carry[0])

        def one_block(number: Array, total: Total) -> Total:
            block = _pack(scan, rank, number)

            def one_crossing(carry: tuple[_Block, Total]) -> tuple[_Block, Total]:
                found, block = _harvest(_narrowed(margin, space, rays, carry[0]))
                return block, collect(carry[1], found)

            return loop(lambda carry: carry[0].going, one_crossing, (block, total))[1]

        return start, repeat(blocks, one_block, carry[1])

    unknown: Any = np.zeros(rays.direction.shape[1], np.int32)
    return repeat(passes, one_pass, (unknown, total))


def _narrowed(margin: Margin, space: Space, rays: Rays, block: _Block) -> _Block:
    """Once no lane is busy. Most are done in two steps, so on a CPU the others go on alone."""
    if is_traced(block) or jax.default_backend() != "cpu":
        own = _take(rays, block.ray)
        return loop(lambda b: b.going, lambda b: _step(b, _probe(margin, space, own, b.aim)), block)
    rays, block = jax.tree.map(np.asarray, rays), jax.tree.map(np.array, block)
    size = min(len(block.ray), _CPU_LANES)
    lanes, part = np.arange(len(block.ray)), block
    while part.going:
        lanes, part = lanes[part.busy], _Block(*(a[..., part.busy] if a.ndim else a for a in part))
        tiles = np.resize(np.arange(len(lanes)), (-(-len(lanes) // size), size))
        running = [
            _probe(margin, space, Rays(*(a[:, part.ray[i]] for a in rays)), part.aim[:, i])
            for i in tiles
        ]
        probed = np.hstack([[*map(np.asarray, pair)] for pair in running])[:, : len(lanes)]
        with np.errstate(all="ignore"):
            part = _narrow(part, tuple(probed))
        for whole, new in zip(block, part, strict=True):
            whole[(..., lanes) if whole.ndim else ...] = new
    return block


def prepare_crossings(margin: Margin, space: Space, size: int) -> None:
    """Starts to compile the two kernels that hold the limit state, for so many rays."""

    def zeros(count: int) -> Any:
        return Rays(*(np.zeros((len(part), count)) for part in (space.radial, space.others)))  # type: ignore[arg-type]

    lanes, whole = size // _RAYS_PER_LANE, np.asarray(0)
    lanes = min(lanes, _CPU_LANES) if jax.default_backend() == "cpu" else lanes
    prepare(_scan, margin, space, zeros(size), whole, np.zeros(()), whole)
    prepare(_probe, margin, space, zeros(lanes), np.zeros((2, lanes)))


def _along(margin: Margin, space: Space, ray: Rays, radius: Array) -> tuple[Array, Array]:
    return margin.along(lambda r: space.point(ray, r), radius)


@sharded
def _scan(
    split: Split,
    margin: Margin,
    space: Space,
    rays: Rays,
    index: Array,
    reach: Array,
    passes: Array,
) -> Probe:
    node = index * INTERVALS_PER_PASS + jnp.arange(INTERVALS_PER_PASS + 1)[:, None]
    last = passes * INTERVALS_PER_PASS
    # Each ray has its nodes at other radii, so that no radius goes unseen by all of them.
    stagger = (np.arange(rays.direction.shape[1]) * _GOLDEN) % 1 - 0.5
    radii = (node + jnp.where((node > 0) & (node < last), stagger, 0)) * reach / last
    # Just off the origin, a slope is one-sided and exponential space is finite.
    radii = jnp.maximum(radii, 1e-5 if single_precision() else 1e-8)
    at = jax.vmap(lambda ray, radius: _along(margin, space, ray, radius), in_axes=(-1, 0))
    z, slope = split(jax.vmap(at, in_axes=(None, 0)), rays, radii, axis=-1)
    # At the origin of exponential space every slope is all but infinite, and starts a long search
    # for a dip, through the far tail of the favourable side.
    return Probe(radii, z, jnp.where(node > 0, slope, 0) if space.is_monotone else slope)


@sharded
def _probe(
    split: Split, margin: Margin, space: Space, rays: Rays, aim: Array
) -> tuple[Array, Array]:
    at = jax.vmap(lambda ray, radius: _along(margin, space, ray, radius), in_axes=(-1, 0))
    return split(at, rays, aim[0], axis=-1)


@bookkeeping
def _take(rays: Rays, index: Array) -> Rays:
    return jax.tree.map(lambda a: a.take(index, axis=-1, mode="clip"), rays)


@bookkeeping
def _rank(scan: Probe, index: Array, start: Array) -> tuple[Array, Array, Array]:
    """The running count of open intervals, the number of blocks, and the rays' first states."""
    xp = namespace(scan)
    is_open = _is_open(Probe(*(a[:-1] for a in scan)), Probe(*(a[1:] for a in scan)), True)
    rank = xp.cumsum(is_open.ravel(), dtype=xp.int32)
    start = xp.where(index == 0, state_of(scan.z[0]), start)
    return rank, -(-rank[-1] // (start.size // _RAYS_PER_LANE)), start


@bookkeeping
def _pack(scan: Probe, rank: Array, number: Array) -> _Block:
    xp = namespace(scan)
    count = scan.z.shape[1]
    lanes = count // _RAYS_PER_LANE
    wanted = (number * lanes + xp.arange(1, lanes + 1)).astype(xp.int32)
    node, ray = xp.divmod(xp.minimum(xp.searchsorted(rank, wanted), rank.size - 1), count)
    low, high = (xp.stack([a[i, ray] for a in scan]) for i in (node, node + 1))
    return _begin(ray, low, high, wanted <= rank[-1], xp.int32(0))


def _begin(ray: Array, low: Array, end: Array, busy: Array, splits: Array) -> _Block:
    xp = namespace(low)
    aim = _next_radius(Probe(*low), Probe(*end), xp.inf)
    high, rest = xp.where(busy, end, low), xp.full_like(low, xp.nan)
    return _Block(ray, low, high, end, rest, aim, busy, busy.any(), xp.int32(0), splits)


@bookkeeping
def _harvest(block: _Block) -> tuple[Crossings, _Block]:
    xp = namespace(block)
    found = Crossings(
        block.ray, block.aim[0], block.aim[1], state_of(block.low[1]), state_of(block.high[1])
    )
    more = ~xp.isnan(block.rest[0])
    return found, _begin(
        block.ray, xp.where(more, block.rest, block.end), block.end, more, block.splits + 1
    )


def _narrow(block: _Block, probed: tuple[Array, Array]) -> _Block:
    xp = namespace(probed)
    tolerance, narrowest = (1e-3, 1e-5) if single_precision() else (1e-4, 1e-11)
    dips = block.splits < _MOST_SPLITS
    middle = Probe(block.aim[0], *probed)
    left, right = (
        _is_open(Probe(*block.low), middle, dips),
        _is_open(middle, Probe(*block.high), dips),
    )
    low = xp.where(block.busy & ~left, xp.stack(middle), block.low)
    high = xp.where(block.busy & left, xp.stack(middle), block.high)

    newton = middle.radius - middle.z / middle.slope
    # A narrow bracket may lie in a thin band, where the slope changes fast.
    scale = xp.minimum(xp.minimum(middle.radius, 1), 10 * (high[0] - low[0]))
    settled = (
        (xp.abs(newton - middle.radius) < tolerance * scale)
        & (low[0] <= newton)
        & (newton <= high[0])
        & _is_monotone(Probe(*low), Probe(*high))
    )
    busy = block.busy & (left | right) & ~settled & (high[0] - low[0] > narrowest)
    busy &= block.steps < _MOST_STEPS
    root = xp.stack([xp.where(settled, newton, middle.radius), middle.slope])
    aim = _next_radius(Probe(*low), Probe(*high), block.aim[1])
    return block._replace(
        low=low,
        high=high,
        rest=xp.where(block.busy & left & right, xp.stack(middle), block.rest),
        aim=xp.where(busy, aim, xp.where(block.busy, root, block.aim)),
        busy=busy,
        going=busy.any(),
        steps=block.steps + 1,
    )


_step = bookkeeping(_narrow)


def _next_radius(low: Probe, high: Probe, last_step: Any) -> Array:
    """Newton's step from the nearer end, or the bottom of a dip, or else the midpoint."""
    xp = namespace(low)
    width = high.radius - low.radius
    forward, backward = (
        xp.where((step > 0) & (step < width), step, xp.inf)
        for step in (-low.z / low.slope, high.z / high.slope)
    )
    length = xp.minimum(forward, backward)
    use_newton = _is_monotone(low, high) & (length < last_step / 2)
    newton = xp.where(forward < backward, low.radius + forward, high.radius - backward)

    tangents_meet = (high.z - low.z - high.slope * width) / ((low.slope - high.slope) * width)
    valley = (low.z * low.slope < 0) & (high.z * high.slope > 0) & xp.isfinite(tangents_meet)
    share = xp.where(valley, xp.clip(tangents_meet, 0.2, 0.8), 0.5)
    split = xp.stack([low.radius + share * width, width])
    return xp.where(use_newton, xp.stack([newton, length]), split)


def _is_monotone(low: Probe, high: Probe) -> Array:
    """Whether the sign changes, and the cubic through both ends crosses zero only once.

    The condition is that of Fritsch and Carlson, Monotone Piecewise Cubic Interpolation, 1980.
    """
    secant = (high.z - low.z) / (high.radius - low.radius)
    a, b = low.slope / secant, high.slope / secant
    return ((low.z < 0) != (high.z < 0)) & (a >= 0) & (a <= 3) & (b >= 0) & (b <= 3)


def _is_open(low: Probe, high: Probe, dips: Any) -> Array:
    xp = namespace(low)
    state = state_of(low.z)
    sign = xp.where(low.z < 0, -1, 1)
    width = high.radius - low.radius
    left, right = sign * low.z, sign * high.z
    fall, rise = -sign * low.slope * width, sign * high.slope * width
    turns = (
        ((fall > 0) & (rise > 0))
        | (fall > 3 * xp.maximum(left - right, 0))
        | (rise > 3 * xp.maximum(right - left, 0))
    )
    within_reach = (2 * fall > left) | (2 * rise > right)
    return (state != state_of(high.z)) | (dips & (state != NAN) & turns & within_reach)
