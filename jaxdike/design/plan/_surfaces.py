"""The probability of a ring in each year, as a smooth function of all that is done to it."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from ...compiled import kernel
from ...dike import Case, Planning, Ring
from ...failure import Years, contracted, units_of
from ...loads import LOAD
from ...probability import ndtr
from ._ages import Ages, age_names, without_indices
from ._choices import Axes, Choices
from ._ledger import Ledger
from ._rule import Rule
from ._tables import Tables, tabulate

# The normal scores of the floods are closest where dikes fail. Every curve is blurred by this share
# of their spacing, so that their sum is smooth even for a step.
_FLOODS = np.interp(np.arange(92), [0, 6, 14, 82, 91], [-4.5, -0.3, 1.3, 6.2, 8.0])
_BLUR = 0.7
_ROWS = 1024
_WEIGHTS_COV = 0.05
# A sampled figure corrects a curve beyond so many standard errors, if its c.o.v. is below this.
_NOISE, _LARGEST_COV = 2.0, 0.3
_FITS, _LARGEST_SHIFT = 3, 3.0


class _Section(NamedTuple):
    """Or all of them, stacked.

    Attributes:
        levels: By scenario, year and flood, and `spacing` their steps from flood to flood.
        shifts: By which sampling moves each mechanism's curve along its normal.
    """

    tables: Tables
    scenarios: Any
    levels: Any
    spacing: Any
    shifts: Any


class Figures(NamedTuple):
    """Years are on the second axis.

    Attributes:
        pf: Of each set of sections that was asked for.
        gradient: Of its own set's probability, in each section's amounts.
        parts: Of each section's mechanisms, and `sections` of all of them together.
    """

    pf: np.ndarray
    gradient: np.ndarray
    parts: np.ndarray
    sections: np.ndarray


class Surfaces:
    """Given the flood, sections and mechanisms count as independent. Sampling corrects the rest.

    Attributes:
        floods: The index of each section's flood.
        is_exact: Whether every mechanism is given by year, so that there is nothing to sample.
    """

    def __init__(self, ring: Ring, planning: Planning, years: int) -> None:
        self.years, self.axes, self.lag = (
            years,
            Axes.of(planning),
            int(planning.dependent is not None),
        )
        names = age_names(ring._cases, planning)
        self.choices = [Choices(case, planning, self.axes, names) for case in ring.sections]
        self.mechanisms = list(dict.fromkeys(n for case in ring._cases for n in case.mechanisms))
        self._ring, self._names = ring, names
        curves = [c for own in self.choices for m in own.measures for c in m.curves.values()]
        is_flat = all(map(_is_given, ring._cases)) and all(c.index is not None for c in curves)
        self.is_exact = is_flat and not names and not ring._is_weighed
        self._scores = np.zeros(1) if is_flat else _FLOODS
        self._steps = np.ones(1) if is_flat else np.gradient(_FLOODS)
        weights = np.exp(-(self._scores**2) / 2) * self._steps
        dependent = (
            None if planning.dependent is None else np.isin(self.mechanisms, planning.dependent)
        )
        self.rule = Rule(weights / weights.sum(), dependent)
        self.floods = np.unique([case.flood for case in ring.sections], return_inverse=True)[1]
        self.shifts = np.zeros((len(ring.sections), len(self.mechanisms)))

    def tabulate(self, reach: np.ndarray, progress: Callable[[str], None]) -> None:
        """For free amounts up to `reach`. Beyond that the surfaces run on in a straight line."""
        sections, carried = (
            self._ring.sections,
            [c.option_amounts.max(axis=0) for c in self.choices],
        )
        ages = [[Ages(s.case, self._names) for s in case._variants] for case in sections]
        self.ages = [own[0] for own in ages]
        self._reach = np.maximum(reach + np.max(carried, axis=0), 1e-12)
        tables = tabulate(self.choices, ages, self.mechanisms, self._reach, self.lag, progress)
        scenarios = np.zeros(tables.lines.shape[:2])
        levels = np.zeros((*scenarios.shape, self.years, len(self._scores)))
        for unit in units_of(self._ring, _WEIGHTS_COV, 0).each:
            names = [scenario.name for scenario in sections[unit.section]._variants]
            place, life = (unit.section, names.index(unit.scenario)), unit.case.life
            assert life is not None
            rise = [life.rise_at(self._scores, year + 1) for year in range(self.years)]
            levels[place] = unit.case.model.variables[LOAD]._quantiles(self._scores) + rise
            scenarios[place] = unit.weight
        last = levels[:, :, -1]
        spacing = np.gradient(last, axis=-1) if last.shape[-1] > 1 else 0 * last
        self._sections = _Section(tables, scenarios, levels, spacing, None)
        self._stacked = jax.device_put(self._sections)

    def terms(
        self,
        section: int,
        options: np.ndarray,
        amounts: np.ndarray,
        ages: np.ndarray,
        years: np.ndarray,
    ) -> np.ndarray:
        """Of one section, by state and year. `ages` has both axes, and the years count from 0."""
        own = jax.tree.map(lambda a: a[section], self._sections._replace(shifts=self.shifts))
        shape = ages.shape[:2]
        places = np.dstack([np.repeat(amounts[:, None] / self._reach, len(years), 1), ages])
        rows = (
            np.repeat(options, len(years)),
            places.reshape(np.prod(shape), -1),
            np.tile(years, len(options)),
        )
        own, found = jax.device_put(own), []
        for start in range(0, len(rows[0]), _ROWS):
            taken = np.minimum(np.arange(start, start + _ROWS), len(rows[0]) - 1)
            found.append(_terms(own, self.rule, self._steps, *(a[taken] for a in rows)))
        kind = np.float32 if self.rule.dependent is None and not self.is_exact else float
        return np.concatenate(found, dtype=kind)[: len(rows[0])].reshape(*shape, -1)

    def ages_of(self, ledger: Ledger) -> np.ndarray:
        """By section, year and age."""
        repairs: list[list[Any]] = [[] for _ in self.choices]
        for s, year, measure in zip(ledger.section, ledger.year, ledger.measure, strict=True):
            repairs[s].append((year, self.choices[s].shares[measure]))
        return np.array(
            [a.after(a.removed(own)) for a, own in zip(self.ages, repairs, strict=True)]
        )

    def at(
        self, options: np.ndarray, amounts: np.ndarray, ages: np.ndarray, apart: bool = False
    ) -> Figures:
        """For the whole ring, or with `apart` for each section. All are by section and year."""
        sets = np.arange(len(options)) if apart else self.floods
        sections = self._stacked._replace(shifts=self.shifts)
        found = _ring(sections, self.rule, self._steps, sets, options, amounts / self._reach, ages)
        pf, gradient, parts, alone = map(np.asarray, found)
        gradient = gradient / self._reach
        if apart:
            return Figures(pf, gradient, parts, alone)
        logs = np.log1p(-np.minimum(pf[: sets.max() + 1], 1 - 1e-15))
        others = np.exp(logs.sum(axis=0) - logs)[sets]
        return Figures(
            -np.expm1(logs.sum(axis=0))[None], gradient * others[..., None], parts, alone
        )

    def of(self, ledger: Ledger) -> Figures:
        return self.at(ledger.options, ledger.amounts(ledger.x), self.ages_of(ledger))

    def correct(self, ledger: Ledger, run: Years, weights: np.ndarray) -> float:
        """Shifts each mechanism to its sampled probability, as a mean over the years by `weights`.

        That brings in the length effect. It gives how far the logarithms moved, on the whole.
        """
        order = [run.names.index(name) for name in self.mechanisms]
        weights = weights / np.maximum(run.life.annual_pf, 1e-30)
        weights, parts = weights / weights.sum(), run.parts[:, order]
        pf, error = (
            parts @ weights,
            (parts * np.where(parts > 0, run.part_covs[:, order], 0)) @ weights,
        )
        now = first = weights @ self.of(ledger).parts
        known = (error < _LARGEST_COV * pf) & (pf < 0.99) & (first > 1e-30) & (first < 0.99)
        wanted = np.clip(first, pf - _NOISE * error, pf + _NOISE * error)
        with np.errstate(all="ignore"):
            for _ in range(_FITS * bool((known & (wanted != first)).any())):
                gap = np.nan_to_num(np.where(known, special.ndtri(wanted) - special.ndtri(now), 0))
                self.shifts = np.clip(self.shifts + gap, -_LARGEST_SHIFT, _LARGEST_SHIFT)
                now = weights @ self.of(ledger).parts
            return float(np.nansum(np.abs(np.log(now / first)) * now) / max(now.sum(), 1e-300))


def _is_given(case: Case) -> bool:
    assert case.life is not None
    return case.mechanisms.keys() <= case.life.indices.keys() and not without_indices(case).losses


def _cubic(nodes: int, place: Array) -> Array:
    """The weights of nodes from 0 to 1 in a Catmull-Rom spline, which runs on straight."""
    values = jnp.eye(nodes)
    slopes = jnp.asarray(np.gradient(np.eye(nodes), axis=0, edge_order=2))
    cell = jnp.clip(jnp.floor(place * (nodes - 1)).astype(int), 0, nodes - 2)
    whole = place * (nodes - 1) - cell
    t = jnp.clip(whole, 0, 1)
    rising = t * t * (3 - 2 * t)
    inside = (1 - rising) * values[cell] + rising * values[cell + 1]
    inside += t * (1 - t) * ((1 - t) * slopes[cell] - t * slopes[cell + 1])
    return inside + (whole - t) * jnp.where(whole < 0.5, slopes[0], slopes[-1])


def _year(
    section: _Section, rule: Rule, steps: Array, option: Array, place: Array, year: Array
) -> tuple[Array, Array]:
    """The section's terms, and the annual probability of each mechanism."""
    lines, offsets, adjustable = (table[:, option] for table in section.tables)
    lines = jnp.moveaxis(lines, (0, 1), (-2, -1))
    found = contracted(lines, [_cubic(lines.shape[0], own) for own in place])
    level, beta, below, above = found[..., None]
    excess = section.levels[:, year, None] - level
    slope = jnp.where(excess < 0, below, above)
    beta += offsets[:, :, jnp.minimum(year, offsets.shape[-1] - 1), None] + slope * excess
    # Sampling and the blur act along the normal, as the line lies against the flood's score.
    step = slope * section.spacing[:, None]
    beta -= (adjustable * section.shifts)[..., None] * jnp.sqrt(1 + (step / steps) ** 2)
    fragility = ndtr(-beta * jax.lax.rsqrt(1 + (_BLUR * step) ** 2))
    return rule.terms(fragility, section.scenarios), section.scenarios @ (fragility @ rule.weights)


