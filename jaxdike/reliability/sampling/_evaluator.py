"""A limit state at any number of points on the host, from a kernel of one size."""

import enum
from typing import NamedTuple

import jax
import numpy as np

from ...compiled import on_cores, prepare
from ...probability import Model
from .. import _problem
from .._kernels import Margin, values
from ._budget import chunk_size, make_budget


class Effort(enum.Enum):
    """What one evaluation takes, with the most points in a call on a CPU and off it."""

    FORMULA = np.inf, np.inf
    STAND_IN = 512, np.inf
    SEARCH = 32, 512

    def points(self, dimension: int) -> int:
        most = self.value[jax.default_backend() != "cpu"]
        return int(min(most, chunk_size(dimension, make_budget(None, None, None))))


class Evaluator(NamedTuple):
    """Gives the limit state at each column of normal space. `size` is that of its kernel."""

    margin: Margin
    dimension: int
    size: int

    @classmethod
    def of(
        cls, limit_state: _problem.LimitState, model: Model, effort: Effort, args: tuple = ()
    ) -> "Evaluator":
        margin = Margin.of(_problem.prepare(limit_state, model, args))
        return cls(margin, model.dimension, effort.points(model.dimension))

    def __call__(self, u: np.ndarray) -> np.ndarray:
        count = u.shape[1]
        tiles = np.resize(np.arange(count), (-(-count // self.size), self.size))
        found = on_cores(lambda tile: values(self.margin, u[:, tile]), tiles)
        return np.concatenate([np.zeros(0), *found])[:count]

    def prepare(self) -> None:
        prepare(values, self.margin, np.zeros((self.dimension, self.size)))
