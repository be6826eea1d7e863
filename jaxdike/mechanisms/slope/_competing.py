"""The planes that compete for the failure of a random slope.

The plane with the least beta is the worst at its own design point, and not at the mean. So FORM
alternates with a search. Other families are sought by weakening each variable in turn, and the
planes are then put to the test by full searches at random points near failure.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...compiled import kernel
from ...probability import Model
from ...reliability import LimitState, smooth_form
from ._plane_search import BRIEF, EXCLUDED, THOROUGH, as_hints, search
from ._scene import Cut, Limits, Scene, cut_pins, margins_on, pinned, unpinned

PLANES = 24
_ROUNDS, _TRIALS = 4, 8
# The effort of a search that starts from the plane of a like slope.
_ONWARD = (2, 8, 6, 4)
# In ln(factor): a plane that is worse by this is a new one, and trials may miss this on average.
_NEW, _MISSED = 3e-3, 1e-2
# Past this beta no design point matters, and a search there would only find soil without strength.
_FARTHEST = 8.0


class Source(Protocol):
    """What turns variables into a slope."""

    @property
    def _limits(self) -> Limits: ...

    def _scene(self, x: Any) -> Scene: ...

    def _on(self, model: Model, pins: Any) -> LimitState: ...


class Competing(NamedTuple):
    """Pinned planes by rising beta, with their design points. The last is repeated to `PLANES`."""

    pins: np.ndarray
    betas: np.ndarray
    points: np.ndarray
    converged: bool


@kernel
def scene_at(source: Source, model: Model, u: Any) -> Scene:
    return source._scene(model.from_normal(u))


@kernel
def _form(limit_state: LimitState, model: Model, start: Any) -> Any:
    return smooth_form(lambda u: limit_state(model.from_normal(u)), start)


@kernel
def _with_place(scene: Scene, pins: Any, place: Array) -> Array:
    return jnp.asarray(pins).at[-1].set(pinned(scene, place))


@kernel
def _margins(cuts: Cut, scene: Scene) -> Array:
    return margins_on(cuts, *scene[1:])


@kernel
def _places(scene: Scene, pins: Any) -> Array:
    return jax.vmap(unpinned, (None, 0))(scene, pins)


def competing(source: Source, model: Model, weakening: np.ndarray) -> Competing:
    """`weakening` has a row of standard normal space for each direction that may weaken it."""
    found: list[tuple[float, np.ndarray, np.ndarray]] = []
    limits, origin, rng = source._limits, np.zeros(model.dimension), np.random.default_rng(0)

    def pins() -> np.ndarray:
        rows = [pin for _, pin, _ in found] or [np.array([0.0, 10.0, 0.0, 0.5, 0.5, 0.0])]
        return np.array(rows)[np.minimum(np.arange(PLANES), len(rows) - 1)]

    def tried(u: np.ndarray, effort: tuple[int, ...]) -> float:
        """How much worse a search there finds it than the planes so far. It keeps a new one."""
        scene = scene_at(source, model, u)
        hints = as_hints(np.asarray(_places(scene, pins()))[: len(found)])
        place, score = search(scene, limits, hints, np.array(effort))
        if not score < EXCLUDED:
            return 0.0
        every = np.asarray(_with_place(scene, pins(), place))
        margins = np.asarray(_margins(cut_pins(scene, limits, every), scene))
        gain = float(margins[:-1].min() - margins[-1]) if found else np.inf
        if gain > _NEW:
            pin = every[-1]
            beta, point, _ = map(np.asarray, _form(source._on(model, pin[None]), model, u))
            found.append((float(np.nan_to_num(beta, nan=np.inf)), pin, np.nan_to_num(point)))
            found.sort(key=lambda entry: entry[0])
            del found[PLANES - 1 :]
        return max(gain, 0.0)

    def near(point: np.ndarray) -> np.ndarray:
        return point * _FARTHEST / max(np.linalg.norm(point), _FARTHEST)

    def settled() -> bool:
        for _ in range(_ROUNDS):
            before = found[0][0]
            if tried(near(found[0][2]), THOROUGH) <= _NEW or found[0][0] > before - 0.01:
                return True
        return False

    tried(origin, THOROUGH)
    if not found:
        return Competing(pins(), np.full(PLANES, np.nan), np.zeros((PLANES, len(origin))), False)
    settled()
    for direction in weakening:
        tried(direction * np.clip(found[0][0] + 0.5, 2, _FARTHEST), BRIEF)
    converged = settled()
    for _ in range(_ROUNDS):
        centres = [near(point) * (beta > 0) for beta, _, point in found if beta < found[0][0] + 1]
        draws = np.resize(centres or [origin], (_TRIALS, len(origin)))
        missed = np.mean([tried(u + rng.standard_normal(len(u)), BRIEF) for u in draws])
        if missed < _NEW:
            break
    index = np.minimum(np.arange(PLANES), len(found) - 1)
    betas, _, points = (np.array(column)[index] for column in zip(*found, strict=True))
    return Competing(pins(), betas, points, converged and bool(missed < _MISSED))


def pins_along(
    source: Source, model: Model, loaded: Callable[[Array, Array], Array], scores: Array
) -> Array:
    """The worst plane in mean soil, and near the design points at the first and the last score.

    It is rougher than `competing`, and runs under `vmap`.
    """

    def step(carry: Any, given: Any) -> Any:
        (u, hints), (score, effort) = carry, given

        here = source._scene(model.from_normal(loaded(u, score)))
        place, _ = search(here.narrowed(1), source._limits, hints, effort)
        pin = pinned(here, place)
        state = source._on(model, pin[None])
        margin, gradient = jax.value_and_grad(lambda u: state(model.from_normal(loaded(u, score))))(
            u
        )
        size = jnp.maximum(jnp.linalg.norm(gradient), 1e-9)
        beta = jnp.clip((margin - gradient @ u) / size, 0, _FARTHEST)
        return (-beta * gradient / size, jnp.vstack([place, hints[:-1]])), pin

    steps = scores[np.array([len(scores) // 2, 0, -1])], np.array([BRIEF, _ONWARD, _ONWARD])
    return jax.lax.scan(step, (jnp.zeros(model.dimension), as_hints()), steps)[1]
