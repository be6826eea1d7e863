"""The [design] of a case file."""

from typing import Annotated

from pydantic import Field

from .._errors import shown, suggest
from ..design import Rules
from ..dike import PartialFactors, Range, Task
from ..mechanisms import CODES, DIMENSIONS, CrossSection, Quantity
from ..tables import KeyedError, KeyedWarning, KeyPath, Positive, Provenance, Table, at, described
from ._plausibility import check_constant

_DEFAULT_STEPS = 8
_FACTOR = Quantity("", (1, 3), hint="Give the least ratio of strength to load, such as 1.2.")
_SHARE = Quantity("", (0.01, 1), {"percent": 1e-2}, above=0, at_most=1)
PER_YEAR = Quantity(
    "per year", (0, 0.1), hint="Give 1 / T for a return period T.", above=0, below=0.5
)
_USUAL = {
    ("target",): PER_YEAR,
    ("semi_probabilistic", "exceedance"): PER_YEAR,
    ("semi_probabilistic", "freeboard"): Quantity("m", (0, 3), {"cm": 1e-2}, at_least=0),
    ("semi_probabilistic", "piping"): _FACTOR,
    ("semi_probabilistic", "stability"): _FACTOR,
    ("semi_probabilistic", "piping_budget"): _SHARE,
    ("semi_probabilistic", "sensitive_share"): _SHARE,
    ("semi_probabilistic", "trajectory_length"): Quantity("m", (100, 1e5), {"km": 1e3}, above=0),
    ("risk", "discount_rate"): Quantity(
        "per year", (0.001, 0.2), {"percent": 1e-2}, above=0, below=1
    ),
    ("risk", "damage"): Quantity(
        "per m", (1e2, 1e8), hint="Give the damage of a flood over the length of the dike in m."
    ),
}


class RangeTable(Table):
    lower: float = described("The least value, in the unit of the dimension.")
    upper: float = described("The greatest value.")
    step: Positive | None = described(
        "Of the grid, which may have 2,000,000 cross-sections in all.",
        default=None,
        absent="9 values",
    )


class Prices(Table):
    fill: Annotated[float, Field(ge=0)] = described(
        "The price of soil, in any one currency.", "per m3"
    )
    land: Annotated[float, Field(ge=0)] = described("The price of the footprint.", "per m2")
    source: Provenance = None


class SemiProbabilistic(Table):
    rules: str | None = described(
        'Or `"wbi-2017"`, which replaces the factor of piping.', default=None, absent='`"generic"`'
    )
    exceedance: float | None = described(
        "Of the design water level. For WBI 2017 it is also the norm.",
        "per year",
        default=None,
        absent="`target`",
    )
    quantile: Annotated[float, Field(gt=0, le=0.5)] | None = described(
        "Of the other variables' characteristic values.", default=None, absent="0.05"
    )
    freeboard: float | None = described(
        "Above the design water level and its wave allowance.", "m", default=None, absent="0.5"
    )
    piping: Positive | None = described(
        "The partial factor of piping. The default is an assumption, so give that of your code.",
        default=None,
        absent="1.2",
    )
    stability: Positive | None = described(
        "The partial factor of stability, likewise.", default=None, absent="1.2"
    )
    piping_budget: float | None = described(
        "For WBI 2017: piping's share of the norm, above 0 and at most 1.",
        default=None,
        absent="0.24",
    )
    sensitive_share: float | None = described(
        "For WBI 2017: the share of the trajectory that is sensitive to piping, above 0 and at "
        "most 1.",
        default=None,
        absent="0.9",
    )
    trajectory_length: float | None = described(
        "For WBI 2017: of the whole trajectory.", "m", default=None, absent="the case's length"
    )
    source: Provenance = None


class Risk(Table):
    damage: Positive = described("Of a flood, in the currency of the prices.", "per m")
    discount_rate: float = described("As a fraction.", "per year")
    source: Provenance = None


class DesignTable(Table):
    target: float = described(
        "The largest probability of failure, along the whole `length` if the case has one.",
        "per year",
        absent="the `target` at the top",
    )
    band: Annotated[float, Field(gt=0, lt=1)] | None = described(
        "The grid accepts what lies within this share of the target, on either side.",
        default=None,
        absent="at most the target",
    )
    height: RangeTable | None = described(
        "The bounds of the height.", "m", default=None, absent="as in `[cross_section]`"
    )
    inner_slope: RangeTable | None = described(
        "The bounds of the inner slope.", default=None, absent="as in `[cross_section]`"
    )
    berm_height: RangeTable | None = described(
        "The bounds of the berm's height.", "m", default=None, absent="as in `[cross_section]`"
    )
    berm_width: RangeTable | None = described(
        "The bounds of the berm's width.", "m", default=None, absent="as in `[cross_section]`"
    )
    prices: Prices = described("What a cross-section costs.")
    semi_probabilistic: SemiProbabilistic = described(
        "The checks of the semi-probabilistic design. A ring gets that design only if this is "
        "given.",
        default=SemiProbabilistic(),
        absent="its defaults",
    )
    risk: Risk | None = described("The damage, for the risk-based optimum.", default=None)
    source: Provenance = None


