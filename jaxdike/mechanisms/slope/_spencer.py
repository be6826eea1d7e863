"""Spencer's method: the forces between slices are parallel, and forces and moments balance.

Source: Spencer, "A method of analysis of the stability of embankments assuming parallel
inter-slice forces", 1967.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ._mass import Mass
from ._strength import Soils, strength
from ._uplift_van import AT_REST

_ANGLES = np.radians(np.arange(-45.0, 61.0, 2.5))
_USUAL_ANGLE = np.radians(10.0)


def spencer_factor(mass: Mass, sense: Array, soils: Soils) -> tuple[Array, Array]:
    """The factor, and whether it solves the equations.

    There may be several roots. It takes the one nearest to the usual angle among those at which
    no slice's normal force has passed through infinity.
    """
    cohesion, friction, effective = strength(mass.base, soils)
    is_real = mass.length > 1e-6
    length = jnp.where(is_real, mass.length, 1)
    sine, cosine = (
        jnp.where(is_real, -mass.rise / length, 0),
        jnp.where(is_real, mass.width / length, 1),
    )
    weight, thrust = mass.base.total * mass.width * is_real, mass.thrust * is_real
    normal = weight * cosine - thrust * sine - (mass.base.total - effective) * mass.length
    driving, capacity = weight * sine + thrust * cosine, cohesion * mass.length + normal * friction
    x, z = sense * (mass.x - mass.x.mean()), mass.z - mass.z.mean()
    scale = jnp.maximum(weight.sum(), 1e-9) * jnp.stack([1, jnp.ptp(x)])

    def turned(angle: Array) -> tuple[Array, Array]:
        along = cosine * jnp.cos(angle) + sine * jnp.sin(angle)
        return along, (sine * jnp.cos(angle) - cosine * jnp.sin(angle)) * friction

    def residual(unknown: Array) -> Array:
        (factor, angle), (along, tilt) = unknown, turned(unknown[1])
        force = (driving * factor - capacity) / (along * factor + tilt)
        moment = force * (x * jnp.sin(angle) + z * jnp.cos(angle))
        moment += thrust * (mass.base.ground - mass.z)
        return jnp.stack([force.sum(), moment.sum()]) / scale

    def balanced(angle: Array) -> tuple[Array, Array]:
        along, tilt = turned(angle)
        pole = jnp.maximum(jnp.max(-tilt / jnp.maximum(along, 1e-9)), 1e-3)

        def halve(_: int, bracket: Array) -> Array:
            middle = jnp.sqrt(bracket.prod())
            return bracket.at[(residual(jnp.stack([middle, angle]))[0] > 0).astype(int)].set(middle)

        factor = jax.lax.fori_loop(0, 20, halve, jnp.stack([pole * 1.001, AT_REST]))[1]
        force, moment = residual(jnp.stack([factor, angle]))
        return factor, jnp.where((along.min() > 0) & (jnp.abs(force) < 1e-3), moment, jnp.nan)

    def newton(_: int, unknown: Array) -> Array:
        (a, b), (c, d) = jax.jacfwd(residual)(unknown)
        force, moment = residual(unknown)
        # Without friction or side forces to speak of, any angle will do.
        divisor = jnp.where(jnp.abs(a * d - b * c) > 1e-14, a * d - b * c, jnp.inf)
        return unknown - jnp.stack([d * force - b * moment, a * moment - c * force]) / divisor

    factors, moments = jax.lax.stop_gradient(jax.vmap(balanced)(_ANGLES))
    changes = moments[1:] * moments[:-1] <= 0
    i = jnp.argmin(jnp.where(changes, np.abs(_ANGLES[1:] - _USUAL_ANGLE), jnp.inf))
    share = jnp.nan_to_num(moments[i] / (moments[i] - moments[i + 1]))
    tried = jnp.stack([factors, _ANGLES], axis=1)
    unknown = jax.lax.fori_loop(0, 4, newton, tried[i] + share * (tried[i + 1] - tried[i]))
    return unknown[0], changes.any() & (jnp.abs(residual(unknown)).max() < 1e-5)
