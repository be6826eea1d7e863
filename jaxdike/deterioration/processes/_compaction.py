"""Settlement of the crest as the strata under a dike compact.

Eq. 6 to 10 of Buijs, Hall, Sayers and van Gelder, "Time-dependent reliability analysis of flood
defences", 2009, with Eq. 7 read as a sixth root and the logarithms to base 10.
"""

import math
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._errors import InputError
from ...probability import show
from ...reliability.sampling import whole_number
from ._parameters import Bound, Drawn, Parameter, draw, is_number, parameter, read
from ._process import Process, Variables
from ._random import fold

_DAYS = 365.25
_SECONDS = 86400 * _DAYS
# Stands in for an effective stress of zero or less, in kN/m2.
_LEAST_STRESS = 1e-6


class Stratum(eqx.Module):
    """One compressible layer. A distribution is drawn once per path.

    Args:
        thickness: h, in m.
        level: l, of the middle of the layer, in m above datum.
        stress: sigma, the vertical stress at that level before loading, with the pore pressure
            still in it, in kN/m2.
        compression_index: C_c.
        void_ratio: e_0.
        consolidation: The vertical coefficient c_v, in m2/s.
        secondary_index: C_alpha, the strain by creep per tenfold of time.
        drainage: a, which is 1 if the layer drains to one side, and 0.5 if to both.
    """

    thickness: Any
    level: Any
    stress: Any
    compression_index: Any
    void_ratio: Any
    consolidation: Any
    secondary_index: Any
    drainage: Any

    def __init__(
        self,
        *,
        thickness: Parameter,
        level: Parameter,
        stress: Parameter,
        compression_index: Parameter,
        void_ratio: Parameter,
        consolidation: Parameter,
        secondary_index: Parameter = 0.0,
        drainage: Parameter = 1.0,
    ) -> None:
        positive, not_negative = Bound.POSITIVE, Bound.NOT_NEGATIVE
        self.thickness = parameter(self, "thickness", thickness, not_negative)
        self.level = parameter(self, "level", level)
        self.stress = parameter(self, "stress", stress, positive)
        self.compression_index = parameter(
            self, "compression_index", compression_index, not_negative
        )
        self.void_ratio = parameter(self, "void_ratio", void_ratio, positive)
        self.consolidation = parameter(self, "consolidation", consolidation, not_negative)
        self.secondary_index = parameter(self, "secondary_index", secondary_index, not_negative)
        self.drainage = parameter(self, "drainage", drainage, positive)
        if is_number(self.drainage) and not 0.5 <= self.drainage <= 1:
            raise InputError(
                f"Stratum has drainage = {show(self.drainage)}. Give 1 for outflow to one side, "
                "or 0.5 for outflow to both."
            )


def _consolidated(soil: Stratum, age: Array) -> Array:
    """U = (T^3 / (T^3 + 0.5))^(1/6), with T = c_v t / (a h)^2."""
    path = soil.drainage * jnp.where(soil.thickness == 0, 1.0, soil.thickness)
    factor = soil.consolidation * _SECONDS * age / path**2
    # The root has no slope at 0, and U is 1 to rounding long before the cube overflows.
    none = factor < 1e-12
    safe = jnp.minimum(jnp.where(none, 1.0, factor), 1e6)
    return jnp.where(none, 0.0, jnp.exp(-jnp.log1p(0.5 / safe**3) / 6))


