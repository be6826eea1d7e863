"""The strength parameters of a `Section` as variables, of which some move together."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._errors import InputError
from ._section import Section
from ._strength import SHEAR, Soils

PROPERTIES = (*SHEAR, "pop", "model_factor")
_LARGEST_SPREAD = 1.0


class Parameter(NamedTuple):
    """A property of a soil or a state, which is lognormal if it has a `std`.

    Attributes:
        owner: The name of the soil or state.
        sides: Of the phreatic line, for a soil.
        groups: It is fully correlated with every random parameter that shares one of these.
    """

    owner: str
    field: str
    sides: tuple[str, ...]
    mean: float
    std: float
    groups: frozenset[int] = frozenset()

    @property
    def logs(self) -> tuple[float, float]:
        """The mean and the standard deviation of its logarithm."""
        variance = math.log1p((self.std / self.mean) ** 2)
        return math.log(self.mean) - variance / 2, math.sqrt(variance)


def named(parameters: Sequence[Parameter]) -> dict[str, Parameter]:
    """By the name of its variable, such as peat_strength_ratio."""
    found: dict[str, Parameter] = {}
    for parameter in parameters:
        owner = re.sub(r"[\W_]+", "_", parameter.owner.lower()).strip("_")
        owner = owner if owner[:1].isalpha() else f"soil_{owner}".strip("_")
        while f"{owner}_{parameter.field}" in found:
            owner += "_2"
        found[f"{owner}_{parameter.field}"] = parameter
    return found


def check_spreads(spreads: Mapping[str, float], every: Sequence[Mapping[str, Parameter]]) -> None:
    """Refuses one that is no coefficient of variation, or that fits none of these parameters."""
    fields = {name: p.field for own in every for name, p in own.items() if p.mean}
    for key, spread in spreads.items():
        is_number = isinstance(spread, int | float) and not isinstance(spread, bool)
        if not (is_number and 0 <= spread <= _LARGEST_SPREAD):
            raise InputError(
                f"The spread of '{key}' is {spread!r}. Give the standard deviation over the mean, "
                "such as 0.15."
            )
        if fields and key not in (*fields, *fields.values()):
            raise InputError(
                f"Nothing above zero is called '{key}', so it can have no spread. Give a property "
                f"({', '.join(dict.fromkeys(fields.values()))}), or one of: {', '.join(fields)}."
            )


def with_spreads(
    parameters: Mapping[str, Parameter], spreads: Mapping[str, float]
) -> dict[str, Parameter]:
    """A spread is a coefficient of variation, for one variable or for a property in every soil."""
    return {
        name: p._replace(std=p.mean * spreads.get(name, spreads.get(p.field, 0.0)))
        if name in spreads or p.field in spreads
        else p
        for name, p in parameters.items()
    }


def certain(
    parameters: Mapping[str, Parameter], varying: Collection[str], spreads: Collection[str]
) -> str:
    """The properties that vary nowhere, and the soils that a spread for another leaves out."""
    own = {name: p.field for name, p in parameters.items() if p.mean and p.field != "dilatancy"}
    fields = {*own.values()} - {parameters[name].field for name in varying}
    singled = {own[name] for name in spreads if name in own} - fields
    rest = (n for n, field in own.items() if field in singled and n not in (*varying, *spreads))
    return ", ".join([*sorted(fields), *rest])


def leaders(parameters: Mapping[str, Parameter]) -> dict[str, str]:
    """For each random parameter, the one whose variable it follows, which may be itself."""
    order = ("strength_ratio", "friction_angle", *PROPERTIES)
    random = sorted(
        (n for n, p in parameters.items() if p.std), key=lambda n: order.index(parameters[n].field)
    )
    found = {name: name for name in random}
    for i, name in enumerate(random):
        for other in random[:i]:
            if parameters[name].groups & parameters[other].groups:
                first, second = sorted((found[name], found[other]), key=random.index)
                found = {key: first if to == second else to for key, to in found.items()}
    return {name: found[name] for name in parameters if name in found}


class Wiring(NamedTuple):
    """How variables x set the strength and the required factor, as one flat vector.

    An entry is exp(shift + power ln x[source]), or keeps its value where `source` is -1.
    """

    source: Array
    shift: Array
    power: Array

    @classmethod
    def of(
        cls,
        section: Section,
        soils: Soils,
        parameters: Mapping[str, Parameter],
        follows: Mapping[str, str],
        variables: Sequence[str],
        every: Mapping[str, Parameter],
    ) -> "Wiring":
        """`parameters` are those of this section, and `every` those of all its water levels."""
        size, columns = soils.shear.size + soils.states.size + 1, soils.shear.shape[1]
        source, shift, power = np.full(size, -1, np.int32), np.zeros(size), np.ones(size)
        for name in follows.keys() & parameters.keys():
            own = parameters[name]
            if own.field in SHEAR:
                first = SHEAR.index(own.field) * columns + 2 * sorted(section.soils).index(
                    own.owner
                )
                where = [first + (side == "below") for side in own.sides]
            elif own.field == "pop":
                where = [soils.shear.size + 1 + sorted(section.states).index(own.owner)]
            else:
                where = [size - 1]
            source[where] = variables.index(follows[name])
            if follows[name] != name:
                (mean, std), (other_mean, other_std) = own.logs, every[follows[name]].logs
                power[where], shift[where] = std / other_std, mean - std / other_std * other_mean
        return cls(source, shift, power)  # type: ignore[arg-type]

    def applied(self, soils: Soils, required: Array, x: Array) -> tuple[Soils, Array]:
        flat = jnp.concatenate([soils.shear.ravel(), soils.states.ravel(), required[None]])
        drawn = jnp.exp(self.shift + self.power * jnp.log(jnp.maximum(x, 1e-9))[self.source])
        flat = jnp.where(self.source < 0, flat, drawn)
        shear, states = jnp.split(flat[:-1], [soils.shear.size])
        return soils._replace(
            shear=shear.reshape(len(SHEAR), -1), states=states.reshape(2, -1)
        ), flat[-1]
