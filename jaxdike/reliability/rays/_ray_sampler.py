"""Turns the crossings of a chunk of rays into probabilities, and into their derivatives."""

import functools
import math
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import gammainccinv

from ...compiled import bookkeeping, kernel, prepare
from ...probability import namespace
from .._derivatives import zero_with_tangent
from .._flags import Flag, raised
from .._kernels import Margin, single_precision, values
from .._states import FAIL, NAN, SAFE, by_state
from ..sampling import Draws, Mixture, SpreadSampler, Turn
from ._crossings import Crossings, find_crossings, prepare_crossings
from ._radius import radius_mean, radius_moment, radius_pdf, radius_sf
from ._rays import Rays, Space

_LENGTH_PER_PASS = 9.0
# Along a ray, each of n variables moves by 1 / sqrt(n) of a step. Beyond this many, steps grow
# with sqrt(n), so that the number of passes does not.
_MANY_VARIABLES = 100
_FINEST = 64
_UNSEEN_SHARE = 1e-6
_SCAN_AGREEMENT = 1e-3


class Ladder(NamedTuple):
    """The radii that rays may run to, and the probability that lies beyond each.

    Attributes:
        stride: The length that one pass of the coarsest scan covers.
    """

    reach: Array
    unseen: Array
    capped: Array
    stride: Array


class Tuning(NamedTuple):
    """How far and how finely the rays are scanned.

    The first chunk is traced further until what lies beyond is negligible, and then twice as
    finely until that changes nothing. Both go in whole steps, so the estimate stays smooth in
    the limit state's arguments.
    """

    level: Any
    fineness: Any
    coarser: Any
    settled: Any


class Trace(NamedTuple):
    """Per ray: what its crossings add to P(state) and to E[radius 1(state)], and the first one."""

    change: Array
    first: Array


class RaySampler(SpreadSampler):
    method = "directional"
    space: Space
    proposal: Mixture | None
    ladder: Ladder

    @classmethod
    def make(
        cls, size: int, net: Any, space: Space, proposal: Mixture | None, max_radius: Any = math.inf
    ) -> "RaySampler":
        return cls(size, net, space, proposal, _ladder(space.freedom, max_radius + np.zeros(())))

    def first_tuning(self) -> Tuning:
        # With few radial variables, each takes a large part of every step.
        fineness = np.asarray({1: 4, 2: 2, 3: 2}.get(len(self.space.radial), 1))
        return Tuning(np.asarray(0), fineness, np.asarray(math.nan), np.asarray(False))

    def trace(self, margin: Margin, rays: Rays, tuning: Tuning) -> tuple[Array, Trace]:
        def collect(trace: Trace, found: Crossings) -> Trace:
            return _collect(trace, found, self.space.freedom)

        reach, passes = _scan_settings(self.ladder, tuning)
        nothing: Any = np.zeros((2, 3, self.size)), np.full(self.size, np.inf)
        return find_crossings(margin, self.space, rays, reach, passes, collect, Trace(*nothing))

    def prepare(self, margin: Margin, turn: Turn) -> None:
        prepare(draw_rays, self, turn)
        prepare_crossings(margin, self.space, self.size)

    def draw(self, margin: Margin, turn: Turn, tuning: Any) -> tuple[Draws, Any]:
        rays, weight = draw_rays(self, turn)
        probability, moment = weigh_rays(
            self.space, rays, weight, *self.trace(margin, rays, tuning)
        )
        tuning = _retune(self.ladder, tuning, probability, turn.limit)
        return Draws(probability, moment, tuning.settled), tuning

    def largest_weight(self) -> Array | float:
        return 1.0 if self.proposal is None else 1 / self.proposal.weights[-1]

    def shortcomings(self, tuning: Any, pf: Array) -> tuple[Array, Array | float]:
        unseen = self.ladder.unseen[tuning.level]
        return raised(
            {
                Flag.RAY_LIMIT: (unseen > 0.01 * pf) & ((pf > 0) | self.ladder.capped),
                Flag.COARSE_SCAN: tuning.fineness >= _FINEST,
            }
        ), unseen

    def change_of_pf(self, margin: Margin, key: Array, tuning: Any, samples: Array) -> Array:
        tangent = functools.partial(_change_of_pf, jax.random.key_impl(key))
        found = (self, jax.random.key_data(key), tuning, samples)
        return zero_with_tangent((), tangent, margin, found)


@bookkeeping
def _ladder(freedom: int, max_radius: Array) -> Ladder:
    xp = namespace(max_radius)
    digits = (12, 18, 27, 34) if single_precision() else (12, 18, 27, 40, 80, 160, 300)
    radii = np.sqrt(2 * gammainccinv(freedom / 2, 10.0 ** -np.array(digits)))
    reach = xp.minimum(radii, max_radius)
    stride = xp.asarray(_LENGTH_PER_PASS * math.sqrt(max(freedom / _MANY_VARIABLES, 1)), float)
    return Ladder(reach, radius_sf(reach, freedom), max_radius < radii[-1], stride)


@bookkeeping
def _scan_settings(ladder: Ladder, tuning: Tuning) -> tuple[Array, Array]:
    xp = namespace(ladder, tuning)
    reach = ladder.reach[tuning.level]
    return reach, xp.ceil(reach / ladder.stride).astype(int) * tuning.fineness