def read_design(
    table: DesignTable | None, section: CrossSection | None
) -> tuple[Task | None, list[KeyedWarning]]:
    """The task if there is one, and the warnings about it."""
    if table is None:
        return None, []
    if section is None:
        raise KeyedError("A design needs a shape to vary. Add a [cross_section] table.", "design")
    warnings = _check_values(table)
    ranges = {}
    for name in DIMENSIONS:
        if (given := getattr(table, name)) is not None:
            ranges[name] = _range(name, given, warnings)
    if all(r.lower == r.upper for r in ranges.values()):
        raise KeyedError(
            "Nothing is free to vary. Add a range such as "
            "height = { lower = 3.0, upper = 5.0, step = 0.1 }.",
            "design",
        )
    _check_berm(section, ranges)
    if not table.prices.fill + table.prices.land:
        raise KeyedError("Every section is free of cost. Give a price above 0.", "design", "prices")
    # Only a table that is given asks for a semi-probabilistic design of a ring.
    is_given = "semi_probabilistic" in table.model_fields_set
    factors = _rules(table.semi_probabilistic) if is_given else PartialFactors()
    with at("design"):
        task = Task(
            target=table.target,
            ranges=ranges,
            fill=table.prices.fill,
            land=table.prices.land,
            band=table.band,
            factors=factors,
            **(table.risk.model_dump(exclude={"source"}) if table.risk else {}),
        )
    return task, warnings


def _rules(table: SemiProbabilistic) -> Rules:
    if table.rules is not None and table.rules not in CODES:
        raise KeyedError(
            f"There are no rules {shown(table.rules)}. {suggest(table.rules, CODES)}",
            *("design", "semi_probabilistic", "rules"),
        )
    return Rules(**table.model_dump(exclude_none=True, exclude={"source"}))


def _check_values(table: DesignTable) -> list[KeyedWarning]:
    warnings = []
    for keys, quantity in _USUAL.items():
        value: object = table
        for key in keys:
            value = getattr(value, key, None)
        warnings += check_value(quantity, value, ("design", *keys))
    return warnings


def check_value(quantity: Quantity, value: object, path: KeyPath) -> list[KeyedWarning]:
    """Refuses an impossible number, and warns of an unusual one. None passes."""
    if not isinstance(value, float):
        return []
    if not quantity.allows(value):
        remedy = f"Give a value that is {quantity.limits}."
        if 1 in (quantity.below, quantity.at_most) and value >= 1:
            remedy = f"If it is in percent, write {value / 100:g}."
        if quantity is PER_YEAR and value > 2:
            remedy = f"If it is a return period, write {1 / value:.4g}."
        raise KeyedError(f"{quantity.show(value)} is impossible. {remedy}", *path)
    message = quantity.warning(value)
    return [KeyedWarning(message, path)] if message else []


def _range(name: str, given: RangeTable, warnings: list[KeyedWarning]) -> Range:
    lower, upper = given.lower, given.upper
    if lower > upper:
        raise KeyedError(
            f"The bounds of '{name}' are in the wrong order: 'lower' is {lower:g} and 'upper' is "
            f"{upper:g}. Swap them.",
            *("design", name),
        )
    for key, value in (("lower", lower), ("upper", upper)):
        warnings += check_constant(name, value, ("design", name, key))
    if given.step and given.step > (upper - lower) * (1 + 1e-9) > 0:
        message = f"The step of {given.step:g} is wider than the range. Check its unit."
        warnings.append(KeyedWarning(message, ("design", name, "step")))
    return Range(lower, upper, given.step or (upper - lower) / _DEFAULT_STEPS or 1.0)


def _check_berm(section: CrossSection, ranges: dict[str, Range]) -> None:
    berm = ranges["berm_height"].upper if "berm_height" in ranges else section.berm_height
    height = ranges["height"].lower if "height" in ranges else section.height
    if berm > height:
        raise KeyedError(
            f"The berm can come above the crest: 'berm_height' reaches {berm:g} m, and 'height' "
            f"can be as low as {height:g} m. Narrow one of the two.",
            *("design", "berm_height" if "berm_height" in ranges else "height"),
        )
