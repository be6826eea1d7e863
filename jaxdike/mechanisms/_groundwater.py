"""Steady flow through the sand under a dike, with a leaky cover on its foreland and hinterland.

Source: model 4a of GeoProb-Pipe.
"""

from collections.abc import Mapping

import jax.numpy as jnp
from jax import Array

LEAKY_INPUTS = (
    *("transmissivity", "foreland_resistance", "hinterland_resistance", "hinterland_length"),
    *("entry_distance", "outer_toe_distance", "inner_toe_distance", "aquifer_thickness"),
)
_SECONDS_A_DAY = 86_400.0
# In m. These stand in for a length of zero and for one without end, so that gradients stay finite.
_SHORTEST, _LONGEST = 1e-9, 1e9


def leaky_aquifer(v: Mapping[str, Array]) -> dict[str, Array]:
    """The damping r, the seepage length L in m and the permeability k in m/s, from `LEAKY_INPUTS`.

        lambda_i = sqrt(kD c_i)        W_i = lambda_i tanh(L_i / lambda_i)
        r = W_3 / (W_1 + L_2 + W_3) * sinh((L_3 - x) / lambda_3) / sinh(L_3 / lambda_3)
        L = outer_toe_distance + W_1        k = kD / D

    with the transmissivity kD in m2/day, and the cover's resistance c in days on the foreland (1)
    and the hinterland (3). L_1 runs from the entry to the outer toe, L_2 from there to the inner
    toe, and L_3 is the hinterland's length. The exit lies at x behind the inner toe; r is 0 beyond
    L_3.
    """
    outer, inner = v["outer_toe_distance"], v["inner_toe_distance"]
    foreland_leakage, leakage = (
        jnp.sqrt(jnp.maximum(v["transmissivity"] * v[name], _SHORTEST**2))
        for name in ("foreland_resistance", "hinterland_resistance")
    )
    length = jnp.clip(v["hinterland_length"], _SHORTEST, _LONGEST)
    foreland = foreland_leakage * jnp.tanh(jnp.abs(v["entry_distance"] - outer) / foreland_leakage)
    hinterland = leakage * jnp.tanh(length / leakage)
    # The quotient of the sinh's, with their growth taken out: each overflows from 710 on.
    beyond = jnp.maximum(length - inner, 0)
    decay = (
        jnp.exp(-inner / leakage)
        * jnp.expm1(-2 * beyond / leakage)
        / jnp.expm1(-2 * length / leakage)
    )
    return {
        "damping": hinterland / (foreland + jnp.abs(outer - inner) + hinterland) * decay,
        "seepage_length": outer + foreland,
        "permeability": v["transmissivity"] / v["aquifer_thickness"] / _SECONDS_A_DAY,
    }
