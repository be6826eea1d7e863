"""A dike ring: sections in series under one flood."""

import functools
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from .._errors import InputError, listed
from .._notebook import Tabular
from ..loads import LOAD, Load
from ..mechanisms import CrossSection, Mechanism, as_mechanism, class_revision
from ..probability import Model, is_own, padded_line, table_rows
from ..reliability import LimitState
from ..reliability.sampling import whole_number
from ._assembly import Division
from ._case import Case
from ._planning import Planning
from ._quick_quantiles import with_quick_quantiles
from ._remarks import Remark
from ._task import PartialFactors, Task

MOST_SECTIONS = 10_000


@dataclass(frozen=True, kw_only=True)
class Ring(Tabular):
    """Sections that protect one area, which floods if any of them fails.

    One flood reaches all sections at the same return period: their water levels have the same
    normal score, unless they name a different `flood`. Given the floods and the `shared` variables,
    the sections are independent.

    Attributes:
        name: the title of the case.
        sections: each a complete case, with the variables that it reads.
        shared: the random variables that have one value along the whole ring, besides the flood.
            They are independent of each other and of the flood, but a section may correlate its
            own variables with them.
        design: what `design` is to find for the whole ring, if it is given.
        warnings: warnings about the input of all sections.
        target: the largest annual probability that is safe enough, if that is given.
        assembly: how Dutch practice assembles its sections, if that is asked for.
        crs: the system that its sections' coordinates are in, such as "EPSG:28992".
        plan: what `plan` may choose from, if that is given.
    """

    name: str
    sections: tuple[Case, ...]
    shared: tuple[str, ...] = ()
    design: Task | None = None
    warnings: tuple[str, ...] = ()
    _remarks: tuple[Remark, ...] = field(default=(), repr=False)
    target: float | None = None
    assembly: Division | None = None
    crs: str | None = None
    plan: Planning | None = None

    def with_mechanism(
        self,
        name: str,
        limit_state: LimitState,
        variables: Mapping[str, Any] | None = None,
        *,
        correlation_lengths: Mapping[str, float] | None = None,
    ) -> "Ring":
        """The ring with one more mechanism in every section, as `Case.with_mechanism` adds it.

        Each section has the new variables for itself, independently of the others.
        """
        traced: dict[Any, Any] = {}
        sections, places = [], defaultdict(list)
        for case in self.sections:
            try:
                extended, warnings = case._extended(
                    name, limit_state, variables or {}, correlation_lengths or {}, traced
                )
            except InputError as error:
                raise InputError(f"In {listed([case.name])}: {error}") from None
            sections.append(extended)
            for text in warnings:
                places[text].append(case.name)
        added = (f"{name} ({listed(where)}): {text}" for text, where in places.items())
        return replace(self, sections=tuple(sections), warnings=(*self.warnings, *added))

    def with_shapes(self, shapes: Sequence[CrossSection]) -> "Ring":
        """The ring with another cross-section for each of its sections, in their order.

        The load that compacts the soil follows the height in proportion.
        """
        if len(shapes) != len(self.sections):
            raise InputError(f"Found {len(shapes)} shapes. Give {len(self.sections)}, one each.")
        pairs = zip(self.sections, shapes, strict=True)
        sections = (case._mapped(functools.partial(reshaped, shape=new)) for case, new in pairs)
        return replace(self, sections=tuple(sections))

    def in_year(self, year: int) -> "Ring":
        """A ring without time that stands in for a year, from 1, with each damage as normal.

        All years have one structure. It leads searches; `lifetime` gives the figures of that year.
        """
        ring = self._mapped(functools.partial(aged, year=year))
        warning = f"Year {year} is approximated, with normal damage. `lifetime` samples it."
        return replace(ring, warnings=(*self.warnings, warning))

    def _mapped(self, change: Callable[[Case], Case]) -> "Ring":
        """With the same change in every scenario of every section."""
        return replace(self, sections=tuple(case._mapped(change) for case in self.sections))

    @functools.cached_property
    def _cases(self) -> tuple[Case, ...]:
        """Every scenario of every section, in their order."""
        return tuple(scenario.case for case in self.sections for scenario in case._variants)

    @property
    def _is_weighed(self) -> bool:
        return any(case._is_weighed for case in self.sections)

    @property
    def _is_rough(self) -> bool:
        return any(m._is_rough for case in self._cases for m in case.mechanisms.values())

    @functools.cached_property
    def _is_own(self) -> bool:
        """Whether it holds no code of a user's, which may keep state between calls."""
        return all(
            is_own(
                (case.model, dict(case.mechanisms), dict(case.life.processes if case.life else {}))
            )
            for case in self._cases
        )


def as_ring(case: Case | Ring) -> Ring:
    """What the questions work on: a ring, of one section if need be, of `Mechanism`s only.

    Its tables are equally long, so that like sections have one structure.
    """
    ring = case
    if not isinstance(ring, Ring):
        ring = Ring(name=ring.name, sections=(ring,), design=ring.design, target=ring.target)
        ring = replace(ring, warnings=case.warnings, plan=case.plan, _remarks=case._remarks)
    line_rows = table_rows([case.model.variables.get(LOAD) for case in ring._cases])
    curve_rows = table_rows([dict(case.mechanisms) for case in ring._cases])
    factors = ring.design.factors if ring.design else PartialFactors()
    known: dict[tuple[Any, ...], tuple[Mechanism, Hashable]] = {}

    def mechanism(limit_state: LimitState, model: Model) -> tuple[Mechanism, Hashable]:
        if (key := (id(limit_state), *model.variables)) not in known:
            found = as_mechanism(limit_state, model)._padded(curve_rows)
            known[key] = found, class_revision(found, model, factors)
        return known[key]

    def prepared(case: Case) -> Case:
        model = with_quick_quantiles(case.model)
        if (line := padded_line(given := model.variables.get(LOAD), line_rows)) is not given:
            model = model.replace({LOAD: line})
        pairs = {name: mechanism(z, model) for name, z in case.mechanisms.items()}
        model = model._now()._keyed(*(key for _, key in pairs.values()))
        return replace(case, model=model, mechanisms={name: m for name, (m, _) in pairs.items()})

    return ring._mapped(prepared)


def reshaped(case: Case, shape: CrossSection) -> Case:
    if case.cross_section is None or shape.ground_level != case.cross_section.ground_level:
        raise InputError(f"'{case.name}' needs a [cross_section] at the new shape's ground_level.")
    life = case.life and case.life.raised(shape.height / case.cross_section.height)
    model = case.model.replace(shape.dimensions())
    return case._changed(model=model, cross_section=shape, life=life)


def aged(case: Case, year: int) -> Case:
    if (life := case.life) is None:
        return case
    model = life.frozen(case.model, case._damage, int(whole_number("year", year, 1, life.years)))
    return case._changed(
        model=model,
        _renamed=life.renamed,
        load=Load(model.variables[LOAD]) if life.rises else case.load,
        correlation_lengths={life.renamed(n): d for n, d in case.correlation_lengths.items()},
        residual_correlations={life.renamed(n): r for n, r in case.residual_correlations.items()},
        life=None,
    )
