"""What a plan is to minimise, and within which limits."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

# Plans that miss a limit by sums of logarithms this close count as missing it equally.
_CLOSE = 2


class Score(NamedTuple):
    """The lower the better, in this order: no budget is broken to come nearer to the target."""

    overspent: float
    excess: float
    total: float

    @property
    def is_feasible(self) -> bool:
        return not (self.overspent or self.excess)

    def beats(self, other: "Score") -> bool:
        return self < other._replace(total=other.total * (1 - 1e-9))


@dataclass(frozen=True)
class Goal:
    """By period: what is spent at its start, and the probability in its last year.

    Attributes:
        discount: Of what is spent.
        damage: Discounted, over the whole period.
        limit: On the probability. It is infinite without a target, and so are the budgets.
        lifts: By section and axis, what a unit adds to the logarithm of the damage.
        apart: Whether the limit is for each section, and not for the ring.
    """

    discount: np.ndarray
    damage: np.ndarray
    limit: np.ndarray
    yearly: float
    budget: float
    lifts: np.ndarray
    apart: bool = False

    @property
    def has_target(self) -> bool:
        return bool(np.isfinite(self.limit).any())

    @property
    def has_budget(self) -> bool:
        return min(self.yearly, self.budget) < np.inf

    def on(self, starts: np.ndarray, pf: np.ndarray) -> "Goal":
        """For longer periods, within which the probability runs as `pf` does."""
        lasts, pf = np.append(starts[1:], len(pf)) - 1, np.maximum(pf, 1e-300)
        damage = np.add.reduceat(self.damage * pf, starts) / pf[lasts]
        limit = np.minimum.reduceat(self.limit, starts)
        return replace(self, discount=self.discount[starts], damage=damage, limit=limit)

    def stricter(self, factor: float) -> "Goal":
        """With the damage that many times as large, the limit as small, and no budget."""
        damage, limit = self.damage * factor, self.limit / factor
        return replace(self, damage=damage, limit=limit, yearly=np.inf, budget=np.inf)

    def excess(self, pf: np.ndarray) -> np.ndarray:
        """Any miss counts for something, so that one cannot be traded for a saving."""
        ratio = pf / self.limit
        return np.log(np.maximum(ratio, 1)) + 10.0**-_CLOSE * (ratio > 1)

    def score(self, pf: np.ndarray, lift: np.ndarray, spending: np.ndarray) -> Score:
        over = np.maximum(np.append(spending / self.yearly, spending.sum() / self.budget) - 1, 0)
        total = spending @ self.discount + np.sum(self.damage * np.exp(lift) * pf)
        return Score(float(over.sum()), round(float(self.excess(pf).sum()), _CLOSE), float(total))
