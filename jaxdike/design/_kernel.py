"""The one compiled analysis of a chunk of sections, which the grid and the optimiser share.

With slope stability, compiling it takes longer than running the whole grid.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..failure import Annual, annual
from ..probability import Model, ndtri
from ..reliability import Split, sharded
from ._correction import Correction
from .optimiser import Bounds, Optimizer, Starts


def chunk_size() -> int:
    """The searches in a chunk all wait for the slowest, so a CPU gains nothing from a large one."""
    return max(8, jax.device_count()) if jax.default_backend() == "cpu" else 1024


class Analysed(NamedTuple):
    """Each section by FORM, and its corrected index with the gradient in its dimensions.

    The index is NaN where FORM did not converge, which the optimiser never takes for safe.
    """

    first_order: Annual
    beta: Any
    gradient: dict[str, Any]


def analyse(
    model: Model,
    mechanisms: Mapping[str, Any],
    designs: Mapping[str, np.ndarray],
    correction: Correction | None = None,
    softness: np.ndarray | float = 0.0,
) -> Analysed:
    """At most `chunk_size` designs, as NumPy arrays."""
    count = len(next(iter(designs.values())))
    correction = correction or Correction(np.ones(len(mechanisms)))
    columns = jax.tree.map(
        lambda values: np.resize(np.asarray(values, float), chunk_size()), (dict(designs), softness)
    )
    # The mechanisms go as pairs because JAX would sort a dict's keys.
    found = _chunk(model, tuple(mechanisms.items()), jax.tree.map(np.asarray, correction), *columns)
    return jax.tree.map(lambda array: np.asarray(array)[:count], found)


@sharded(eqx.filter_jit)
def _chunk(
    split: Split,
    model: Model,
    mechanisms: tuple,
    correction: Correction,
    designs: dict,
    softness: Any,
) -> Analysed:
    def index(design: dict[str, Array], softness: Array) -> tuple[Array, tuple[Array, Annual]]:
        found = annual(model.replace(design), dict(mechanisms), softness)
        limits = jnp.finfo(found.pf.dtype)
        beta = -ndtri(jnp.clip(correction(found).pf, limits.tiny**0.8, 1 - limits.eps))
        return beta, (beta, found)

    # With so few dimensions forward mode runs as fast as reverse mode, and compiles faster.
    gradient, (beta, found) = split(jax.vmap(jax.jacfwd(index, has_aux=True)), designs, softness)
    return Analysed(found, jnp.where(found.converged, beta, jnp.nan), gradient)


class SectionOptimizer(Optimizer):
    """An `Optimizer` with an index per model, from `analyse`, which is not compiled again."""

    def __init__(
        self,
        cost: Callable[..., Any],
        models: Sequence[Model],
        mechanisms: Mapping[str, Any],
        correction: Correction,
        bounds: Mapping[str, tuple[float, float]],
        starts: Starts = 4,
    ) -> None:
        super().__init__(
            cost, lambda design, softness: np.zeros(len(models)), bounds, starts=starts
        )
        index: Any = _Index(models, mechanisms, correction, self._bounds)
        self._analyst.beta = index


class _Index(NamedTuple):
    """`analyse` with the interface of the optimiser's own kernels."""

    models: Sequence[Model]
    mechanisms: Mapping[str, Any]
    correction: Correction
    bounds: Bounds

    @property
    def size(self) -> int:
        return len(self.models)

    def __call__(self, free: np.ndarray, softness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = np.tile(self.bounds.low, (len(free), 1))
        values[:, self.bounds.free] = free
        designs = dict(zip(self.bounds.shapes, values.T, strict=True))
        each = [
            analyse(m, self.mechanisms, designs, self.correction, softness) for m in self.models
        ]
        gradient = np.transpose([[found.gradient[name] for found in each] for name in designs])
        betas = np.transpose([found.beta for found in each])
        return betas, gradient[..., self.bounds.free] * self.bounds.width
