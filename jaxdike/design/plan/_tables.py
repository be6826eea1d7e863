"""Each mechanism's fragility curve by FORM, on a grid of amounts and ages.

A curve is kept as a bent line against the water level: a level, beta there, and the slopes below
and above it. Those four numbers are smooth in the amounts even where the curve is a step. They do
not depend on the floods, so one table serves every year of a rising sea.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...compiled import on_cores
from ...dike import Case, Measure, acted_on, damage_to, reinforced, shifted, widened
from ...failure import designs_per_chunk, group_alike
from ...loads import LOAD
from ...mechanisms import GEOMETRY, fragility_at, sources
from ...probability import Normal, ndtri
from ...reliability import Split, interpolate, map_over, sharded
from ._ages import Ages, without_indices
from ._choices import Choices

# Nodes on each axis, by the number of axes: for formulas, and if a mechanism is costly.
_NODES = {0: (1, 1), 1: (9, 7), 2: (7, 5), 3: (5, 4), 4: (4, 3)}
_FEWEST_NODES = 3, 3
# FORM runs under a normal flood that spans from an ordinary year now to this score in the worst.
_RARE = 4.0
# The beta of a mechanism that is absent, or in which FORM finds no failure.
_SAFE = 30.0
_CHEAP_ROWS = 64


class Tables(NamedTuple):
    """With the axes section, scenario, option and mechanism, which are padded.

    Attributes:
        lines: Then an axis for each amount and each age, and the four numbers.
        offsets: What is added to beta in each year, where that is given by year.
        adjustable: Whether sampling may correct it: not if a measure replaced it, or it is given.
    """

    lines: Any
    offsets: Any
    adjustable: Any


class _Job(NamedTuple):
    """One mechanism. `rows` has what is added to the variables in `names`, and the damage."""

    subject: Any
    names: tuple[tuple[str, ...], tuple[str, ...]]
    rows: tuple[np.ndarray, np.ndarray]
    shape: tuple[int, ...]


def tabulate(
    choices: list[Choices],
    ages: list[list[Ages]],
    mechanisms: list[str],
    reach: np.ndarray,
    lag: int,
    progress: Callable[[str], None],
) -> Tables:
    """The amounts run from 0 to `reach`. Year t reads an index that is given for t - `lag`."""
    axes, years = len(reach) + len(ages[0][0].names), ages[0][0].life.years
    is_costly = any(m._costly for own in choices for m in own.case._all_mechanisms.values())
    nodes = _NODES.get(axes, _FEWEST_NODES)[is_costly]
    shape = len(choices), max(map(len, ages)), max(len(c.options) for c in choices), len(mechanisms)
    lines = np.zeros((*shape, *[nodes] * axes, 4))
    lines[..., 1] = _SAFE
    offsets, adjustable = np.zeros((*shape, 1)), np.zeros(shape)
    jobs: dict[Any, _Job] = {}
    places: dict[Any, list[tuple[int, ...]]] = {}
    starts: dict[Any, float] = {}
    for s, own in enumerate(choices):
        progress(f"Curves: preparing {own.case.name}")
        for j, scenario in enumerate(own.case._variants):
            for o, name, chosen, index in _variants(own, scenario.case):
                place = s, j, o, mechanisms.index(name)
                curves = [m for m in chosen if name in m.curves]
                sets = [m for m in chosen if m.sets]
                key = s, j, name, *sets, "by year" if index is not None else tuple(curves[-1:])
                if key not in jobs:
                    case = reinforced(scenario.case, {}, chosen)
                    jobs[key] = _job(case, name, own, ages[s][j], reach, nodes)
                    starts[key] = 0.0 if index is None else index[0]
                places.setdefault(key, []).append(place)
                adjustable[place] = index is None and not curves
                if index is not None:
                    offsets = offsets if offsets.shape[-1] == years else offsets.repeat(years, -1)
                    offsets[place] = index[1 - lag :][:years] - starts[key]
    for key, found in zip(jobs, _lines(list(jobs.values()), progress), strict=True):
        lines[tuple(np.transpose(places[key]))] = found
    return Tables(lines, offsets, adjustable)


def _variants(choices: Choices, case: Case) -> Iterator[tuple[int, str, list[Measure], Any]]:
    """Each option and mechanism, with the measures that bear on it and its index by year."""
    assert case.life is not None
    is_set = any(measure.sets for measure in choices.measures)
    for name, mechanism in case.mechanisms.items():
        read = sources(mechanism.inputs, case.model) if is_set else set()
        for option in range(len(choices.options)):
            chosen = [m for m in choices.chosen(option) if name in m.curves or read & {*m.sets}]
            indices = [m.curves[name].index for m in chosen if name in m.curves]
            yield option, name, chosen, [case.life.indices.get(name), *indices][-1]


def _job(
    case: Case, name: str, choices: Choices, ages: Ages, reach: np.ndarray, nodes: int
) -> _Job:
    life, mechanism, axes = without_indices(case), case.mechanisms[name], choices.axes
    read, targets = sources(mechanism.inputs, case.model), [acted_on(case, n) for n in axes.names]
    is_used = (choices.upper + choices.carried).any(axis=0)
    used = [own and target in read for own, target in zip(is_used, targets, strict=True)]
    used += [age in ages.read_by(read) for age in range(len(ages.names))]
    shape = tuple(nodes if own else 1 for own in used)
    grid = np.array(list(itertools.product(*(np.linspace(0, 1, n) for n in shape))))
    amounts = grid[:, : len(reach)] * reach
    added = {target: np.zeros(len(grid)) for target in targets if target in read}
    for target, sign, column in zip(targets, axes.signs, amounts.T, strict=True):
        added.get(target, np.zeros(len(grid)))[:] += sign * column
    bounds = {}
    if case.cross_section:
        start, reshaping = choices.shape
        new = widened(start, amounts @ reshaping).dimensions()
        bounds = {n: (new[n].min(), new[n].max()) for n in GEOMETRY if n in added}
        added |= {n: new[n] - start[GEOMETRY.index(n)] for n in bounds}
    if bounds:
        mechanism = mechanism._for_designs(case.model, bounds)

    low, high = case.model.variables[LOAD]._quantiles(np.array([0.0, _RARE]))
    high += max(life.rise.max(), 0.0)
    flood = Normal(mean=low, std=max(high - low, 1e-3) / _RARE)
    model, lowered = case.model, [loss.variable for loss in life.losses]
    if lowered:
        still = replace(life, rise=0 * life.rise, further_rise=None)
        model = still.frozen(model, dict.fromkeys(lowered, np.zeros((1, 1))), 1)
    rows = np.reshape(list(added.values()), (len(added), len(grid))).T
    return _Job(
        (model._with_entries({LOAD: flood}), mechanism),
        (tuple(map(life.renamed, added)), tuple(map(damage_to, lowered))),
        (rows, ages.moments(grid[:, len(reach) :])),
        shape,
    )


def _lines(jobs: list[_Job], progress: Callable[[str], None]) -> list[np.ndarray]:
    found: list[Any] = [None] * len(jobs)
    batches: list[Any] = []
    each = []
    for group in group_alike([(job.subject, job.names) for job in jobs]):
        own = [jobs[index] for index in group.indices]
        size = max(designs_per_chunk(), 0 if own[0].subject[1]._costly else _CHEAP_ROWS)
        owners = np.repeat(np.arange(len(own)), [len(job.rows[0]) for job in own])
        rows = [np.concatenate([job.rows[k] for job in own]) for k in (0, 1)]
        start = len(batches)
        for first in range(0, len(owners), size):
            taken = np.minimum(np.arange(first, first + size), len(owners) - 1)
            batches.append((group, owners[taken], rows[0][taken], rows[1][taken]))
        each.append((group, owners, slice(start, len(batches))))

    def run(batch: Any) -> np.ndarray:
        subject, names = batch[0].take(batch[1])
        return np.asarray(_chunk((subject, *batch[2:]), names))

    progress(f"Curves: {sum(len(job.rows[0]) for job in jobs):,} analyses by FORM")
    chunks = on_cores(run, batches)
    for group, owners, part in each:
        lines = np.concatenate(chunks[part])[: len(owners)]
        by_job = np.split(lines, np.flatnonzero(np.diff(owners)) + 1)
        for index, table in zip(group.indices, by_job, strict=True):
            # Where FORM gives no figure, a measure is taken to gain nothing.
            is_known = np.isfinite(table).all(axis=1, keepdims=True)
            known = table[is_known.argmax()] if is_known.any() else np.array([0, _SAFE, 0, 0])
            found[index] = np.where(is_known, table, known).reshape(*jobs[index].shape, 4)
    return found


@sharded
def _chunk(split: Split, batch: Any, names: tuple[tuple[str, ...], ...]) -> Array:
    def line(item: Any) -> Array:
        (model, mechanism), amounts, moments = item
        model = shifted(model, dict(zip(names[0], amounts, strict=True)))
        damage = (Normal(mean=mean, std=std) for mean, std in moments)
        model = model._with_entries(dict(zip(names[1], damage, strict=True)))
        curve = mechanism.curve(model)
        scores, beta = (jnp.atleast_2d(jnp.asarray(array, float)) for array in curve[:2])
        # Of conditions that must all fail, that which needs the highest flood governs.
        low, high = scores.max(axis=0)[jnp.array([0, -1])]
        at = jnp.linspace(low, high, 3)
        if len(beta) == 1:
            beta = jnp.clip(interpolate(scores[0], beta[0], at), -_SAFE, _SAFE)
        else:
            limits = jnp.finfo(at.dtype)
            beta = -ndtri(jnp.clip(fragility_at(curve, at), limits.tiny, 1 - limits.eps))
        levels = model.variables[LOAD].from_normal(at)
        return jnp.stack([levels[1], beta[1], *(jnp.diff(beta) / jnp.diff(levels))])

    return map_over(split, line, batch)
