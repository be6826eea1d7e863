"""The [plan] table: the cost of a flood, the limits, and the list of measures."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import Field

from ...dike import ASSESS, DESIGN, LIFETIME, PLAN, RING_DESIGN, Case, Planning, Remark, Ring
from ...mechanisms import Quantity
from ...tables import (
    KeyedError,
    KeyedWarning,
    KeyPath,
    Positive,
    Provenance,
    Table,
    at,
    described,
    validate,
)
from .._assumptions import UNUSED, Dike, assumptions_of, with_remarks
from .._design_table import check_value
from .._linked_files import LinkedFiles
from ._measure_file import read_file
from ._measures import MeasureReader
from ._sections import Section, refuse_unlisted

_PERCENT = {"percent": 1e-2}
_RATES = {
    "discount_rate": Quantity("per year", (0, 0.2), _PERCENT, at_least=0, below=1),
    "damage_growth": Quantity("per year", (-0.1, 0.1), _PERCENT, above=-1, below=1),
}
# VRTOOL takes these as fully dependent between sections.
_DEPENDENT = ("overflow", "overtopping", "revetment")
# A measure that costs less than this share of a flood is likely to be in another unit.
_LEAST_USUAL_COST = 1e-7


class PlanTable(Table):
    discount_rate: float = described("As a fraction.", "per year")
    damage: Positive | None = described("Of a flood now, for the whole ring.", default=None)
    damage_growth: float = described("As a fraction.", "per year", default=0.0)
    damage_growth_with: dict[str, float] = described(
        "The damage grows by exp(this times what has been added to the variable, as a mean over "
        "the length).",
        default={},
        form="number, by variable",
    )
    yearly_budget: Positive | None = described(
        "The most that may be spent in a year, without discounting.",
        default=None,
        absent="no limit",
    )
    total_budget: Positive | None = described(
        "The most that may be spent in all, without discounting.", default=None, absent="no limit"
    )
    combine: Literal["flood", "vrtool"] = described(
        'With `"vrtool"`, over the sections of one flood, the largest probability counts for '
        "the `dependent` mechanisms, and the sum for the others.",
        default="flood",
    )
    dependent: list[str] | None = described(
        'Names of mechanisms, with `"vrtool"` only.',
        default=None,
        absent="those of overflow, overtopping and revetment that the case has",
    )
    measures: Annotated[list[dict[str, Any]], Field(min_length=1)] = described("What can be done.")
    source: Provenance = None


def with_plan(
    dike: Dike, data: object, linked: LinkedFiles, place: Callable[[KeyPath], str]
) -> Dike:
    """The case or ring with its plan, and with the remarks about that."""
    plan, remarks = _read(data, dike, linked)
    placed: tuple[Remark, ...] = with_remarks(
        dike, remarks, lambda remark: place(remark.path)
    )._remarks
    return replace(dike, plan=plan, _remarks=(*dike._remarks, *placed))


def _read(data: object, dike: Case | Ring, linked: LinkedFiles) -> tuple[Planning, list[Remark]]:
    cases, shared = (dike.sections, dike.shared) if isinstance(dike, Ring) else ((dike,), ())
    with at("plan"):
        table = validate(PlanTable, data)
        remarks = [
            Remark(*warning)
            for key, quantity in _RATES.items()
            for warning in check_value(quantity, getattr(table, key), (key,))
        ]
        _check_aim(table, cases)
        reader = MeasureReader([Section(case) for case in cases], _years(cases), shared)
        for index, entry in enumerate(table.measures):
            with at("measures", index):
                if "file" in entry:
                    remarks += read_file(entry, ("measures", index), reader, linked)
                else:
                    reader.read(entry, ("measures", index))
        reader.check_groups()
        reader.check_growth(table.damage_growth_with)
        plan = Planning(
            measures=tuple(reader.measures),
            dependent=_dependent(table, cases),
            **table.model_dump(exclude={"measures", "dependent", "combine", "source"}),
        )
    remarks += [*reader.remarks.values(), *(Remark(*w) for w in _money_warnings(plan, reader))]
    remarks = [r._replace(path=("plan", *r.path), questions=(PLAN,)) for r in remarks]
    remarks += assumptions_of(table, ("plan",))
    remarks.append(Remark("plan", (), (ASSESS, DESIGN, RING_DESIGN, LIFETIME), UNUSED))
    return plan, remarks


def _years(cases: Sequence[Case]) -> int:
    years = {case.life.years if case.life else 0 for case in cases}
    if 0 in years:
        raise KeyedError(
            "A plan needs a horizon. Add a [lifetime] with its 'years', above any [[sections]]."
        )
    if len(years) > 1:
        raise KeyedError(
            f"The sections have lives of {min(years)} to {max(years)} years, and a plan has one "
            "horizon. Give 'years' only in the [lifetime] at the top."
        )
    return years.pop()


def _check_aim(table: PlanTable, cases: Sequence[Case]) -> None:
    if table.damage is not None:
        return
    for key in sorted(table.model_fields_set & {"damage_growth", "damage_growth_with"}):
        raise KeyedError("There is no 'damage' to grow. Add one, or remove this.", key)
    if not any(c.target or c.design or (c.life and c.life.threshold) for c in cases):
        raise KeyedError(
            "Nothing speaks for any measure. Give the 'damage' of a flood here, or a 'target' at "
            "the top of the file."
        )


def _dependent(table: PlanTable, cases: Sequence[Case]) -> tuple[str, ...] | None:
    if table.combine != "vrtool":
        if table.dependent is not None:
            raise KeyedError('This needs combine = "vrtool". Add that, or remove it.', "dependent")
        return None
    known = {name: None for case in cases for name in case._all_mechanisms}
    if table.dependent is None:
        return tuple(name for name in known if name.lower() in _DEPENDENT)
    with at("dependent"):
        refuse_unlisted(table.dependent, known, "mechanism")
    return tuple(dict.fromkeys(table.dependent))


def _money_warnings(plan: Planning, reader: MeasureReader) -> Iterator[KeyedWarning]:
    cheapest = min(least for least, _ in reader.costs.values())
    for key in ("damage", "yearly_budget", "total_budget"):
        if (amount := getattr(plan, key)) is not None and amount < cheapest:
            message = (
                f"This is less than the cheapest measure, at {cheapest:.4g}. Give all money in one "
                "unit, and this amount for the whole dike."
            )
            yield KeyedWarning(message, (key,))
    for path, (_, most) in reader.costs.items():
        if plan.damage and most < _LEAST_USUAL_COST * plan.damage:
            message = (
                f"This costs at most {most:.4g}, and a flood {plan.damage:.4g}. If the cost is in "
                "millions, write it in full."
            )
            yield KeyedWarning(message, path)
    if plan.yearly_budget and plan.total_budget and plan.yearly_budget > plan.total_budget:
        message = "This is above 'total_budget', so it has no effect. Check both."
        yield KeyedWarning(message, ("yearly_budget",))
    if plan.damage and plan.damage_growth >= plan.discount_rate:
        message = (
            "The damage grows at least as fast as it is discounted, so the last years weigh most "
            "and the horizon decides the plan. Try another 'years' under [lifetime] too."
        )
        yield KeyedWarning(message, ("damage_growth" if plan.damage_growth else "discount_rate",))