@kernel
def _terms(section: _Section, rule: Rule, steps: Any, *rows: Any) -> Array:
    return jax.vmap(partial(_year, section, rule, steps))(*rows)[0]


@kernel
def _ring(
    sections: _Section, rule: Rule, steps: Any, sets: Any, options: Any, amounts: Any, ages: Any
) -> tuple[Array, ...]:
    """A year's probability depends on that year's amounts alone, so one pass gives all slopes."""

    @jax.checkpoint
    def one(item: Any) -> tuple[Array, Array]:
        section, option, place = item
        return jax.vmap(partial(_year, section, rule, steps))(
            option, place, jnp.arange(len(option))
        )

    def total(amounts: Array) -> tuple[Array, tuple[Array, ...]]:
        places = jnp.concatenate([amounts, ages], axis=-1)
        terms, parts = jax.lax.map(one, (sections, options, places))
        joined = jax.ops.segment_sum(terms, sets, len(sets))
        if rule.dependent is not None:
            largest = jnp.maximum(jax.ops.segment_max(terms, sets, len(sets)), 0)
            joined = jnp.where(rule.is_largest, largest, joined)
        pf = rule.pf(joined)
        return pf.sum(), (pf, parts, rule.pf(terms))

    gradient, (pf, *rest) = jax.grad(total, has_aux=True)(amounts)
    return pf, gradient, *rest
