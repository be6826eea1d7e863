"""A dike section as the questions see it."""

import functools
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from .._notebook import Tabular
from ..evidence import Event
from ..loads import Load
from ..mechanisms import ADDED, CrossSection, Mechanism, as_mechanism
from ..probability import Model
from ..reliability import LimitState
from ..spatial import check_lengths
from ._extension import check_name, unusual_values, variables_read
from ._life import Life
from ._observation import Observation, events_of
from ._planning import Planning
from ._remarks import Remark
from ._task import Task

# What a scenario may change. All else is the section's own.
_BY_SCENARIO = (
    "model",
    "load",
    "mechanisms",
    "correlation_lengths",
    "residual_correlations",
    "life",
    "observations",
    "_as_observed",
    "_renamed",
)


class Scenario(NamedTuple):
    """One way that a section may be, with its probability before any observation."""

    name: str
    weight: float
    case: "Case"


@dataclass(frozen=True, kw_only=True)
class Case(Tabular):
    """One dike section: its variables, load, mechanisms and length.

    Attributes:
        name: the title of the case.
        model: all variables, with "water_level" as the annual maximum, `load.annual`.
        load: the outer water level.
        mechanisms: by name: each a `Mechanism`, or a plain limit state.
        length: of the section in m, or None for a single cross-section.
        chainage: its place along the dike in m, if that is given. Results quote it.
        correlation_lengths: d_i in m by variable. A variable without one is shared along the dike.
        residual_correlations: rho_i for each variable in `correlation_lengths`. At a distance x
            the variable's correlation is rho_i + (1 - rho_i) exp(-(x / d_i)^2).
        cross_section: the dike's shape, if it is given. `model` holds it too, as constants.
        design: what `design` is to find, if it is given.
        life: how the section ages, if that is given. `model` is the section without any damage.
        warnings: warnings about the input, such as a likely slip in a unit.
        scenarios: the ways that it may be, if there are several. `model`, `mechanisms` and the like
            are then those of the scenario with the largest weight.
        observations: what has been seen of it. Every question is answered given these.
        target: the largest annual probability that is safe enough, if that is given.
        reach: the name of the reach that it lies in. One scenario holds along a whole reach.
        coordinates: its place on the map, as x and y, if that is given.
        flood: the name of the water that threatens it. In a ring, floods of different names are
            independent.
        plan: what `plan` may choose from, if that is given.
    """

    name: str
    model: Model
    load: Load
    mechanisms: Mapping[str, Any]
    length: float | None = None
    chainage: float | None = None
    correlation_lengths: Mapping[str, float] = field(default_factory=dict)
    residual_correlations: Mapping[str, float] = field(default_factory=dict)
    cross_section: CrossSection | None = None
    design: Task | None = None
    life: Life | None = None
    warnings: tuple[str, ...] = ()
    # The notes, and the warnings that bear on some questions only.
    _remarks: tuple[Remark, ...] = field(default=(), repr=False)
    scenarios: tuple[Scenario, ...] = ()
    observations: tuple[Observation, ...] = ()
    target: float | None = None
    reach: str | None = None
    coordinates: tuple[float, float] | None = None
    flood: str = ""
    plan: Planning | None = None
    # The section when it was observed, if it has been reshaped or aged since, and the names that
    # its variables have now.
    _as_observed: "Case | None" = field(default=None, repr=False)
    _renamed: Callable[[str], str] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if isinstance(self.model, Model):
            self.model._refuse_vectors("a case")

    def with_mechanism(
        self,
        name: str,
        limit_state: LimitState,
        variables: Mapping[str, Any] | None = None,
        *,
        correlation_lengths: Mapping[str, float] | None = None,
    ) -> "Case":
        """The section with one more mechanism, which then counts in every question.

        Args:
            name: Of the mechanism, in results and reports.
            limit_state: A function of the dict of variables that is negative on failure, or a
                `Mechanism`. It sees the damage of a lifetime and the dimensions of a design.
            variables: Further ones, as for a `Model`.
            correlation_lengths: In m, for those of them that vary along a section.
        """
        case, warnings = self._extended(
            name, limit_state, variables or {}, correlation_lengths or {}, {}
        )
        return replace(case, warnings=(*self.warnings, *(f"{name}: {text}" for text in warnings)))

    def _extended(
        self,
        name: str,
        limit_state: LimitState,
        variables: Mapping[str, Any],
        lengths: Mapping[str, float],
        traced: dict[tuple[str, ...], tuple[Mechanism, set[str]]],
    ) -> tuple["Case", list[str]]:
        """And the warnings about it. `traced` saves tracing the like sections of a ring again."""
        if self.scenarios:
            given = name, limit_state, variables, lengths, traced
            cases, said = zip(*(s.case._extended(*given) for s in self._variants), strict=True)
            return self._with_variants(cases), list(dict.fromkeys(chain(*said)))
        check_name(name, self.mechanisms)
        if not callable(limit_state) or isinstance(limit_state, type):
            raise InputError(
                f"The limit state is {limit_state!r}. Give a function of the variables, or an "
                "instance of a Mechanism."
            )
        model = self.model.replace(variables)
        for other in variables.keys() & {
            *self.model.variables,
            *(self.life.processes if self.life else ()),
        }:
            raise InputError(f"'{other}' is in the case already. Leave it out, or rename yours.")
        check_lengths(lengths, {}, [other for other in model.names if other in variables])
        if (key := tuple(model.variables)) not in traced:
            mechanism = as_mechanism(limit_state, model)
            traced[key] = mechanism, variables_read(mechanism, model)
        mechanism, read = traced[key]
        case = replace(
            self,
            model=model,
            mechanisms={**self.mechanisms, name: limit_state},
            correlation_lengths={**self.correlation_lengths, **lengths},
            residual_correlations={**self.residual_correlations, **dict.fromkeys(lengths, 0.0)},
        )
        warnings = [f"It does not read '{other}'." for other in variables if other not in read]
        warnings += unusual_values(mechanism, model, variables)
        warnings += [t for t in model._about_outcomes() if t not in self.model._about_outcomes()]
        for title, other in self.mechanisms.items():
            if both := sorted(variables.keys() & getattr(other, "optional", ())):
                warnings.append(f"{title} reads '{both[0]}' too, in place of its default.")
        for shaped, term in ADDED.items() if self.cross_section else ():
            if term in variables:
                warnings.append(f"'{term}' is added to '{shaped}', for all mechanisms.")
        if "seepage_length" in read and "berm_height" not in mechanism.inputs:
            warnings += self._about_the_berm("It")
        if self.length and not read & case.correlation_lengths.keys():
            warnings.append(
                "None of its variables has a correlation length, so it counts as one "
                "cross-section. Give `correlation_lengths`."
            )
        if lengths and not self.length:
            warnings.append("There is no length, so `correlation_lengths` has no effect.")
        return case, warnings

    def _about_the_berm(self, reader: str) -> list[str]:
        """For what takes the seepage length as it is, if the section has or may get a berm."""
        is_free = self.design is not None and "berm_width" in self.design.ranges
        warning = (
            f"{reader} counts the whole berm in 'seepage_length', however low that is. A low berm "
            "bursts, and adds nothing to the path."
        )
        return (
            [warning] if self.cross_section and (is_free or self.cross_section.berm_width) else []
        )

    @functools.cached_property
    def _variants(self) -> tuple[Scenario, ...]:
        """The scenarios, or else the section itself as the only one. Each is a whole case."""
        if not self.scenarios:
            return (Scenario("", 1.0, self),)
        for key, value in _own(_heaviest(self.scenarios)).items():
            if (given := getattr(self, key)) is not value and given != value:
                raise InputError(
                    f"'{self.name}' has scenarios, and each has its own `{key}`. Replace it in the "
                    "cases of `scenarios`, and in this one as in the heaviest."
                )
        return tuple(
            s._replace(case=replace(self, scenarios=(), **_own(s.case))) for s in self.scenarios
        )

    def _with_variants(self, cases: Iterable["Case"]) -> "Case":
        """With these in place of the cases of `_variants`."""
        each = tuple(s._replace(case=case) for s, case in zip(self._variants, cases, strict=True))
        return with_scenarios(each) if self.scenarios else each[0].case

    def _mapped(self, change: Callable[["Case"], "Case"]) -> "Case":
        """With the same change in every scenario."""
        return self._with_variants(change(scenario.case) for scenario in self._variants)

    @property
    def _all_mechanisms(self) -> dict[str, Any]:
        """Those of all its scenarios."""
        return {n: m for scenario in self._variants for n, m in scenario.case.mechanisms.items()}

    @property
    def _is_weighed(self) -> bool:
        """Whether it has scenarios or observations, and so is more than one model."""
        return bool(self.scenarios or self.observations)

    @functools.cached_property
    def _events(self) -> tuple[Event, ...]:
        """The observations of a case without scenarios, as functions of its normal scores."""
        if not self.observations:
            return ()
        if self._as_observed is None:
            return events_of(self.observations, self.model, self._as_mechanisms(), self.life)
        return tuple(event.renamed(self._renamed or str) for event in self._as_observed._events)

    def _changed(self, **changes: Any) -> "Case":
        """After a change to the dike itself. The observations remain those of the dike before."""
        before = self._as_observed or self if self.observations else None
        return replace(self, _as_observed=before, **changes)

    @functools.cached_property
    def _damage(self) -> dict[str, np.ndarray]:
        """Paths of the damage, by variable. They only lead searches, so one seed serves."""
        return self.life.damage(self.life.paths(self.model, 0)) if self.life else {}

    def _as_mechanisms(self) -> dict[str, Mechanism]:
        return {name: as_mechanism(z, self.model) for name, z in self.mechanisms.items()}


def with_scenarios(scenarios: tuple[Scenario, ...]) -> Case:
    """The section that these are the scenarios of."""
    return replace(_heaviest(scenarios), scenarios=scenarios)


def block_of(case: Case) -> Hashable | None:
    """What sections have in common if one scenario holds along them all."""
    if case.reach is None or not case.scenarios:
        return None
    return case.reach, *sorted((s.name, round(s.weight, 9)) for s in case.scenarios)


def _heaviest(scenarios: tuple[Scenario, ...]) -> Case:
    return max(scenarios, key=lambda scenario: scenario.weight).case


def _own(case: Case) -> dict[str, Any]:
    return {key: getattr(case, key) for key in _BY_SCENARIO}