class Compaction(Process):
    """The settlement in m, summed over the strata. From time t1 to t2 a stratum settles by

        h [s1 C_c / (1 + e_0) log10((p + load) / p) (U(t2) - U(t1)) + C_alpha log10(t2 / t1)]

    with the effective stress p = sigma - water_weight (s2 phreatic_level - l), and with
    s1 = model_factor - season and s2 = phreatic_factor + season. With a distribution for `season`
    this is the paper's hierarchical form, and without it the parametric one. Its third form is a
    `GammaProcess`. A stratum never swells, and loses no more than the volume of its pores.

    Args:
        strata: The compressible layers.
        load: The stress that is added at `start`, in kN/m2.
        phreatic_level: h_g, in m above datum.
        model_factor: s_11; a distribution is drawn once per path.
        phreatic_factor: s_21, likewise.
        season: s_12, a rectangular wave: drawn once per season, for all strata together.
        seasons: How many there are in a year.
        creep_start: The age in days at which creep begins, since its logarithm needs one above 0.
        water_weight: In kN/m3.
    """

    strata: tuple[Stratum, ...]
    site: dict[str, Any]
    season: Any
    _load_ratio: Any = eqx.field(repr=False)
    seasons: int = eqx.field(static=True)

    def __init__(
        self,
        strata: Sequence[Stratum],
        *,
        load: Parameter,
        phreatic_level: Parameter,
        model_factor: Parameter = 1.0,
        phreatic_factor: Parameter = 1.0,
        season: Parameter = 0.0,
        seasons: int = 2,
        creep_start: Parameter = 1.0,
        water_weight: Parameter = 9.81,
        start: float = 0.0,
    ) -> None:
        listed = isinstance(strata, Sequence) and all(isinstance(s, Stratum) for s in strata)
        if not (listed and strata):
            raise InputError(f"Compaction has strata = {strata!r}. Give a list of Stratum.")
        self.strata = tuple(strata)
        self.site = {
            name: parameter(self, name, value, bound)
            for name, value, bound in (
                ("load", load, Bound.NOT_NEGATIVE),
                ("phreatic_level", phreatic_level, Bound.ANY),
                ("model_factor", model_factor, Bound.NOT_NEGATIVE),
                ("phreatic_factor", phreatic_factor, Bound.NOT_NEGATIVE),
                ("creep_start", creep_start, Bound.POSITIVE),
                ("water_weight", water_weight, Bound.POSITIVE),
            )
        }
        self.season = parameter(self, "season", season)
        self.seasons = int(whole_number("seasons", seasons, 1, 366))
        self.start, self._load_ratio = start, np.asarray(1.0)
        self._check_stresses()

    def _check_stresses(self) -> None:
        water = [self.site[name] for name in ("water_weight", "phreatic_factor", "phreatic_level")]
        for number, stratum in enumerate(self.strata, 1):
            if is_number(stratum.stress, stratum.level, *water):
                pressure = _pore_pressure(stratum, self.site, 0.0)
                if stratum.stress <= pressure:
                    raise InputError(
                        f"Stratum {number} has stress = {show(stratum.stress)}, but a pore "
                        f"pressure of {pressure:.4g} kN/m2. Give the stress with the pore "
                        "pressure in it, and check level and phreatic_level."
                    )

    def initial(self, key: Array, x: Variables) -> Any:
        return jnp.zeros(len(self.strata)), jnp.zeros(()), draw((self.strata, self.site), key)

    def step(self, state: Any, key: Array, t: Array, dt: Array, x: Variables) -> Any:
        settled, repaired, drawn = state
        strata, site = read(drawn, x)
        soil = jax.tree.map(lambda *values: jnp.stack(values), *strata)
        begin, end = t - self.start, t - self.start + dt
        ages, season = self._seasons(t, dt, key, x)

        stress = jnp.maximum(soil.stress - _pore_pressure(soil, site, season), _LEAST_STRESS)
        load = self._load_ratio * site["load"]
        final = soil.compression_index / (1 + soil.void_ratio) * decades(load / stress)
        progress = jnp.diff(_consolidated(soil, ages[:, None]), axis=0)
        primary = jnp.sum(jnp.maximum(site["model_factor"] - season, 0.0) * final * progress, 0)
        early, late = (jnp.maximum(age * _DAYS, site["creep_start"]) for age in (begin, end))
        strain = primary + soil.secondary_index * decades((late - early) / early)

        pores = soil.thickness * soil.void_ratio / (1 + soil.void_ratio)
        return jnp.minimum(settled + soil.thickness * strain, pores), repaired, drawn

    def _seasons(self, t: Array, dt: Array, key: Array, x: Variables) -> tuple[Array, Array]:
        """The ages that divide this step into seasons, and s_12 in each of them."""
        season = read(self.season, x)
        if not isinstance(season, Drawn):
            return jnp.stack([t, t + dt]) - self.start, season
        # Counted back from the end of the year, so that no season belongs to two steps.
        edges = t + dt - 1 + jnp.arange(self.seasons + 1) / self.seasons
        heights = jax.vmap(lambda i: season.draw(fold(key, i)))(jnp.arange(self.seasons))
        return jnp.maximum(edges, t) - self.start, heights[:, None]

    def _raised(self, ratio: float) -> "Compaction":
        return eqx.tree_at(lambda own: own._load_ratio, self, np.asarray(self._load_ratio * ratio))

    def value(self, state: Any) -> Array:
        return state[0].sum() - state[1]

    def repair(self, state: Any, share: Array) -> Any:
        return state[0], state[1] + share * self.value(state), state[2]


def _pore_pressure(soil: Stratum, site: dict[str, Any], season: Any) -> Any:
    phreatic = (site["phreatic_factor"] + season) * site["phreatic_level"]
    return site["water_weight"] * (phreatic - soil.level)


def decades(growth: Array) -> Array:
    """log10(1 + growth)."""
    return jnp.log1p(growth) / math.log(10)
