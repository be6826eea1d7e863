"""A table under [mechanisms] that gives a fragility curve, or beta by year, and no formula."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field
from scipy import special

from ..dike import Life
from ..loads import Load
from ..mechanisms import Tabulated
from ..reliability import LARGEST_BETA, Fragility
from ..tables import (
    MAX_LEVELS,
    KeyedError,
    KeyedWarning,
    KeyPath,
    Positive,
    Provenance,
    Table,
    Variable,
    described,
    held_at_ends,
    validate,
)

_SCORES = np.linspace(-8.0, 8.0, 3201)
_WARNING_SHARE = 0.05
_LEAST_USUAL_BETA = 0.1
_LATEST_START = 1000  # A later year is one of the calendar.
_Column = Annotated[list[float], Field(min_length=2, max_length=MAX_LEVELS + 2)]


class CurveTable(Table):
    levels: _Column = described("Rising water levels.", "m")
    beta: _Column = described(
        "The reliability index given each level. It is linear between the levels and beyond them."
    )
    correlation_length: Positive | None = described(
        "Give it if the curve is that of one cross-section, and not of the whole section.",
        "m",
        default=None,
        absent="no length effect",
    )
    residual_correlation: Annotated[float, Field(ge=0, le=1)] | None = described(
        "As that of a variable.", default=None, absent="0"
    )
    source: Provenance = None

    @staticmethod
    def entries(levels: list[float], beta: list[float]) -> dict[str, Any]:
        """The keys for a curve whose beta may be infinite."""
        return {"levels": levels, "beta": np.clip(beta, -LARGEST_BETA, LARGEST_BETA).tolist()}

    def build(self, name: str) -> Tabulated:
        """The limit state, which reads the variable `NAME_resistance`."""
        if len(self.levels) != len(self.beta) or len(set(self.levels)) < 2:
            raise KeyedError("Give two different levels or more, and one beta for each.", "beta")
        if self.residual_correlation is not None and self.correlation_length is None:
            raise KeyedError("This needs a 'correlation_length'. Add one.", "residual_correlation")
        levels, beta = np.array(held_at_ends(list(zip(self.levels, self.beta, strict=True)))).T
        return Tabulated(Fragility(levels, beta, cubic=False), f"{name}_resistance")

    def resistance(self) -> Variable:
        along = self.model_dump(include={"correlation_length", "residual_correlation"})
        return Variable(distribution="normal", mean=0.0, std=1.0, **along)


class IndexTable(Table):
    """A mechanism that is given as the whole section's beta by year, whatever the water does."""

    years: list[Annotated[float, Field(ge=0)]] | None = described(
        "From now. Beta is linear between them, and beyond them with a warning.",
        "years",
        default=None,
        absent="all",
    )
    beta: Annotated[
        list[Annotated[float, Field(ge=-LARGEST_BETA, le=LARGEST_BETA)]],
        BeforeValidator(lambda given: given if isinstance(given, list) else [given]),
    ] = described(
        "The reliability index in each of the `years`, or one number for all years.",
        form="number or list of numbers",
    )
    source: Provenance = None

    def build(self, name: str) -> Tabulated:
        """A flat curve at the beta of now."""
        if self.years is None and len(self.beta) != 1:
            message = "Give the 'levels' of a fragility curve, or the 'years' from now of these."
            raise KeyedError(message, "beta")
        if self.years is not None:
            if not 0 < len(self.years) == len(self.beta):
                raise KeyedError("Give one beta for each year, or one without 'years'.", "beta")
            if np.any(np.diff(self.years) <= 0):
                raise KeyedError("Give each year once, in rising order.", "years")
            if self.years[0] > _LATEST_START:
                message = f"Found {self.years[0]:g}. Count the years from now, which is 0."
                raise KeyedError(message, "years")
        return CurveTable(levels=[0.0, 1.0], beta=[float(self.index(0)[0])] * 2).build(name)

    def resistance(self) -> Variable:
        return Variable(distribution="normal", mean=0.0, std=1.0)

    def index(self, years: int) -> np.ndarray:
        """Beta now and at the end of each year."""
        index = in_each_year(self.years or [0.0], np.array(self.beta), years)
        return np.clip(index, -LARGEST_BETA, LARGEST_BETA)

    def warnings(self, years: int, path: KeyPath) -> Iterator[KeyedWarning]:
        if self.years and not (self.years[0] == 0 and self.years[-1] >= years):
            index = self.index(years)
            message = (
                f"Beta is given for years {self.years[0]:g} to {self.years[-1]:g}, and extended in "
                f"a straight line: {index[0]:.3g} now and {index[-1]:.3g} in year {years}. Give it "
                "for all those years."
            )
            yield KeyedWarning(message, (*path, "years"))
        if all(0 < beta < _LEAST_USUAL_BETA for beta in self.beta):
            message = "This looks like a probability. Give the reliability index, such as 4.2."
            yield KeyedWarning(message, (*path, "beta"))


