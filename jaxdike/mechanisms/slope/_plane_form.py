"""FORM on one drawn plane of a section, whose strength parameters are lognormal."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...compiled import kernel
from ...reliability import smooth_form
from ._columns import Columns, rounded_up
from ._factors import Drawn, Found, as_drawn, assessed, weighed
from ._parameters import Parameter, Wiring, leaders
from ._section import Section
from ._strength import Soils


class PlaneForm(NamedTuple):
    """`alpha` is by parameter. Those that are fully correlated share theirs."""

    beta: float
    alpha: dict[str, float]
    converged: bool


def plane_form(
    section: Section,
    columns: Columns,
    soils: Soils,
    parameters: Mapping[str, Parameter],
    plane: Drawn,
    by_spencer: bool,
) -> PlaneForm:
    """Of Z = F / model factor - 1."""
    follows = leaders(parameters)
    variables = list(dict.fromkeys(follows.values()))
    wiring = Wiring.of(section, soils, parameters, follows, variables, parameters)
    logs = np.zeros((2, rounded_up(len(variables), 32)))
    logs[:, : len(variables)] = np.transpose([parameters[name].logs for name in variables])
    required = np.array(next(p.mean for p in parameters.values() if p.field == "model_factor"))
    at = soils
    # Which side of a boundary is the weaker may change on the way to the design point.
    for _ in range(2):
        _, laid, mass = assessed(columns, at, as_drawn(plane), Found(), by_spencer)
        beta, alpha, converged, at = _form(
            columns, soils, required, wiring, logs, laid, mass, by_spencer
        )
    alphas = {name: float(np.asarray(alpha)[variables.index(to)]) for name, to in follows.items()}
    return PlaneForm(float(beta), alphas, bool(converged))


@kernel
def _form(
    columns: Columns,
    soils: Soils,
    required: Any,
    wiring: Wiring,
    logs: Any,
    plane: Any,
    mass: Any,
    by_spencer: bool,
) -> tuple[Array, Array, Array, Soils]:
    def drawn(u: Array) -> tuple[Soils, Array]:
        return wiring.applied(soils, required, jnp.exp(logs[0] + logs[1] * u))

    def margin(u: Array) -> Array:
        own, least = drawn(u)
        return jnp.log(weighed(columns, own, plane, mass, by_spencer)[0] / least)

    beta, u, converged = smooth_form(margin, jnp.zeros(logs.shape[1]))
    length = jnp.linalg.norm(u)
    return beta, -jnp.sign(beta) * u / jnp.maximum(length, 1e-30), converged, drawn(u)[0]
