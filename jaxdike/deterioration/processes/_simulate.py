"""Sample paths, to look at."""

from collections.abc import Iterator, Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._errors import InputError
from ...compiled import brief_kernel
from ...probability import Model, Program, Values, is_own
from ...reliability.sampling import as_key, whole_number
from ._paths import Processes, check_processes, first_year, repair_shares, trajectories
from ._random import fold


class Paths(eqx.Module):
    """Sample paths by name: `paths["settlement"]` has a row per path and a column per time.

    Attributes:
        times: Whole years, from the earliest start or 0 up to the last year.
        values: The paths of every output.
    """

    times: np.ndarray
    values: dict[str, Array]

    def __getitem__(self, name: str) -> Array:
        return self.values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.values)


def simulate(
    processes: Processes,
    *,
    years: int,
    samples: int = 100,
    seed: int | Array = 0,
    model: Model | None = None,
    repairs: Mapping[str, Mapping[int, float]] | None = None,
) -> Paths:
    """Draw paths of the processes, including their years before 0.

    Args:
        processes: By name. Each may read the ones before it.
        years: The last year.
        samples: The number of paths, all of which are kept.
        seed: An integer or a JAX key.
        model: The variables that the processes read by name, drawn once per path.
        repairs: {process: {year: share of the damage taken away after the end of that year}}.
    """
    if not isinstance(model, Model | None):
        raise InputError(f"model is a {type(model).__name__}. Give a jaxdike.Model.")
    processes = check_processes(processes, model)
    years = int(whole_number("years", years, 1, 10_000))
    samples = int(whole_number("samples", samples, 1, 10**8))
    return paths_of(processes, model, seed, repairs, years, samples)


def paths_of(
    processes: Processes, model: Any, seed: int | Array, repairs: Any, years: int, samples: int
) -> Paths:
    """In place of a `Model`, the values of its variables may be given for each path."""
    processes = Values(processes)
    shares = repair_shares(repairs, processes, years)
    numbers = jax.tree.map(lambda v: np.asarray(v) if isinstance(v, float) else v, processes)
    given = numbers, model, as_key(seed), shares, years, samples
    values = _compiled(*given) if is_own(given) else Program.of(lambda a: _simulate(*a), given)()
    return Paths(np.arange(first_year(processes), years + 1), values)


def _simulate(
    processes: Processes, model: Any, key: Array, shares: Any, years: int, samples: int
) -> dict[str, Array]:
    def path(index: Array, x: Any) -> dict[str, Array]:
        return trajectories(processes, x, fold(fold(key, 0), index), years, shares, history=True)

    x = model.sample(samples, fold(key, 1)) if isinstance(model, Model) else Values(model or {})
    return jax.vmap(path)(jnp.arange(samples), x)


_compiled = brief_kernel(_simulate)