Curve = CurveTable | IndexTable


def in_each_year(times: Sequence[float], values: np.ndarray, years: int) -> np.ndarray:
    """In years 0 to `years`, from a row for each time: linear between those, and beyond them."""
    if len(times) == 1:
        return np.repeat(values, years + 1, axis=0)
    known, wanted = np.array(times), np.arange(years + 1)
    i = np.clip(np.searchsorted(known, wanted, side="right") - 1, 0, len(known) - 2)
    share = (wanted - known[i]) / (known[i + 1] - known[i])
    return values[i] + (share * (values[i + 1] - values[i]).T).T


def read_curve(data: Any) -> Curve:
    if data.keys() >= {"levels", "years"}:
        raise KeyedError("Beta goes by 'levels' or by 'years'. Keep one of the two.", "years")
    if "levels" in data:
        return validate(CurveTable, data)
    if "correlation_length" in data:
        message = "Without 'levels', beta is that of the whole section. Add them, or remove this."
        raise KeyedError(message, "correlation_length")
    return validate(IndexTable, data)


def with_resistances(
    variables: Mapping[str, Variable], curves: Mapping[str, Curve]
) -> dict[str, Variable]:
    """The variables, and the standard normal one of each curve."""
    own = {f"{name}_resistance": curve.resistance() for name, curve in curves.items()}
    for name in own.keys() & variables.keys():
        raise KeyedError("A fragility curve sets this itself. Remove it.", "variables", name)
    return {**variables, **own}


def curve_warnings(
    name: str,
    table: Curve,
    load: Load,
    *,
    has_length: bool,
    is_designed: bool,
    life: Life | None,
) -> Iterator[KeyedWarning]:
    """Warns where the result rests on what the curve does not say."""
    path = ("mechanisms", name)
    if is_designed:
        yield KeyedWarning("The curve stays as it is when a design changes the shape.", path)
    if isinstance(table, IndexTable):
        yield from table.warnings(life.years if life else 0, path)
        return
    if has_length and table.correlation_length is None:
        message = (
            "The curve is taken to hold for the section's whole length. If it is that of one "
            "cross-section, add a 'correlation_length' here."
        )
        yield KeyedWarning(message, path)

    lowered = {loss.variable for loss in life.losses} if life else set()
    if lowered and f"{name}_resistance" not in lowered:
        message = (
            "The curve stays as it is while the dike ages. To weaken it, let a process lower "
            f"'{name}_resistance', which is in units of beta."
        )
        yield KeyedWarning(message, path)
    yield from range_warnings(table, load, path)


def range_warnings(table: CurveTable, load: Load, path: KeyPath) -> Iterator[KeyedWarning]:
    """Warns where the floods that matter lie beyond the curve's levels, or between far ones."""
    levels, beta = np.array(held_at_ends(list(zip(table.levels, table.beta, strict=True)))).T
    water, weights = load.annual._quantiles(_SCORES), np.exp(-(_SCORES**2) / 2)
    i = np.clip(np.searchsorted(levels, water, side="right") - 1, 0, len(levels) - 2)
    width = levels[i + 1] - levels[i]
    share = np.where(
        width > 0, (water - levels[i]) / np.where(width > 0, width, 1), water >= levels[i]
    )
    terms = weights * special.ndtr(-beta[i] - share * (beta[i + 1] - beta[i]))
    low, high = min(table.levels), max(table.levels)
    # Above the last level the curve is taken to rise, so that much of it is certain.
    beyond = (
        terms[water < low].sum() + (terms - weights * special.ndtr(-beta[-1]))[water > high].sum()
    )
    if beyond > _WARNING_SHARE * terms.sum():
        message = (
            f"{beyond / terms.sum():.0%} of this probability comes from extending the curve beyond "
            f"its levels, {low:g} to {high:g} m. Check the datum, or give it a wider range."
        )
        yield KeyedWarning(message, path)
    leaves_zero = (beta[i] >= LARGEST_BETA) & (share > 0) & (share < 1)
    hidden = (weights * share * special.ndtr(-beta[i + 1]))[leaves_zero].sum()
    if hidden > _WARNING_SHARE * terms.sum():
        message = (
            "After a probability of exactly 0 the curve stays near 0 until just before its next "
            f"level. A straight line there would add {hidden / weights.sum():.2g} per year. Add "
            "levels in between, or repeat a level for a step."
        )
        yield KeyedWarning(message, path)
