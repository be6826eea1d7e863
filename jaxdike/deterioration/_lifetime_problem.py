"""A limit state over the years: which variables last, which are drawn afresh, and the load."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from .._errors import InputError
from ..compiled import kernel
from ..probability import (
    Dependent,
    Distribution,
    Model,
    PendingValues,
    UnknownVariableError,
    Values,
    marginal_from_normal,
    transform_all,
)
from ..reliability import LimitState, Problem, System, margin_at
from ._given import Seen
from .processes import trajectories


class Year(NamedTuple):
    """One year of one path, with all but the load settled.

    Attributes:
        known: The values that do not wait for the load, those of the processes among them.
        scores: The correlated normal scores of the lasting and then the annual variables.
        load_score: The mean of the load's score, given the other scores.
        shift: What the trend adds to the load.
    """

    known: Values
    scores: Array
    load_score: Array
    shift: Array


class Ageing(eqx.Module):
    """Everything that `lifetime` is asked about, as one pytree.

    Normal space is ordered as the lasting variables, the annual ones, and the load.

    Attributes:
        factor: The Cholesky factor of the correlation in that order, or None.
        trend: What is added to the load in each year.
        revision: What the users' functions in it compute now. Kernels are kept by it.
        seen: What has been observed. Its likelihood weighs each path.
        evidence: The mean of that likelihood.
    """

    problem: Problem
    processes: Values
    repairs: Any
    trend: Any
    factor: Any
    load: str = eqx.field(static=True)
    lasting: tuple[str, ...] = eqx.field(static=True)
    annual: tuple[str, ...] = eqx.field(static=True)
    revision: Hashable = eqx.field(static=True, default=None)
    seen: tuple[Seen, ...] = ()
    evidence: Any = None

    @property
    def model(self) -> Model:
        return self.problem.model

    @property
    def years(self) -> int:
        return len(self.trend)

    @property
    def load_is_correlated(self) -> bool:
        return any(self.load in pair for pair in self.model.correlation)

    @property
    def load_is_shared(self) -> bool:
        """Whether the load has one distribution, whatever the other variables are."""
        plain = isinstance(self.model._by_name()[self.load], Distribution)
        return plain and not self.load_is_correlated

    @property
    def mechanisms(self) -> dict[str, LimitState]:
        """The parts of a limit state that is a series."""
        system = self.problem.limit_state
        if isinstance(system, System) and system.in_series:
            return dict(zip(system.names, system.parts, strict=True))
        return {}

    @property
    def branches(self) -> list[LimitState]:
        """The alternative failure modes, at any depth."""
        system = self.problem.limit_state
        return list(system.branches()) if isinstance(system, System) else [system]

    def lasting_scores(self, u: Array) -> Array:
        if self.factor is None:
            return u
        return jnp.matmul(self.factor[: len(u), : len(u)], u, precision="highest")

    def likelihood(self, u: Array) -> Array:
        """Of the observations at these lasting variables. Its mean is 1."""
        scores = dict(zip(self.lasting, self.lasting_scores(u), strict=True))
        return jnp.exp(sum(seen.log_weight(scores) for seen in self.seen)) / self.evidence

    def violation(self, u: Array) -> Array:
        scores = dict(zip(self.lasting, self.lasting_scores(u), strict=True))
        return jnp.stack([seen.violation(scores) for seen in self.seen]).max()

    def constants(self, scores: Any) -> Values:
        """The variables that follow from the lasting scores, but for those that read a process."""
        entries = self.model._by_name()
        fixed = (Distribution, Dependent)
        given = {name: jnp.asarray(e) for name, e in entries.items() if not isinstance(e, fixed)}
        known = Values(given) | self._marginals(self.lasting, scores)
        changing = {name for name in given if {name, name.rpartition(".")[0]} & set(self.processes)}
        steady = Values((name, value) for name, value in known.items() if name not in changing)
        place = {name: i for i, name in enumerate(self.lasting)}
        return known | self._derive(steady, place, scores)

    def paths(self, x: Values, key: Array) -> Values:
        """The outputs of the processes at the end of each year, for one path."""
        if not self.processes:
            return Values()
        return Values(trajectories(self.processes, x, key, self.years, repairs=self.repairs))

    def year(self, x: Values, state: Values, u: Array, shift: Array) -> Year:
        """From the constants, the processes' outputs, and the lasting and annual part of u."""
        scores, mean = u, jnp.zeros(())
        if self.factor is not None:
            scores = jnp.matmul(self.factor[:-1, :-1], u, precision="highest")
            mean = jnp.matmul(self.factor[-1, :-1], u, precision="highest")
        known = x | state | self._marginals(self.annual, scores[len(self.lasting) :])
        return Year(self._derive(known, self._places(), scores), scores, mean, shift)

    def level(self, year: Year, score: Array) -> Array:
        """The load, before its trend, at an independent standard normal score."""
        if self.load_is_correlated:
            score = year.load_score + self.factor[-1, -1] * score
        return self._load(year).from_normal(score)

    def tails(self, year: Year, level: Array) -> tuple[Array, Array]:
        """The probabilities that the load, before its trend, is below and above the level."""
        load = self._load(year)
        if not self.load_is_correlated:
            below, above = load.log_tails(level)
            return jnp.exp(below), jnp.exp(above)
        score = (load.to_normal(level) - year.load_score) / self.factor[-1, -1]
        return jax.scipy.special.ndtr(score), jax.scipy.special.ndtr(-score)

    def margin(self, part: LimitState, year: Year, level: Array) -> Array:
        """A limit state in this year, under a load of `level` plus the trend."""
        return _margin(self, Dependent(part), year, level)

    def margin_now(self, part: LimitState, year: Year, level: Array) -> Array:
        """The same, traced afresh."""
        x = self._derive(year.known | {self.load: level + year.shift}, self._places(), year.scores)
        z = margin_at(part, x, *self.problem.args)
        return jnp.where(jnp.isnan(level), jnp.nan, z)

    def _load(self, year: Year) -> Distribution:
        entry = self.model._by_name()[self.load]
        return entry.function()(year.known.copy()) if isinstance(entry, Dependent) else entry

    def _places(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.lasting + self.annual)}

    def _marginals(self, names: tuple[str, ...], scores: Any) -> dict[str, Array]:
        entries = self.model._by_name()
        place = {name: i for i, name in enumerate(names)}
        if isinstance(scores, list):  # kept apart, so that it shows which of them are read
            plain = [name for name in names if isinstance(entries[name], Distribution)]
            return {name: entries[name].from_normal(scores[place[name]]) for name in plain}
        return transform_all(marginal_from_normal, {n: entries[n] for n in names}, place, scores)

    def _derive(self, known: Values, place: Mapping[str, int], scores: Any) -> Values:
        """Add every dependent variable that can be worked out from what is known."""
        entries, known = self.model._by_name(), known.copy()
        for name, random in self.model._order:
            if name in known or (random and name not in place):
                continue
            probe = PendingValues(known)
            probe.pending = frozenset(entries.keys() - known.keys())
            try:
                result = entries[name].function()(probe)
            except UnknownVariableError as error:
                if error.name in probe.pending:
                    continue
                raise
            if isinstance(result, Distribution) != random:
                raise InputError(
                    f"Variable '{name}' has changed between a distribution and a value. "
                    "Build a new Model in place of calling replace."
                )
            known[name] = result.from_normal(scores[place[name]]) if random else jnp.asarray(result)
        return known


# Kernels inline this, so the user's function is traced once however often they use it.
@kernel
def _margin(ageing: Ageing, part: Dependent, year: Year, level: Array) -> Array:
    return ageing.margin_now(part.function(), year, level)


def choose(
    ageing: Ageing, parts: list[LimitState], index: Array, year: Year, level: Array
) -> Array:
    """The margin of one of several limit states. Only that one is computed."""
    if len(parts) == 1:
        return ageing.margin(parts[0], year, level)
    margins = [lambda y, h, part=part: ageing.margin(part, y, h) for part in parts]
    return jax.lax.switch(index, margins, year, level)
