"""Results as one table for a spreadsheet, in which every row says whether it converged."""

import csv
import io
import math
import re
from collections.abc import Iterator
from typing import Any

from ..study import Assessment, Design, Outlook, RingAssessment, RingDesign

Answer = Assessment | RingAssessment | Design | RingDesign | Outlook
Row = dict[str, Any]

# A spreadsheet that expects semicolons starts a new cell after each, whatever the quotes say.
_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])""")
# Such as 16-1, 007 or 1e3, which would become a date or another number.
_NUMERIC = re.compile(r"(?![1-9]\d{0,9}$)\s*\d[-\d\s.,:/eE%]*")


def to_csv(answer: Answer) -> str:
    """With a byte-order mark, without which Excel does not read UTF-8."""
    table = [{_cell(key): _cell(value) for key, value in row.items()} for row in rows(answer)]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in table for key in row)))
    writer.writeheader()
    writer.writerows(table)
    return "\ufeff" + text.getvalue()


def _cell(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, str):
        text = _FORMULA.sub(r"\1'", "".join(c if c.isprintable() else " " for c in value))
        return f"'{text}" if _NUMERIC.fullmatch(text) else text
    if isinstance(value, bool):
        return str(value).lower()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def rows(answer: Answer) -> Iterator[Row]:
    """The answer itself comes first, except in a lifetime, which has a row for each year."""
    if isinstance(answer, Assessment):
        return _assessment(answer)
    if isinstance(answer, RingAssessment):
        return _ring(answer)
    if isinstance(answer, Design):
        return _design(answer)
    return _ring_design(answer) if isinstance(answer, RingDesign) else _lifetime(answer)


def _assessment(answer: Assessment) -> Iterator[Row]:
    for outcome in answer.periods:
        for name, part in (("all", outcome), *outcome.mechanisms.items()):
            yield {
                "name": answer.name,
                "period": outcome.period,
                "mechanism": name,
                **{key: getattr(part, key) for key in ("pf", "beta", "cov")},
                "share": outcome.shares.get(name),
                "converged": outcome.converged and bool(part._headline.converged),
            }


def _ring(answer: RingAssessment) -> Iterator[Row]:
    def row(kind: str, name: str, mechanism: str, figures: Row) -> Row:
        keys = ("pf", "beta", "cov", "gain", "rank", "length")
        start = {"kind": kind, "name": name, "mechanism": mechanism}
        return {**start, **{key: figures.get(key) for key in keys}, "converged": answer.converged}

    data = answer.to_dict()
    for mechanism, figures in (("all", data), *data["mechanisms"].items()):
        yield row("ring", answer.name, mechanism, figures)
    for section in data["sections"]:
        for mechanism, figures in (("all", section), *section["mechanisms"].items()):
            yield row("section", section["name"], mechanism, figures)


def _flat(section: Row) -> Row:
    own = {key: value for key, value in section.items() if not isinstance(value, dict | list)}
    return own | {f"pf_{name}": pf for name, pf in section.get("mechanisms", {}).items()}


def _design(answer: Design) -> Iterator[Row]:
    searched = answer.risk_search is None or answer.risk_search.converged
    for label, candidate, settled in (
        ("optimum", answer.optimum, answer.converged),
        *((f"grid_{rank}", each, True) for rank, each in enumerate(answer.cheapest, start=1)),
        ("semi_probabilistic", answer.semi_probabilistic, True),
        ("risk_optimum", answer.risk_optimum, searched),
    ):
        if candidate is not None:
            figures = _flat(candidate.to_dict()) | {"converged": candidate.converged and settled}
            yield {"name": answer.name, "design": label, **figures}


def _ring_design(answer: RingDesign) -> Iterator[Row]:
    for label, ring in (("optimum", answer.optimum), ("equal_share", answer.equal_share)):
        data = ring.to_dict()
        settled = answer.converged if ring is answer.optimum else ring.settled and not ring.short
        verdict = {"meets_target": ring.meets_target, "converged": data["converged"] and settled}
        whole = {"total_cost": ring.cost, **{key: data[key] for key in ("pf", "beta", "cov")}}
        yield {"kind": "ring", "name": answer.name, "design": label, **whole, **verdict}
        for section in data["sections"]:
            yield {"kind": "section", "design": label, **_flat(section), **verdict}


def _lifetime(answer: Outlook) -> Iterator[Row]:
    result = answer.result
    kinds = ("annual", "cumulative", "outcrossing")
    keys = [f"{kind}_{figure}" for kind in kinds for figure in ("pf", "cov")]
    for index, year in enumerate(result.years):
        yield {
            "name": answer.name,
            "year": year,
            **{key: getattr(result, key)[index] for key in keys},
            **{f"share_{name}": share[index] for name, share in answer.shares.items()},
            "converged": result.trusted[index],
        }
