"""Finds where to draw the lasting and the annual variables, so that rare failure is sampled well.

Design points are sought for several stages of the life, for each branch of a series, and from many
starts, since the plain minimum of two margins hides one behind the other. They only centre a
mixture whose weights are exact, so they need not be precise.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import log_ndtr

from ..compiled import brief_kernel
from ..probability import Values
from ..reliability import refit
from ..reliability.sampling import Mixture
from ._lifetime_kernel import Chunk
from ._lifetime_problem import Ageing, choose

_STAGES = 6
_STARTS = (128, 1024)
_STEPS = 60
_LONGEST_STEP = 2.0
_FAINTEST = 1e-4
# Annual weights multiply over the years in Eq. 1. At most 2, they cannot make that product grow.
_DEFENSIVE = {"lasting": 0.15, "annual": 0.5}
_ANNUAL_COMPONENTS = 12

Centres = tuple[np.ndarray, np.ndarray]


@brief_kernel
def search(ageing: Ageing, states: Values, years: Any, starts: Any, heed: Any) -> Array:
    """The failing point nearest the origin that each start leads to, or NaN.

    `starts` and the result have the axes branch, stage, start and variable. `states` holds the
    outputs of the processes at each stage. With `heed`, it also agrees with the observations.
    """
    branches = list(ageing.branches)

    def descend(branch: Array, state: Values, year: Array, start: Array) -> Array:
        def margin(u: Array) -> Array:
            x = ageing.constants(ageing.lasting_scores(u[: len(ageing.lasting)]))
            now = ageing.year(x, state, u[:-1], jnp.asarray(ageing.trend)[year])
            z = choose(ageing, branches, branch, now, ageing.level(now, u[-1]))
            if not ageing.seen:
                return z
            violation = ageing.violation(u[: len(ageing.lasting)])
            return jnp.where(heed & (violation > z), violation, z)

        # Each step draws the point towards the origin and back onto the failing side. A pull that
        # fades lets it settle on a kink, where the steps of Hasofer and Lind would jump to and fro.
        def step(points: tuple[Array, Array], pull: Array) -> tuple[tuple[Array, Array], None]:
            u, best = points
            z, slope = jax.value_and_grad(margin)(u)
            slope = jnp.where(jnp.isfinite(slope), slope, 0)
            steepness = jnp.linalg.norm(slope)
            flat = ~(steepness > 0) | ~jnp.isfinite(z)
            normal, distance = slope / steepness, z / steepness
            near = (z < 0) | (~flat & (distance < 0.05))
            best = jnp.where(near & ~(u @ u >= best @ best), u, best)
            move = -pull * u - jnp.maximum(distance - pull * (normal @ u), 0) * normal
            move = jnp.where(flat, jnp.where(z >= 0, pull, -pull) * u, move)
            move /= jnp.maximum(jnp.linalg.norm(move) / _LONGEST_STEP, 1)
            return (u + move, best), None

        pulls = jnp.asarray(np.geomspace(0.6, 0.01, _STEPS), start.dtype)
        return jax.lax.scan(step, (start, jnp.full_like(start, jnp.nan)), pulls)[0][1]

    each = jax.vmap(jax.vmap(descend, (None, None, None, 0)), (None, 0, 0, 0))
    return jax.lax.map(
        lambda item: each(item[0], states, years, item[1]), (jnp.arange(len(branches)), starts)
    )


def starting(ageing: Ageing, pilot: Chunk, heed: bool = False) -> tuple[Any, ...]:
    """The arguments of `search`."""
    rng = np.random.default_rng(0)
    years = np.round(np.linspace(0, 1, _STAGES) ** 1.5 * (ageing.years - 1)).astype(int)
    # With repairs or a trend of any shape, the safest and the worst year can lie anywhere.
    rough = pilot.pf.sum(axis=0)
    if rough.min() > 0:
        for extreme in (rough.argmin(), rough.argmax()):
            years[1 + np.abs(years[1:-1] - extreme).argmin()] = extreme
    states = Values(
        (name, np.median(np.nan_to_num(paths[:, years]), axis=0))
        for name, paths in pilot.states.items()
    )
    branches, dimension = len(ageing.branches), len(ageing.lasting) + len(ageing.annual) + 1
    # More variables can hide more failure modes.
    count = max(2, int(np.clip(4 * dimension, *_STARTS)) // branches)
    starts = rng.normal(size=(branches, _STAGES, count, dimension))
    starts *= np.geomspace(0.5, 4, count)[:, None]
    # Under an ordinary load, a mechanism that the load drives hides no other.
    starts[:, :, 1::2, -1] = 0
    starts /= np.maximum(np.linalg.norm(starts, axis=-1, keepdims=True) / 30, 1)
    return ageing, states, years, starts, np.asarray(heed)


def design_points(ageing: Ageing, pilot: Chunk) -> list[Centres]:
    """For each stage of the life, the points that matter and their probabilities over the best."""
    stages = []
    for heed in (False, True)[: 1 + bool(ageing.seen)]:
        found = np.asarray(search(*starting(ageing, pilot, heed))).astype(float)
        logs = log_ndtr(-np.linalg.norm(found, axis=-1))
        for stage in range(_STAGES):
            reached = np.isfinite(found[:, stage]).all(axis=-1)
            if reached.any():
                points, own = found[:, stage][reached], logs[:, stage][reached]
                ratios = np.exp(own - own.max())
                stages.append((points[ratios > _FAINTEST], ratios[ratios > _FAINTEST]))
    return stages


def merge(points: np.ndarray, shares: np.ndarray, radius: float, add: bool) -> Centres:
    """Let the point with the largest share stand for all within `radius` of it, and so on."""
    order = np.argsort(-shares, kind="stable")
    points, shares = points[order], shares[order]
    centres, totals = [], []
    while len(points):
        close = np.sum((points - points[0]) ** 2, axis=1) <= radius**2
        centres.append(points[0])
        totals.append(shares[close].sum() if add else shares[0])
        points, shares = points[~close], shares[~close]
    return np.reshape(centres, (len(centres), points.shape[1])), np.array(totals)


class AdaptiveProposal:
    """The mixture for the lasting or the annual variables, which pilot runs can improve."""

    def __init__(self, kind: str, ageing: Ageing, stages: list[Centres], axes: np.ndarray) -> None:
        """`axes` are further directions to try: those of variables that drive a process."""
        lasting = len(ageing.lasting)
        self.kind, self.dimension = kind, len(getattr(ageing, kind))
        columns = slice(0, lasting) if kind == "lasting" else slice(lasting, -1)
        self.room = _ANNUAL_COMPONENTS
        if kind == "lasting":
            self.room = 24 + 2 * max(len(ageing.branches), min(lasting, 512))
        points, shares = [np.zeros((0, self.dimension))], [np.zeros(0)]
        for found, ratios in stages:
            centres, best = merge(found[:, columns], ratios, 0.5, add=False)
            points.append(centres)
            shares.append(best**0.75 / np.sum(best**0.75) / len(stages))
        if len(axes):
            points.append(np.vstack([3.5 * axes, -3.5 * axes]))
            shares.append(np.full(2 * len(axes), 0.15 / len(axes)))
        self.first = self._fit(np.vstack(points), np.concatenate(shares))
        self.centres, self.shares = self.first
        self.adapted = False

    def _fit(self, points: np.ndarray, shares: np.ndarray) -> Centres:
        radius = 0.3
        while len((merged := merge(points, shares, radius, add=True))[0]) > self.room:
            radius *= 1.3
        return merged

    def adapt(self, u: np.ndarray, weight: np.ndarray) -> None:
        """One step of expectation maximisation, on points weighted by what they contribute."""
        if not self.dimension or not weight.sum() > 0:
            return
        if not len(self.centres):
            self.centres, self.shares = np.zeros((1, self.dimension)), np.ones(1)
        scales, shares = np.ones(len(self.shares)), self.shares / self.shares.sum()
        self.centres, _, self.shares = refit(u, weight / weight.sum(), self.centres, scales, shares)
        self.adapted = True

    def mixture(self) -> Mixture | None:
        """Of a fixed size, so that it compiles once. A part stays on the design points."""
        if not self.dimension:
            return None
        centres, shares = self.first
        if self.adapted:
            centres = np.vstack([centres, self.centres])
            shares = np.append(0.4 * shares / (shares.sum() or 1), 0.6 * self.shares)
            centres, shares = self._fit(centres, shares)
        return Mixture.around(centres, shares, _DEFENSIVE[self.kind], room=self.room)
