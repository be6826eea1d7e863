"""Sets methods side by side, and says where they disagree."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

from ..._errors import InputError, suggest
from ..._notebook import Tabular
from ..._progress import watched
from ...probability import Model
from .._problem import LimitState
from .._result import Result
from ..sampling import Seed
from ._automatic import failure_probability
from ._directional import directional
from ._form import form
from ._importance import importance_sampling
from ._monte_carlo import monte_carlo
from ._sorm import sorm
from ._subset import subset_simulation

_APPROXIMATIONS: dict[str, Callable[..., Result]] = {"form": form, "sorm": sorm}
_SAMPLERS: dict[str, Callable[..., Result]] = {
    "directional": lambda *problem, **options: directional(*problem, steer=True, **options),
    "importance_sampling": importance_sampling,
    "monte_carlo": monte_carlo,
    "subset_simulation": subset_simulation,
    "failure_probability": failure_probability,
}
_TOLERANCE = 0.15
_HEADER = ("method", "pf", "beta", "c.o.v.", "samples", "verdict")


def disagreement(result: Result, reference: Result) -> str | None:
    """A sentence if two probabilities differ by over 15% and over three standard errors."""
    pf, other = float(result.pf), float(reference.pf)
    if pf == 0 and int(result.samples) and other <= float(result.upper_bound):
        return None
    errors = [float(r.pf) * float(r.cov) if float(r.pf) > 0 else 0.0 for r in (result, reference)]
    if abs(pf - other) <= max(_TOLERANCE * other, 3 * math.hypot(*errors)):
        return None
    names = [
        r.method.upper() if r.method in ("form", "sorm") else r.method for r in (result, reference)
    ]
    size = f", a factor of {max(pf / other, other / pf):.3g}" if pf > 0 and other > 0 else ""
    return f"{names[0]} ({pf:.3g}) disagrees with {names[1]} ({other:.3g}){size}."


@dataclasses.dataclass(frozen=True, repr=False)
class Comparison(Tabular):
    """Results by method. It prints as a table, in a terminal and in a notebook.

    Attributes:
        results: The result of each method; `comparison["form"]` reads it too.
        reference: The most precise sampler that converged, or None if none did.
        disagreements: For each method that disagrees with the reference, by how much.
    """

    results: dict[str, Result]
    reference: str | None
    disagreements: dict[str, str]

    def __getitem__(self, method: str) -> Result:
        return self.results[method]

    @property
    def agree(self) -> bool:
        """True if there is a reference and no method disagrees with it."""
        return self.reference is not None and not self.disagreements

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of each method, and where they disagree."""
        own = [f"{name}: {text}" for name, r in self.results.items() for text in r.warnings]
        unchecked = [] if self.reference else ["No sampler converged, so nothing is confirmed."]
        return (*unchecked, *self.disagreements.values(), *own)

    def _rows(self) -> Sequence[tuple[str, ...]]:
        return [_HEADER] + [
            (
                name,
                f"{float(r.pf):.3e}",
                f"{float(r.beta):.3f}",
                f"{float(r.cov):.1%}" if r.samples and r.pf > 0 else "-",
                f"{int(r.samples):,}" if r.samples else "-",
                self._verdict(name),
            )
            for name, r in self.results.items()
        ]

    def _verdict(self, name: str) -> str:
        if name in self.disagreements:
            return "DISAGREES"
        if not self.results[name].converged:
            return "not converged"
        return (
            "reference" if name == self.reference else "agrees" if self.reference else "unchecked"
        )

    def __repr__(self) -> str:
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([*lines, *(f"Warning: {text}" for text in self.warnings)])


@watched
def compare(
    limit_state: LimitState,
    model: Model,
    *,
    args: tuple[Any, ...] = (),
    methods: Sequence[str] = ("form", "directional", "monte_carlo"),
    samples: int | None = None,
    target_cov: float | None = None,
    max_samples: int | None = None,
    seed: Seed = 0,
) -> Comparison:
    """Run several methods on one problem, and flag those that disagree with the best sampler.

    `methods` names them; directional sampling is steered. The samplers run to `samples`, or to
    `target_cov` (0.02) within `max_samples` (2 million).
    """
    known = [*_APPROXIMATIONS, *_SAMPLERS]
    names = [methods] if isinstance(methods, str) else list(methods)
    for name in names:
        if name not in known:
            raise InputError(f"methods names '{name}', which is no method. {suggest(name, known)}")
    if samples is None:
        target_cov = 0.02 if target_cov is None else target_cov
        max_samples = 2_000_000 if max_samples is None else max_samples
    budget = {"samples": samples, "target_cov": target_cov, "max_samples": max_samples}
    results = {
        name: _SAMPLERS[name](limit_state, model, args=args, seed=seed, **budget)
        if name in _SAMPLERS
        else _APPROXIMATIONS[name](limit_state, model, args=args)
        for name in names
    }
    sound = [name for name in names if name in _SAMPLERS and results[name].converged]
    if not sound:
        return Comparison(results, None, {})
    reference = min(sound, key=lambda name: float(results[name].cov))
    texts = {name: disagreement(result, results[reference]) for name, result in results.items()}
    return Comparison(results, reference, {name: text for name, text in texts.items() if text})
