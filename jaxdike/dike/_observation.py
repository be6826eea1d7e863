"""What has been seen of a section, and the events that follow from it in each model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..deterioration import Storms, storm_variables
from ..evidence import Event, Failed, Measured, Survived
from ..loads import LOAD
from ..mechanisms import Mechanism, sources
from ..probability import Distribution, Model
from ..reliability import LimitState, series
from ._life import Life


@dataclass(frozen=True, kw_only=True)
class Observation:
    """One entry of [[observations]].

    Along a section, what held did so everywhere, what failed did so somewhere, and a reading was
    taken in the middle.

    Attributes:
        text: What was seen, in words.
        level: The water level then, in m.
        function: A limit state, or what was measured. Without it, all mechanisms held.
        reads: The variables that `function` reads.
        reading: Its value and the standard deviation of its error.
        correlation: Of a variable's normal scores then and now, for one that lasts only in part.
        whole_ring: Whether it is of one flood in all sections.
    """

    text: str
    level: float | Distribution | None
    function: LimitState | None = None
    reads: tuple[str, ...] = ()
    failed: bool = False
    reading: tuple[float, float] | None = None
    correlation: Mapping[str, float] = field(default_factory=dict)
    whole_ring: bool = False


def events_of(
    observations: Sequence[Observation],
    model: Model,
    mechanisms: Mapping[str, Mechanism],
    life: Life | None,
) -> tuple[Event, ...]:
    """They are about the dike without any damage."""
    lasting = dict.fromkeys(renewed(model, mechanisms, life).annual, 0.0)

    def event(number: int, seen: Observation) -> Event:
        function, reads = seen.function, seen.reads
        if function is None:
            function = series({n: m.surrogate(model).limit_state for n, m in mechanisms.items()})
            reads = tuple(name for m in mechanisms.values() for name in m.inputs)
        given: dict[str, Any] = {"correlation": seen.correlation}
        given["at"] = {} if seen.level is None else {LOAD: seen.level}
        if seen.reading:
            given["value"], given["std"] = seen.reading
        kind = Measured if seen.reading else Failed if seen.failed else Survived
        return kind(function, **given)._event(
            model, (), lasting, number, lambda _, then: sources(reads, then)
        )

    return tuple(event(number, seen) for number, seen in enumerate(observations, 1))


def renewed(model: Model, mechanisms: Mapping[str, Any], life: Life | None) -> Storms:
    """`annual` has the variables that are drawn afresh each year; no observation tells of them."""
    annual, lasting = (LOAD, *(life.annual if life else ())), life.lasting if life else ()
    storms = storm_variables(mechanisms, model, None, annual=annual, lasting=lasting)
    return storms._replace(annual=(*annual, *storms.annual))
