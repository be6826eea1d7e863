"""A [water_level] with `annual_maxima`: its fit, and what the user is told of that."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..._errors import shown
from ...dike import Remark
from ...loads import Load
from ...probability.fitting import quiet_fit
from ...tables import (
    DISTRIBUTIONS,
    KeyedError,
    Provenance,
    Record,
    Table,
    Variable,
    described,
    distribution_name,
    validate,
)

KEY = "annual_maxima"
FITTED = "Fitted to data"
_DEFAULT = "generalized-extreme"
# The distributions that suit annual maxima, each with the parameters that a case may hold.
_KINDS = {
    _DEFAULT: ("shape",),
    "gumbel": (),
    "normal": (),
    "lognormal": ("shift",),
    "weibull": ("shape", "shift"),
    "gamma": ("shape", "shift"),
}
_LEAST, _SHORT = 10, 30  # years
_LONGEST = 300  # years, which hardly any gauge has measured
_FAR_BEYOND = 10  # times the length of the record
_USUAL_TARGET = 1e-3  # stands in where a case has none


class AnnualMaxima(Table):
    annual_maxima: Any = described(
        "The highest level of each year: the path of a [file](files.md#annual-maxima), or the "
        "levels in order of time.",
        "m",
        form="text or list of numbers",
    )
    distribution: str = described(
        f"What is fitted: {', '.join(f'`{shown(kind)}`' for kind in _KINDS)}.", default=_DEFAULT
    )
    shape: float | None = described(
        "Holds the shape, as at a value from a regional study. In the generalised extreme value "
        "distribution a positive one is a heavy tail.",
        default=None,
    )
    shift: float | None = described(
        "The lower bound of a lognormal, Weibull or gamma distribution, if it is not 0.",
        "m",
        default=None,
    )
    statistical_uncertainty: bool = described(
        "Whether the level includes the uncertainty of the fitted parameters.", default=True
    )
    source: Provenance = None


def read_fitted(data: Mapping[str, Any]) -> Load:
    """Call it inside `at(...)`, once `MaximaFiles` has put a `Record` in the table."""
    if isinstance(data[KEY], KeyedError):
        raise data[KEY]
    for key in data:
        if key in Variable.model_fields.keys() - AnnualMaxima.model_fields.keys():
            remedy = "Remove it, or give a whole distribution in place of the maxima."
            raise KeyedError(f"This does not go with a fit to annual maxima. {remedy}", key)
    table = validate(AnnualMaxima, data)
    record: Record = table.annual_maxima
    if (name := _kind(table)) not in _KINDS:
        message = f"This is no distribution for annual maxima. Choose from: {', '.join(_KINDS)}."
        raise KeyedError(message, "distribution")
    held = table.model_dump(include={"shape", "shift"}, exclude_none=True)
    for key in held:
        if key not in _KINDS[name]:
            raise KeyedError(f"The {name} distribution has no '{key}'. Remove it.", key)
    if len(record.levels) < _LEAST:
        raise KeyedError(
            f"Found {len(record.levels)} annual maxima, which is too few to say anything of rare "
            f"floods. Give at least {_LEAST}, or a line of levels from a regional study."
        )
    kind: Any = DISTRIBUTIONS[name]
    fit = quiet_fit(kind, record.levels, held, record.years, are_maxima=True)
    if record.years is None and (count := len(record.levels)) > _LONGEST:
        fit.warnings += (
            f"These {count:,} values are taken for {count:,} years, more than gauges have "
            "measured. If they are of days or storms, the probabilities are far too low: keep only "
            "the highest of each year. If they are years, give a file with a column 'year'.",
        )
    return Load(fit.predictive if table.statistical_uncertainty else fit.distribution, fit=fit)


def _kind(table: AnnualMaxima) -> str:
    name = table.distribution
    return _DEFAULT if name.lower() == "gev" else distribution_name(name)


def fit_remarks(data: Mapping[str, Any], load: Load, target: float | None) -> Iterator[Remark]:
    """What was fitted, and how far it is stretched. `target` is a probability per year."""
    if (fit := load.fit) is None:
        return
    table, path = validate(AnnualMaxima, data), ("water_level",)
    record, count = table.annual_maxima, len(fit.data)
    span = f" of {record.years[0]} to {record.years[-1]}" if record.years else ""
    held = "" if table.shape is None else f" with its shape held at {table.shape:g}"
    yield Remark(
        f"water_level ({_kind(table)}{held}, by maximum likelihood from {count:,} annual maxima"
        f"{span}{f' in {record.name}' * bool(record.name)}, "
        f"{'with' if table.statistical_uncertainty else 'without'} statistical uncertainty)",
        heading=FITTED,
    )
    if not table.statistical_uncertainty:
        message = (
            "The fitted parameters are taken as certain, which makes rare floods too rare. Remove "
            "this, unless the case allows for that in another way."
        )
        yield Remark(message, (*path, "statistical_uncertainty"))
    period = 1 / min(target or _USUAL_TARGET, 0.5)
    if period > _FAR_BEYOND * count or count < _SHORT:
        low, high = fit.return_interval(period)
        form = (
            "A longer record, or a 'shape' from a regional study, narrows that."
            if "shape" in fit.parameters and _kind(table) == _DEFAULT
            else "That takes the form of the tail as known, and the true one may be heavier."
        )
        yield Remark(
            f"The level of once in {period:,.0f} years is extrapolated from a record of only "
            f"{count:,}: it is {fit.return_level(period):.2f} m, with a 95% interval of {low:.2f} "
            f"to {high:.2f} m. {form}",
            path,
        )
