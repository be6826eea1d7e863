"""The answer of `assess` for a section: its warnings, and its plain data."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from scipy import special

from ..reliability import Result, disagreement
from ..spatial import FittedHeads, LengthEffect, Outcrossing, Simulation
from ._question import heading
from ._verdict import Judged

# A lognormal head that moves p(x*) or p(2x*) by more than this factor gets a warning.
_POOR_FIT = 1.25


@dataclass(frozen=True)
class PartOutcome:
    """The figures of one limit state, without other methods beside them."""

    cross_section: Result
    length_effect: LengthEffect | None

    @property
    def _headline(self) -> Result | Simulation:
        return self.cross_section if self.length_effect is None else self.length_effect.direct

    @property
    def pf(self) -> float:
        return float(self._headline.pf)

    @property
    def beta(self) -> float:
        return float(-special.ndtri(self.pf))

    @property
    def cov(self) -> float:
        return float(self._headline.cov)


@dataclass(frozen=True)
class Outcome(PartOutcome):
    """The figures of one limit state over one period.

    Attributes:
        period: "year", or the length of a block, such as "2 days".
        cross_section: `failure_probability` of one cross-section. `pf` stands on it.
        form: FORM on one cross-section.
        directional: Directional sampling on one cross-section: `cross_section` itself, if that
            ended on rays.
        form_flag: Why FORM cannot be trusted, if it cannot.
        length_effect: The whole section, if the case has a length.
        heads: p(x*) and p(2x*) from lognormal critical heads, where those were fitted.
        mechanisms: The same figures for each mechanism alone; beside stability, only its
            `cross_section` and `length_effect`.
        outcrossing: The whole section by the outcrossing formula, if the case has a length.
    """

    period: str
    form: Result
    directional: Result
    form_flag: str | None
    heads: FittedHeads | None = None
    mechanisms: Mapping[str, PartOutcome] = field(default_factory=dict)
    outcrossing: Outcrossing | None = None

    @property
    def shares(self) -> dict[str, float]:
        """Each mechanism's probability over the sum of them all."""
        total = sum(part.pf for part in self.mechanisms.values())
        return {name: p.pf / total if total else math.nan for name, p in self.mechanisms.items()}

    @property
    def influence(self) -> dict[str, float]:
        """FORM's coefficients, or the sampler's if it is flagged. Positive for a resistance."""
        result = self.cross_section if self.form_flag else self.form
        alphas = [(name, float(alpha)) for name, alpha in result.alpha.items()]
        return dict(sorted(alphas, key=lambda item: -abs(item[1])))

    @property
    def converged(self) -> bool:
        """Whether `pf` can be trusted. FORM and Eq. 14 stand beside it, and do not count."""
        return bool(self._headline.converged) and self._outside_bounds() is None

    @property
    def warnings(self) -> tuple[str, ...]:
        found = [*self.cross_section.warnings, *self._headline.warnings, self._outside_bounds()]
        if len(self.mechanisms) > 1:
            for name, part in self.mechanisms.items():
                found += [f"{name} alone: {text}" for text in part._headline.warnings]
        found += [self.form_flag, *self._about_the_rays()]
        if self.length_effect is not None:
            found += [*self.length_effect.markov.warnings, *self._about_the_fit()]
        return tuple(dict.fromkeys(filter(None, found)))

    def _outside_bounds(self) -> str | None:
        parts = [part for part in self.mechanisms.values() if part.pf > 0]
        if len(self.mechanisms) < 2 or not parts:
            return None
        lower, upper = max(part.pf for part in parts), sum(part.pf for part in parts)
        slack = 1 + 5 * math.hypot(self.cov, max(parts, key=lambda part: part.pf).cov) + 1e-6
        if lower / slack <= self.pf <= upper * slack:
            return None
        return (
            f"The mechanisms together give {self.pf:.3g}, but their own probabilities put the "
            f"answer between {lower:.3g} and {upper:.3g}."
        )

    def _about_the_rays(self) -> list[str | None]:
        if self.cross_section.method == "directional":
            return []
        if self.directional.converged:
            return [disagreement(self.directional, self.cross_section)]
        return ["Directional sampling did not converge. The failure probability does not use it."]

    def _about_the_fit(self) -> list[str]:
        if self.heads is None or self.length_effect is None:
            return []
        markov = self.length_effect.markov
        pairs = [("p(x*)", self.heads.p1, markov.p1), ("p(2x*)", self.heads.p2, markov.p2)]
        found = [f"With a lognormal head: {text}" for _, r, _ in pairs for text in r.warnings]
        for name, result, unfitted in pairs:
            ratio, slack = float(result.pf) / unfitted, _POOR_FIT + 3 * float(result.cov)
            if ratio > slack or ratio < 1 / slack:
                poor = f"The lognormal head fits the tail poorly: it gives {ratio:.2g} times {name}"
                return [*found, f"{poor}. The section's probability does not use the fit."]
        return found

    def to_dict(self) -> dict[str, Any]:
        shares = self.shares
        data: dict[str, Any] = {
            "period": self.period,
            "pf": self.pf,
            "beta": self.beta,
            "cov": self.cov,
            "mechanisms": {
                name: {"pf": part.pf, "beta": part.beta, "cov": part.cov, "share": shares[name]}
                for name, part in self.mechanisms.items()
            },
            "methods": {
                "failure_probability": self.cross_section.to_dict(),
                "form": {**self.form.to_dict(), "flagged": self.form_flag is not None},
                "directional": _with_history(self.directional),
            },
            "influence": self.influence,
        }
        if (effect := self.length_effect) is not None:
            data["length_effect"] = {
                "direct": {**asdict(effect.direct), "beta": effect.direct.beta},
                "markov": {**asdict(effect.markov), "converged": effect.markov.converged},
                "ratio": effect.ratio,
            }
        if self.outcrossing is not None:
            figures = self.outcrossing._asdict()
            data["length_effect"]["outcrossing"] = {k: float(v) for k, v in figures.items()}
        if (heads := self.heads) is not None:
            data["length_effect"]["lognormal"] = {
                "fits": {name: asdict(fit) for name, fit in heads.fits.items()},
                "p1": _with_history(heads.p1),
                "p2": _with_history(heads.p2),
                "pf": heads.pf,
            }
        return data


