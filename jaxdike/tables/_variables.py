"""One variable in a case file: a number, or a table that names a distribution."""

import functools
import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Self

import equinox as eqx
from jax.typing import ArrayLike
from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from .. import probability
from .._errors import shown, suggest
from ..probability import Distribution
from ._schema import KeyedError, Positive, Provenance, Table, at, described

TABULATED = "piecewise-exponential"
DISTRIBUTIONS: dict[str, Callable[..., Distribution]] = {
    "normal": probability.Normal,
    "lognormal": probability.Lognormal,
    "gumbel": probability.Gumbel,
    "uniform": probability.Uniform,
    "exponential": probability.Exponential,
    "gamma": probability.Gamma,
    "beta": probability.Beta,
    "weibull": probability.Weibull,
    "generalized-pareto": probability.GeneralizedPareto,
    "generalized-extreme": probability.GeneralizedExtreme,
    TABULATED: probability.PiecewiseExponential,
}
_PARAMETERS = (
    *("mean", "std", "cov", "shift", "loc", "scale", "shape", "lower", "upper"),
    *("mu", "sigma", "a", "b", "levels", "exceedance"),
)
_OTHER_WORDS = {
    **dict.fromkeys(("sd", "sigma", "stdev", "stddev", "standard_deviation"), "std"),
    **dict.fromkeys(("mu", "average"), "mean"),
    **dict.fromkeys(("cv", "vc", "coefficient_of_variation"), "cov"),
    **dict.fromkeys(("type", "dist"), "distribution"),
    "location": "loc",
}


def _number_or_name(value: object, number: ValidatorFunctionWrapHandler) -> object:
    return value if isinstance(value, str) and value.isidentifier() else number(value)


# A str passes too, as the name of another variable. A union would report each of its members.
Parameter = Annotated[float, WrapValidator(_number_or_name)]


class Bounds(Table):
    lower: float | None = described("The distribution is cut off below this.", default=None)
    upper: float | None = described("The distribution is cut off above this.", default=None)