@bookkeeping
def _retune(ladder: Ladder, tuning: Tuning, probability: Array, limit: Array) -> Tuning:
    xp = namespace(probability)
    mean = probability.sum(axis=1) / xp.minimum(limit, probability.shape[1])
    rare = xp.minimum(mean[FAIL], mean[SAFE])
    can_grow = ~tuning.settled & (ladder.reach[tuning.level] < ladder.reach[-1])
    further = can_grow & (ladder.unseen[tuning.level] > _UNSEEN_SHARE * rare)
    watched = rare + xp.minimum(mean[NAN], rare)
    agrees = xp.abs(watched - tuning.coarser) <= _SCAN_AGREEMENT * xp.abs(watched)
    settled = tuning.settled | (~further & (agrees | (tuning.fineness >= _FINEST)))
    fineness = xp.where(settled, tuning.fineness // (1 + agrees), 2 * tuning.fineness)
    return Tuning(
        level=tuning.level + further,
        fineness=xp.where(tuning.settled | further, tuning.fineness, fineness),
        coarser=xp.where(further, xp.nan, watched),
        settled=settled,
    )


@kernel
def draw_rays(sampler: RaySampler, turn: Turn) -> tuple[Rays, Array]:
    rays, weight = sampler.space.draw(
        turn.chunk_key(sampler.size), sampler.size, sampler.net, sampler.proposal
    )
    return rays, weight * turn.used(sampler.size)


@bookkeeping
def _collect(trace: Trace, found: Crossings, freedom: int) -> Trace:
    xp, real = namespace(found), found.after != found.before
    beyond = xp.stack([f(found.radius, freedom) for f in (radius_sf, radius_moment)])
    added = xp.where(real, beyond[:, None] * (by_state(found.after) - by_state(found.before)), 0)
    radius = xp.where(real, found.radius, xp.inf)
    if xp is jnp:
        change = jnp.asarray(trace.change).at[..., found.ray].add(added)
        return Trace(change, jnp.asarray(trace.first).at[found.ray].min(radius))
    first = np.array(trace.first)
    np.minimum.at(first, found.ray, radius)
    sums = [np.bincount(found.ray, row, len(first)) for row in added.reshape(6, -1)]
    return Trace(trace.change + np.reshape(sums, trace.change.shape), first)  # type: ignore[arg-type]


def weigh_rays(
    space: Space, rays: Rays, weight: Array, start: Array, trace: Trace
) -> tuple[Array, Array]:
    """The contributions of each ray, and their sum over E[u 1(state)]."""
    weigh = _in_normal_space if space.sides is None else _in_exponential_space
    return weigh(space, rays, weight, start, trace)


def _along_rays(space: Space, start: Array, trace: Trace) -> tuple[Array, Array]:
    """P(state) and E[radius 1(state)] on each."""
    first = by_state(start)
    return first + trace.change[0], first * radius_mean(space.freedom) + trace.change[1]


@bookkeeping
def _in_normal_space(
    space: Space, rays: Rays, weight: Array, start: Array, trace: Trace
) -> tuple[Array, Array]:
    probability, moment = (part * weight for part in _along_rays(space, start, trace))
    return probability, space.join(rays.direction @ moment.T, rays.others @ probability.T).T


@kernel
def _in_exponential_space(
    space: Space, rays: Rays, weight: Array, start: Array, trace: Trace
) -> tuple[Array, Array]:
    probability, moment = _along_rays(space, start, trace)
    typical = jnp.where(probability > 0, moment / probability, 1)[:NAN]
    points = jax.vmap(space.point, in_axes=(None, 0))(rays, jnp.clip(typical, 1e-3, 40))
    moments = jnp.einsum("sdr,sr->sd", points, (probability * weight)[:NAN])
    return probability * weight, jnp.pad(moments, ((0, 1), (0, 0)))


def _change_of_pf(key_kind: Any, margin: Margin, change: Any, found: Any) -> Array:
    """Trace the same rays again, adding up how each crossing moves: dr* = -dz / (dz/dr)."""
    sampler, key_data, tuning, samples = found
    key = jax.random.wrap_key_data(key_data, impl=key_kind)
    space, (reach, passes) = sampler.space, _scan_settings(sampler.ladder, tuning)

    def one_chunk(index: Array, gradient: Any) -> Any:
        rays, weight = draw_rays(sampler, Turn(key, index * sampler.size, samples))

        def collect(gradient: Any, found: Crossings) -> Any:
            enters = (found.after == FAIL).astype(float) - (found.before == FAIL)
            factor = enters * weight[found.ray] * radius_pdf(found.radius, space.freedom)
            factor /= found.slope
            usable = jnp.isfinite(factor) & (factor != 0)
            usable &= (found.after != NAN) & (found.before != NAN)
            # Padding borrows a real crossing, since zero times a NaN derivative is still NaN.
            lane = jnp.where(usable, jnp.arange(usable.size), jnp.argmax(usable))
            own_rays = jax.tree.map(lambda a: a[..., found.ray[lane]], rays)
            points = space.point(own_rays, found.radius[lane])
            part = eqx.filter_grad(lambda m: jnp.where(usable, factor, 0) @ values(m, points))(
                margin
            )
            return jax.tree.map(lambda a, b: a + jnp.where(usable.any(), b, 0), gradient, part)

        return find_crossings(margin, space, rays, reach, passes, collect, gradient)[1]

    zeros = jax.tree.map(jnp.zeros_like, eqx.filter(margin, eqx.is_inexact_array))
    gradient = jax.lax.fori_loop(0, -(-samples // sampler.size), one_chunk, zeros)
    products = jax.tree.leaves(jax.tree.map(jnp.vdot, gradient, change))
    return sum(products, jnp.zeros((), float)) / samples
