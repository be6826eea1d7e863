"""The equilibrium of Uplift-Van, which on one circle is Bishop's.

Source: Van, Koelewijn and Barends, "Uplift phenomenon: model, validation, and design", 2005. The
limit on the passive angle and the arms of the side forces are those that reproduce D-Stability.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ._columns import Columns
from ._mass import Mass
from ._planes import Arcs
from ._strength import Soils, strength
from ._stresses import Point, pore_pressure, vertical

# The factor of a mass that nothing drives.
AT_REST = 1e3


class Balance(NamedTuple):
    """The horizontal force between the two circles, but for the strength.

    Attributes:
        length: Of each base, times what a force along it counts for.
        gradient: Of each base, positive where it rises to the exit.
    """

    base: Point
    length: Array
    gradient: Array
    driving: Array


def balance_of(columns: Columns, arcs: Arcs, mass: Mass) -> Balance:
    """The effective force on the vertical through a centre acts at a third of the soil's height."""
    at, points = vertical(columns, arcs.x), len(mass.x) // 4
    height = jnp.maximum(at.bounds[:, 0] - arcs.tangent, 0)
    up = (np.arange(points)[:, None] + 0.5) / points * height
    pressure = pore_pressure(at, arcs.tangent + up, columns.water_weight[-1])
    water = jnp.mean(pressure * (up - height / 3), axis=0) * height
    arm = jnp.maximum(arcs.radius - height / 3, 1e-3 * arcs.radius)

    t, step = mass.stations, jnp.maximum(jnp.diff(mass.stations), 1e-9)
    active, passive = jnp.clip(-t[:-1] / step, 0, 1), jnp.clip((t[1:] - arcs.level) / step, 0, 1)
    counts, driving = 1 - active - passive, water[0] / arm[0] - water[1] / arm[1]
    driving += jnp.sum(counts * mass.thrust)
    for i, share in enumerate((active, passive)):
        lever = arcs.sense * (arcs.x[i] - mass.x), arcs.tangent + arcs.radius[i] - mass.base.ground
        driving += jnp.sum(share * (mass.weight * lever[0] + mass.thrust * lever[1])) / arm[i]
        counts += share * arcs.radius[i] / arm[i]
    gradient = mass.rise / jnp.maximum(mass.width, 1e-9)
    return Balance(mass.base, counts * mass.length, gradient, driving)


def cut_off(gradient: Array, mobilised: Array) -> Array:
    """A base counts as no steeper than the passive wedge."""
    return jnp.minimum(gradient, jnp.sqrt(1 + mobilised**2) - mobilised)


def factor_of(balance: Balance, soils: Soils, start: Array | float, steps: int) -> Array:
    """Newton's method on load over resistance, which is nearly straight in the factor.

    After any number of steps it is on the right side of `start`.
    """
    cohesion, friction, effective = strength(balance.base, soils)
    capacity, driving = cohesion + friction * effective, jnp.maximum(balance.driving, 1e-9)

    def excess(factor: Array) -> Array:
        mobilised = friction / factor
        gradient = cut_off(balance.gradient, mobilised)
        # A base takes no tension.
        stress = jnp.maximum(cohesion, capacity / (1 - mobilised * gradient))
        return factor * driving / jnp.maximum(jnp.sum(stress * balance.length), 1e-9) - 1

    def step(_: int, factor: Array) -> Array:
        value, slope = jax.jvp(excess, (factor,), (jnp.ones_like(factor),))
        return jnp.clip(factor - value / jnp.maximum(slope, 1e-9), factor / 8, AT_REST)

    factor = jnp.asarray(start, float)
    return jax.lax.fori_loop(0, steps, step, factor) if steps > 1 else step(0, factor)