class Variable(Table):
    """A number, `{ value = ... }`, `{ distribution = ... }` or `{ levels, exceedance }`."""

    value: float | None = described("A constant, in place of a distribution.", default=None)
    distribution: str | None = described(
        'The name of the distribution, such as `"lognormal"`.', default=None
    )
    mean: Parameter | None = described("The mean of the variable, with its `shift`.", default=None)
    std: Parameter | None = described("Its standard deviation.", default=None)
    cov: Parameter | None = described(
        "In place of `std`: the standard deviation over the absolute mean.", default=None
    )
    shift: Parameter | None = described(
        "The lower bound of a lognormal, gamma or Weibull distribution.", default=None, absent="0"
    )
    loc: Parameter | None = described("The location parameter.", default=None)
    scale: Parameter | None = described("The scale parameter.", default=None)
    shape: Parameter | None = described(
        "The shape parameter. A positive one of the two generalized distributions is a heavy tail.",
        default=None,
    )
    lower: Parameter | None = described(
        "The lower bound of a uniform distribution, or of a beta distribution, where it is 0 by "
        "default.",
        default=None,
    )
    upper: Parameter | None = described(
        "The upper bound, which is 1 by default for a beta distribution.", default=None
    )
    mu: Parameter | None = described("The mean of a lognormal variable's logarithm.", default=None)
    sigma: Parameter | None = described("The standard deviation of that logarithm.", default=None)
    a: Parameter | None = described(
        "The first shape parameter of a beta distribution.", default=None
    )
    b: Parameter | None = described("The second.", default=None)
    levels: list[float] | None = described(
        "The rising values of a table. A repeated one is a plateau.", default=None
    )
    exceedance: list[float] | None = described(
        "The probability that each of the `levels` is exceeded. Its logarithm is linear between "
        "them and beyond them.",
        default=None,
    )
    truncate: Bounds | None = described(
        "Cuts the distribution off at either end or both. The parameters describe it before the "
        "cut.",
        default=None,
    )
    correlation_length: Positive | None = described(
        "d: at a distance x the correlation is rho + (1 - rho) exp(-(x / d)^2).",
        "m",
        default=None,
        absent="one value all along the section",
    )
    residual_correlation: Annotated[float, Field(ge=0, le=1)] | None = described(
        "rho: the correlation that remains at any distance.", default=None, absent="0"
    )
    source: Provenance = None

    @model_validator(mode="wrap")
    @classmethod
    def _from_any_form(cls, data: Any, handler: Callable[[Any], Self]) -> Self:
        if isinstance(data, cls):
            return data
        if isinstance(data, int | float) and not isinstance(data, bool):
            data = {"value": data}
        if not isinstance(data, dict):
            raise KeyedError(
                f"Found {shown(data)}. Give a number without quotes or a unit, or a table such as "
                '{ distribution = "normal", mean = 1.0, std = 0.1 }.'
            )
        for key in data:
            if key in _OTHER_WORDS and key not in _PARAMETERS:
                raise KeyedError(f"Unknown key '{key}'. Did you mean '{_OTHER_WORDS[key]}'?", key)
        if "distribution" not in data and ("levels" in data or "exceedance" in data):
            data = {**data, "distribution": TABULATED}
        if isinstance(data.get("distribution"), str):
            data = {**data, "distribution": distribution_name(data["distribution"])}
        variable = handler(data)
        variable._check_keys()
        return variable

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters that are given: numbers, lists, or names of other variables."""
        return {key: getattr(self, key) for key in _PARAMETERS if getattr(self, key) is not None}

    @property
    def references(self) -> dict[str, str]:
        """The name of the other variable, for each parameter that is one."""
        return {key: value for key, value in self.parameters.items() if isinstance(value, str)}

    def _check_keys(self) -> None:
        if self.residual_correlation is not None and self.correlation_length is None:
            raise KeyedError("This needs a 'correlation_length'. Add one.", "residual_correlation")
        if self.distribution is None:
            if self.value is None or self.model_fields_set - {"value", "source"}:
                raise KeyedError(
                    "'distribution' is missing. Add one, such as distribution = \"lognormal\". "
                    "For a constant, give only the number."
                )
            return
        if self.value is not None:
            raise KeyedError("A distribution has no 'value'. Did you mean 'mean'?", "value")
        signature = inspect.signature(DISTRIBUTIONS[self.distribution])
        accepted = [key for key in signature.parameters if key in _PARAMETERS]
        for key, value in self.parameters.items():
            if key not in accepted:
                remedy = suggest(_OTHER_WORDS.get(key, key), accepted)
                if key in Bounds.model_fields:
                    remedy = f"To cut it off, write truncate = {{ {key} = {shown(value)} }}."
                raise KeyedError(
                    f"The {self.distribution} distribution has no '{key}'. {remedy}", key
                )
        if self.exceedance and max(self.exceedance) > 1:
            raise KeyedError(
                f"Found {max(self.exceedance):g}. Give probabilities per year, as fractions: "
                "1 - exp(-f) for a frequency f, which is 1 / T for a return period T.",
                "exceedance",
            )
        for key in ("std", "cov", "scale", "sigma"):
            spread = getattr(self, key)
            if isinstance(spread, float) and spread < 0:
                raise KeyedError(
                    f"Found {spread:g}, but a spread cannot be negative. Give a number above 0.",
                    key,
                )


class Conditional(eqx.Module):
    """A distribution some of whose parameters are other variables. Call it on their values."""

    numbers: dict[str, Any]
    bounds: dict[str, float]
    distribution: str = eqx.field(static=True)
    references: tuple[tuple[str, str], ...] = eqx.field(static=True)

    def __call__(self, x: Mapping[str, ArrayLike]) -> Distribution:
        others = {key: x[name] for key, name in self.references}
        whole = DISTRIBUTIONS[self.distribution](**self.numbers, **others)
        with at("truncate"):
            return probability.Truncated(whole, **self.bounds) if self.bounds else whole


def build_variable(variable: Variable) -> float | Distribution | Conditional:
    """The variable as a `Model` takes it. Call it inside `at(...)` to place its errors."""
    if variable.distribution is None:
        assert variable.value is not None
        return variable.value
    return _distribution(_Alike(repr(variable), variable))


@dataclass(frozen=True)
class _Alike:
    text: str
    variable: Variable = field(compare=False)


@functools.lru_cache(maxsize=1024)
def _distribution(given: _Alike) -> Distribution | Conditional:
    """Most variables of a ring recur in every section and scenario."""
    variable = given.variable
    assert variable.distribution is not None
    references = variable.references
    conditional = Conditional(
        numbers={key: v for key, v in variable.parameters.items() if key not in references},
        bounds=variable.truncate.model_dump(exclude_none=True) if variable.truncate else {},
        distribution=variable.distribution,
        references=tuple(references.items()),
    )
    return conditional if references else conditional({})


def distribution_name(name: str) -> str:
    def letters(text: str) -> str:
        return re.sub(r"[-_ ]", "", text.lower()).replace("lised", "lized")

    for known in DISTRIBUTIONS:
        if letters(known) == letters(name):
            return known
    remedy = suggest(name, DISTRIBUTIONS)
    if letters(name) in ("constant", "deterministic"):
        remedy = "For a constant, give only the number."
    raise KeyedError(f"Unknown distribution '{name}'. {remedy}", "distribution")
