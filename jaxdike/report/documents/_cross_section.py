"""One cross-section on a page: its fragility curves, and its design point in physical units."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from ...dike import Case, as_ring
from ...failure import Member
from ...loads import LOAD
from ...reliability import Fragility, Result, form, fragility
from .._document import Listing, Plot
from .._inputs import units
from ..plots import plot_fragility
from ._words import figure

# The normal scores of the annual water level between which the curves are drawn.
_FLOODS, _LEVELS = (-1.0, 5.2), 16


class CloserLook:
    """At a section without scenarios, as it was before any observations."""

    def __init__(self, case: Case) -> None:
        self.case = replace(case, observations=())

    @functools.cached_property
    def _member(self) -> Member:
        return Member.of(as_ring(self.case).sections[0])

    def curves(self) -> dict[str, Fragility]:
        """Of each mechanism."""
        low, high = self.case.load.annual._quantiles(np.array(_FLOODS))
        levels = np.linspace(low, high, _LEVELS)
        return {
            name: fragility(limit_state, self._member.model, load=LOAD, levels=levels)
            for name, limit_state in self._member.limit_states.items()
        }

    def design_point(self, mechanism: str) -> Result:
        return form(self._member.limit_states[mechanism], self._member.model)


def fragility_plot(look: CloserLook, which: str = "one cross-section") -> Plot:
    def draw(ax: Any) -> None:
        plot_fragility(look.curves(), look.case.load, ax=ax)

    return Plot(f"The fragility curve of each mechanism in {which}, over the load per year.", draw)


def design_point(result: Result, case: Case, title: str) -> Listing:
    """The random variables, the most influential first."""
    unit, rows = units(case), []
    medians = case.model.from_normal(np.zeros(len(case.model.names)))
    for name, alpha in sorted(result.alpha.items(), key=lambda item: -abs(float(item[1]))):
        values = (figure(float(x[name]), ".4g") for x in (medians, result.design_point))
        rows.append([name, unit.get(name, ""), *values, figure(float(alpha), "+.2f")])
    title += "" if result.converged else " (NOT CONVERGED)"
    return Listing(["Variable", "Unit", "Median", "At failure", "alpha"], rows, title, True)
