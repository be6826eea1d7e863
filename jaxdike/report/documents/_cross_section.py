"""One cross-section on a page: its fragility curves, and its design point in physical units."""

import functools
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from jax import Array

from ...dike import Case, as_ring
from ...failure import Member
from ...loads import LOAD
from ...probability import Model
from ...reliability import Fragility, LimitState, Result, as_margin, form, fragility
from .._document import Listing, Plot
from .._inputs import units
from ..plots import plot_fragility
from ._words import figure

# The normal scores of the annual water level between which the curves are drawn.
_FLOODS, _LEVELS = (-1.0, 5.2), 16
# A step is looked for at this many levels and points, and has this beta to either side.
_FINE, _PROBES, _CERTAIN = 1001, 8, 30.0


class CloserLook:
    """At a section without scenarios, as it was before any observations."""

    def __init__(self, case: Case) -> None:
        self.case = replace(case, observations=())

    @functools.cached_property
    def _member(self) -> Member:
        return Member.of(as_ring(self.case).sections[0])

    def curves(self) -> dict[str, Fragility]:
        """Of each mechanism."""
        low, high = self.case.load._drawn_range(_FLOODS)
        model, levels = self._member.model, np.linspace(low, high, _LEVELS)
        return {
            name: _step(limit_state, model, np.linspace(low, high, _FINE))
            or fragility(limit_state, model, load=LOAD, levels=levels)
            for name, limit_state in self._member.limit_states.items()
        }

    def design_point(self, mechanism: str) -> Result:
        return form(self._member.limit_states[mechanism], self._member.model)


def _step(limit_state: LimitState, model: Model, levels: np.ndarray) -> Fragility | None:
    """The curve if the level alone decides, as at a known crest, where FORM finds no point."""

    def margins(level: Array) -> Array:
        given = model.replace({LOAD: level})
        probes = 3 * np.random.default_rng(0).standard_normal((_PROBES, given.dimension))
        return jax.vmap(lambda u: as_margin(limit_state(given.from_normal(u))))(probes)

    z = np.asarray(jax.jit(jax.vmap(margins))(levels))
    if not (z == z[:, :1]).all():
        return None
    beta = np.where(z[:, 0] < 0, -_CERTAIN, _CERTAIN)
    jumps = np.flatnonzero(np.diff(beta))
    corners = np.unique([0, *jumps, *(jumps + 1), len(levels) - 1])
    return Fragility(levels[corners], beta[corners], cubic=False)


def fragility_plot(look: CloserLook, which: str = "one cross-section") -> Plot:
    def draw(ax: Any) -> None:
        plot_fragility(look.curves(), look.case.load, ax=ax)

    return Plot(f"The fragility curve of each mechanism in {which}, over the load per year.", draw)


def design_point(result: Result, case: Case, title: str) -> Listing:
    """The random variables and those that move with them, the most influential first."""
    unit, rows = units(case), []
    medians = case.model.from_normal(np.zeros(len(case.model.names)))
    for name, alpha in sorted(result.alpha.items(), key=lambda item: -abs(float(item[1]))):
        median, value = (figure(float(x[name]), ".4g") for x in (medians, result.design_point))
        if name in case.model.names or value != median:
            rows.append([name, unit.get(name, ""), median, value, figure(float(alpha), "+z.2f")])
    title += "" if result.converged else " (NOT CONVERGED)"
    return Listing(["Variable", "Unit", "Median", "At failure", "alpha"], rows, title, True)
