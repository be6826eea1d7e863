"""How each kind of answer was found, in words for the page."""

from collections.abc import Iterator

from ..study import Assessment, Design, RingAssessment, RingDesign
from ._csv import Answer

_RING = (
    "The ring fails if any section does. One flood reaches all sections at the same return period. "
    "Given that flood and the shared variables, the sections are independent."
)


def method(answer: Answer) -> Iterator[str]:
    if isinstance(answer, Assessment):
        result = answer.year.cross_section
        yield (
            "The section fails if any mechanism does. The probability of one cross-section in a "
            f"year rests on {int(result.samples):,} samples or rays."
        )
        yield from result.steps
        if answer.length is not None:
            yield (
                "The probability of the whole section is from a direct simulation of the variables "
                "along its length."
            )
    elif isinstance(answer, RingAssessment):
        yield _RING
        yield f"The probability is from {answer.samples:,} sampled floods."
    elif isinstance(answer, Design):
        yield (
            f"A grid of {answer.grid.count:,} sections was computed by FORM, corrected by "
            f"sampling. A search by gradients took {answer.analyses:,} reliability analyses. "
            "A design is safe if sampling shows, with 95% confidence, that it meets the target."
        )
    elif isinstance(answer, RingDesign):
        yield _RING
        yield (
            f"The searches took {answer.analyses:,} reliability analyses of a section. A design "
            "counts as safe if sampling shows, with 95% confidence, that the ring meets the target."
        )
    else:
        yield (
            f"The probabilities are from {answer.result.samples:,} sampled paths through the "
            "years. That of a year holds whatever happened before it."
        )
    yield (
        "Beta is the reliability index: the failure probability is Φ(-beta). The c.o.v. is the "
        "standard error of the sampling over the estimate. It does not cover errors in the inputs "
        "or in the models of the mechanisms."
    )
