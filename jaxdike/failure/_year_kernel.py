"""What fails in each year of some samples of one section, compiled.

The years are an axis of `vmap`, so whatever does not change with them is computed once.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..compiled import hoisted, kernel
from ..dike import RISE_SCORES
from ..loads import LOAD
from ..probability import Distribution, Model, Values
from ._ageing import Damaged

# The bits of a state.
FAILS, UNDEFINED, FAILS_PLAINLY = 1, 2, 4
# A call takes this many cross-sections: as samples, or as fewer samples at several points.
ROWS, POINTS = 2048, 4
_ROWS_AT_ONCE = 128
# A rarer flood adds less than 1e-32 a year, and some distributions overflow in it.
_RAREST = 12.0


class Part(eqx.Module):
    """One mechanism.

    Attributes:
        varying: If it is costly, all that it reads and that may differ between years. It is then
            computed on a small grid in those, and interpolated.
    """

    limit_state: Damaged
    varying: tuple[str, ...] | None = eqx.field(static=True)


class Ageing(eqx.Module):
    """A section as the kernel takes it.

    Attributes:
        model: With a standard normal water level, so that its score stands for the level itself.
        annual: The names of the variables that are drawn each year, from the water level on.
    """

    model: Model
    load: Distribution
    parts: tuple[Part, ...]
    rise: np.ndarray
    further_rise: np.ndarray | None
    annual: tuple[str, ...] = eqx.field(static=True)


class Plain(NamedTuple):
    """Years as they come. The annual scores in year t of sample i, at each point, are

        settled[i] + flood[i, t] response + others[i + t + 1]

    `others` is None if only the flood is annual. Its rows repeat in blocks of ROWS / POINTS.
    """

    settled: Any
    flood: Any
    response: Any
    others: Any


class _Scores(list[Array]):
    """A point whose entries stay apart, so that `vmap` repeats only those that change."""

    def __getitem__(self, index: Any) -> Any:
        get = super().__getitem__
        return jnp.stack([get(i) for i in index]) if np.ndim(index) else get(index)


@kernel
def states(ageing: Ageing, z: Any, damage: Values, years: Any, plain: Plain | None) -> Array:
    """By sample, mechanism and year, at any of the points.

    z has the axes (sample, point, variable), and the `damage` (sample, year). `years` has the
    indices of those that are wanted.
    """
    names, block = ageing.model.names, ROWS // POINTS

    def level(scores: Array) -> Array:
        scores = jnp.clip(scores, -_RAREST, _RAREST)
        found = ageing.load.from_normal(scores) + jnp.asarray(ageing.rise)[years]
        if ageing.further_rise is None:
            return found
        further = jnp.asarray(ageing.further_rise)[years]
        each = jnp.broadcast_to(scores, years.shape)
        return found + jax.vmap(jnp.interp, (0, None, 0))(each, RISE_SCORES, further)

    def margins(point: Array, by_year: dict[str, Array]) -> Array:
        def margin(part: Part, now: dict[str, Array]) -> Array:
            scores = _Scores(now.get(name, point[i]) for i, name in enumerate(names))
            x = ageing.model._walk(scores, inverse=False)[0]  # type: ignore[arg-type]
            x.update({name: now.get(name, 0.0) for name in damage})
            return jnp.asarray(part.limit_state(x), float)

        def each_year(part: Part) -> Array:
            if part.varying is None:
                return jax.vmap(margin, (None, 0))(part, by_year)
            varying = {name: by_year[name] for name in by_year if name in (LOAD, *part.varying)}
            return _interpolated(lambda now: margin(part, now), varying)

        return jnp.stack([each_year(part) for part in ageing.parts])

    def sample(item: Any) -> Array:
        index, points, paths, settled, flood = item
        paths = {name: path[years] for name, path in paths.items()}
        aimed = paths | {LOAD: level(points[0, names.index(LOAD)])}
        found = jax.vmap(margins, (0, None))(points, aimed)
        state = FAILS * (found < 0).any(axis=0) + UNDEFINED * jnp.isnan(found).any(axis=0)
        if plain is not None:
            scores = settled[:, None] + flood[years, None] * plain.response
            if plain.others is not None:
                rows = index // block * block + (index + years + 1) % block
                scores += plain.others[rows].swapaxes(0, 1)
            now = paths | {LOAD: level(scores[0, :, 0])}

            def plainly(point: Array, own: Array) -> Array:
                return margins(point, dict(zip(ageing.annual, own.T, strict=True)) | now)

            state += FAILS_PLAINLY * (jax.vmap(plainly)(points, scores) < 0).any(axis=0)
        return state.astype(jnp.uint8)

    items = jnp.arange(len(z)), z, damage, plain and plain.settled, plain and plain.flood
    rows = _ROWS_AT_ONCE if jax.default_backend() == "cpu" else ROWS
    return jax.lax.map(sample, items, batch_size=rows // z.shape[1])


def _interpolated(
    function: Callable[[dict[str, Array]], Array], by_year: dict[str, Array]
) -> Array:
    """From a grid over the range of each input: of parabolas, or of lines if there are many."""
    values = jnp.stack(list(by_year.values()))
    low, width = values.min(axis=1), jnp.ptp(values, axis=1)
    nodes = np.linspace(0, 1, 3 if len(values) <= 3 else 2)
    grid = np.array(list(itertools.product(nodes, repeat=len(values))))
    quick = hoisted(lambda at: function(dict(zip(by_year, at, strict=True))), low)
    found = jax.lax.map(quick, low + grid * width).reshape((len(nodes),) * len(values))
    places = (values - low[:, None]) / jnp.where(width > 0, width, 1)[:, None]
    return jax.vmap(lambda place: contracted(found, [_lagrange(nodes, p) for p in place]), 1)(
        places
    )


def _lagrange(nodes: np.ndarray, place: Array) -> Array:
    others = [np.delete(nodes, i) for i in range(len(nodes))]
    return jnp.stack([jnp.prod((place - o) / (n - o)) for n, o in zip(nodes, others, strict=True)])


def contracted(table: Array, weights: Sequence[Array]) -> Array:
    """With a vector of weights for each of its first axes."""
    for own in weights:
        table = jnp.tensordot(own, table, 1, precision="highest")
    return table