def _with_history(result: Result) -> dict[str, Any]:
    keys = ("samples", "pf", "cov")
    history = {key: np.asarray(getattr(result.history, key)).tolist() for key in keys}
    return {**result.to_dict(), "history": history}


@dataclass(frozen=True)
class Assessment(Judged):
    """How likely a section is to fail. `pf`, `beta` and `cov` are those of `year`.

    Attributes:
        name: The title of the case.
        seed: Repeats the run.
        length: Of the section in m, or None for a single cross-section.
        year: The figures per year.
        block: The figures per block of time, where the load has blocks.
        input_warnings: Warnings about the case itself.
        chainage: Its place along the dike in m, if that is given.
        notes: The defaults that it leans on, and the keys that it does not use.
        target: The largest acceptable probability per year, if the case gives one.
    """

    name: str
    seed: int
    length: float | None
    year: Outcome
    block: Outcome | None
    input_warnings: tuple[str, ...]
    chainage: float | None = None
    notes: tuple[str, ...] = ()
    target: float | None = None

    @property
    def _unseen(self) -> float:
        effect = self.year.length_effect
        return 0.0 if effect is None else effect.direct.spacing_error

    @property
    def pf(self) -> float:
        """The probability of failure per year."""
        return self.year.pf

    @property
    def beta(self) -> float:
        """The reliability index per year."""
        return self.year.beta

    @property
    def cov(self) -> float:
        """The coefficient of variation of `pf`."""
        return self.year.cov

    @property
    def periods(self) -> tuple[Outcome, ...]:
        """The outcome per year, and that per block if the load has blocks."""
        return (self.year,) if self.block is None else (self.year, self.block)

    @property
    def converged(self) -> bool:
        """Whether the probability of each period can be relied on."""
        return all(outcome.converged for outcome in self.periods)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to read before the figures, about the input and about the methods."""
        if self.block is None:
            return (*self.input_warnings, *self.year.warnings)
        found = (f"Per {o.period}: {text}" for o in self.periods for text in o.warnings)
        return (*self.input_warnings, *found)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, with the figures per year at the top and those per block under "block"."""
        return {
            **heading(self),
            "length": self.length,
            "chainage": self.chainage,
            **self.year.to_dict(),
            **self._verdict(),
            "scenarios": [],
            **({} if self.block is None else {"block": self.block.to_dict()}),
        }
