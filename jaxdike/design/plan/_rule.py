"""How sections combine. Each brings a few terms, which add up, or of which the largest counts.

Under one flood a section's terms are its hazard, -log(1 - F), at each of some floods. By VRTOOL's
rule they are the annual probability of each dependent mechanism, and of all others together.
"""

from typing import Any, NamedTuple

import numpy as np

from ...probability import namespace

# How sharply the shares of a largest term go to the sections that are near it.
_SHARPNESS = 4


class Rule(NamedTuple):
    """Terms lie on the last axis of any array.

    Attributes:
        weights: Of the floods.
        dependent: For each mechanism under VRTOOL's rule, and otherwise None.
    """

    weights: np.ndarray
    dependent: np.ndarray | None

    @property
    def is_largest(self) -> Any:
        if self.dependent is None:
            return False
        return namespace(self.dependent).append(self.dependent, False)

    def terms(self, fragility: Any, scenarios: Any) -> Any:
        """From probabilities by scenario, mechanism and flood."""
        if self.dependent is not None:
            return self.of_parts(scenarios @ (fragility @ self.weights))
        xp = namespace(fragility)
        fails = (scenarios[:, None] * any_of(xp.moveaxis(fragility, 1, 0))).sum(axis=0)
        return -xp.log1p(-xp.minimum(fails, 1 - xp.finfo(fails.dtype).eps))

    def of_parts(self, parts: Any) -> Any:
        """By VRTOOL's rule, from annual probabilities by mechanism."""
        xp = namespace(parts)
        rest = any_of(xp.moveaxis(xp.where(self.dependent, 0, parts), -1, 0))
        return xp.concatenate([parts * self.dependent, rest[..., None]], axis=-1)

    def joined(self, terms: np.ndarray) -> np.ndarray:
        """Those of all the sections on the first axis."""
        if self.dependent is None:
            return terms.sum(axis=0)
        return np.where(self.is_largest, terms.max(axis=0, initial=0), terms.sum(axis=0))

    def join(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return (
            a + b if self.dependent is None else np.where(self.is_largest, np.maximum(a, b), a + b)
        )

    def pf(self, terms: Any) -> Any:
        xp = namespace(terms)
        if self.dependent is None:
            return -xp.expm1(-terms) @ self.weights.astype(terms.dtype)
        return any_of(xp.moveaxis(xp.minimum(terms, 1), -1, 0))

    def of_ring(self, terms: np.ndarray, floods: np.ndarray) -> np.ndarray:
        """The probability of the sections on the first axis. Their floods are independent."""
        return any_of([self.pf(self.joined(terms[floods == own])) for own in np.unique(floods)])

    def shares(self, terms: np.ndarray) -> np.ndarray:
        """Those at which `at_least` is exact for the sections on the first axis."""
        sizes = terms / np.maximum(terms.max(axis=0), 1e-300) + 1e-6
        sizes = sizes if self.dependent is None else sizes**_SHARPNESS
        return sizes / sizes.sum(axis=0)

    def at_least(self, terms: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """A section's part of a lower bound on the ring's probability, for shares that sum to 1.

        The geometric mean is at most the arithmetic one, so with hazards H and shares m

            1 - exp(-sum H) >= sum m (1 - exp(-H / m))

        A largest term is at least any mean of the terms.
        """
        shares = shares.astype(terms.dtype)
        if self.dependent is None:
            return -(shares * np.expm1(-terms / shares)) @ self.weights.astype(terms.dtype)
        return self.pf(terms * np.where(self.is_largest, shares, 1))


def any_of(each: Any) -> Any:
    """That any of some independent events happens, precisely however unlikely."""
    found = each[0]
    for own in each[1:]:
        found = found + (1 - found) * own
    return found
