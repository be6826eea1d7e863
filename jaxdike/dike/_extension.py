"""Checks a mechanism that a user adds to a section, with the variables that come with it."""

from collections.abc import Collection, Iterator

import numpy as np

from .._errors import InputError, suggest
from ..mechanisms import Mechanism, Quantity, sources
from ..probability import Model


def check_name(name: object, taken: Collection[str]) -> None:
    if not isinstance(name, str) or not name.strip() or "/" in name or name == "all":
        raise InputError(f"A mechanism cannot be named {name!r}. Give a word, such as 'spray'.")
    if name in taken:
        raise InputError(f"There is a mechanism '{name}' already. Give this one another name.")


def variables_read(mechanism: Mechanism, model: Model) -> set[str]:
    """What the mechanism reads, directly or through other variables. Refuses what is missing."""
    if missing := [name for name in mechanism.required if name not in model.variables]:
        raise InputError(
            f"The mechanism needs '{missing[0]}'. Give it in `variables`. "
            + suggest(missing[0], model.variables)
        )
    return sources(mechanism.inputs, model)


def unusual_values(mechanism: Mechanism, model: Model, added: Collection[str]) -> Iterator[str]:
    """The case file has checked its own variables against the standard ranges."""
    own = {
        name: entry if isinstance(entry, Quantity) else Quantity(entry.unit, entry.usual)
        for name, entry in mechanism.inputs.items()
        if name in model.variables and (name in added or not isinstance(entry, Quantity))
    }
    if checked := {
        name: quantity for name, quantity in own.items() if any(np.isfinite(quantity.usual))
    }:
        medians = model.from_normal(np.zeros(model.dimension))
        for name, quantity in checked.items():
            if text := quantity.warning(float(medians[name])):
                yield f"'{name}': {text}"
