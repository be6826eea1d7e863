"""The parts of an assessment's document on scenarios, observations and the Dutch assembly."""

from collections.abc import Iterator

from ...failure import ScenarioPart
from ...study import RingAssessment
from .._document import Line, Listing
from ._words import MOST_SECTIONS, figure, one_in, probability, with_error

_ROWS = 10
_EVERYWHERE = "A scenario's figure is the ring's if it held everywhere."
_MEAN = " Its weight differs along the dike, and the table has the mean over the sections."


def before_and_after(ring: RingAssessment) -> Iterator[Line]:
    if ring.before is None:
        return
    more = len(ring.observations) - 3
    given = "; ".join(ring.observations[:3]) + f"; and {more:,} more" * (more > 0)
    chance = (
        "" if ring.evidence is None else f" The model gave that a chance of {ring.evidence:.3g}."
    )
    yield Line(f"Given: {given}.{chance}")
    flagged = "" if ring.before.converged else ", NOT CONVERGED"
    yield Line(f"Before that: {probability(ring.before)}, {one_in(ring.before.pf)} a year{flagged}")


def summaries(ring: RingAssessment) -> Iterator[Listing | Line]:
    if ring.scenarios:
        rows = [_scenario(scenario, ring) for scenario in ring.scenarios]
        differ = _weights_differ(ring)
        yield Listing(["Scenario", *_scenario_headings(ring, mean=differ)], rows)
        if len(ring.sections) > 1:
            yield Line(_EVERYWHERE + _MEAN * differ, "legend")
    if (assembly := ring.assembly) is None:
        return
    worst = sorted(assembly.reaches, key=lambda reach: -reach.pf)
    rows = [["Simulation (the answer)", figure(ring.pf), one_in(ring.pf)], ["By the Dutch rules"]]
    ways = {"Reaches": assembly.pf} | {f"Windows of {n} m": p for n, p in assembly.windows.items()}
    rows += [[name, figure(pf), one_in(pf)] for name, pf in ways.items()]
    rows.append(["Worst reaches"])
    rows += [[f"{r.name} (N = {r.factor:.3g})", figure(r.pf), one_in(r.pf)] for r in worst[:5]]
    yield Listing(["Assembly", "per year", ""], rows)
    why = (
        "The rules give each reach N times its worst cross-section, and take the reaches as "
        "independent. The simulation lets a flood reach many at once, which gives less; it counts "
        "every section and not only the worst, which gives more."
    )
    if any(section.length is None for section in ring.sections):
        why += " It takes a section without a length as one point, and leaves out the dike between."
    yield Line(why, "legend")


def details(ring: RingAssessment) -> Iterator[Listing]:
    if ring.assembly is not None:
        rows = [
            [
                r.name,
                *(figure(x, ",g") for x in (r.start, r.end)),
                r.worst or "none",
                f"{r.factor:.2f}",
                figure(r.pf),
                one_in(r.pf),
            ]
            for r in ring.assembly.reaches[:MOST_SECTIONS]
        ]
        headings = ["Reach", "From (m)", "To (m)", "Worst section", "N", "per year", ""]
        yield Listing(headings, rows, "The reaches, by the Dutch rules", True)
    rows, weighed = [], [section for section in ring.ranking if section.scenarios]
    for section in weighed[:_ROWS] * (len(ring.sections) > 1):
        rows += [[section.name], *(_scenario(scenario, ring) for scenario in section.scenarios)]
    if rows:
        which = f"the {_ROWS} weakest sections" if len(weighed) > _ROWS else "each section"
        yield Listing(["", *_scenario_headings(ring)], rows, f"The scenarios of {which}")
    if len(ring.observations) > 3:
        rows = [[str(index), text] for index, text in enumerate(ring.observations, 1)]
        yield Listing(["", "Observation"], rows[:MOST_SECTIONS], "Observations")


def _weights_differ(ring: RingAssessment) -> bool:
    weights = {(s.name, s.prior_weight, s.weight) for part in ring.sections for s in part.scenarios}
    return len(weights) > len({name for name, *_ in weights})


def _scenario_headings(ring: RingAssessment, *, mean: bool = False) -> list[str]:
    weight = "mean weight" if mean else "weight"
    return [*([f"{weight} before", "after"] if ring.before else [weight]), "if it holds, per year"]


def _scenario(part: ScenarioPart, ring: RingAssessment) -> list[str]:
    weights = (part.prior_weight, part.weight)[ring.before is None :]
    own = with_error(part.pf, part.cov) if part.pf else "none found"
    return [part.name, *(f"{w:.3g}" for w in weights), own if part.pf >= 0 else "ruled out"]
