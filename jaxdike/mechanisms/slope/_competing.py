"""The planes that compete for the failure of a random slope.

The plane with the least beta is the worst at its own design point, and not at the mean. So FORM
alternates with a search. Other families are sought by weakening each variable in turn, and the
planes are then put to the test by full searches at random points near failure.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...compiled import kernel
from ...probability import Model
from ...reliability import LimitState, smooth_form
from ._plane_search import BRIEF, EXCLUDED, THOROUGH, as_hints, search
from ._scene import (
    COARSE,
    MIDDLING,
    PIN_SIZE,
    Cut,
    Limits,
    Scene,
    cut_pins,
    margin_at,
    margins_on,
    pinned,
    unpinned,
)

PLANES = 24
_ROUNDS, _TRIALS = 4, 8
# In ln(factor): a plane that is worse by this is a new one, and trials may miss this on average.
_NEW, _MISSED = 3e-3, 1e-2
# Past this beta no design point matters, and a search there would only find soil without strength.
_FARTHEST = 8.0
# The beta of a usual target, and what a plane loses in a `Chart` by breaking a constraint.
_JUDGED_AT, _PENALTY = 4.0, 3.0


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
def _nearest(scene: Scene) -> Scene:
    """Between two water levels the planes of both compete, so a search needs only the nearer."""
    return scene.narrowed(1)


@kernel
def _margins(cuts: Cut, scene: Scene) -> Array:
    return margins_on(cuts, *scene[1:4])


@kernel
def _places(scene: Scene, pins: Any) -> Array:
    return jax.vmap(unpinned, (None, 0))(scene, pins)


def _near(point: np.ndarray) -> np.ndarray:
    return point * _FARTHEST / max(np.linalg.norm(point), _FARTHEST)


def competing(source: Source, model: Model, weakening: np.ndarray | None) -> Competing:
    """`weakening` has a row of standard normal space for each direction that may weaken it.

    With None it is quick: it follows one family of planes, and tests nothing.
    """
    found: list[tuple[float, np.ndarray, np.ndarray]] = []
    limits, origin, rng = source._limits, np.zeros(model.dimension), np.random.default_rng(0)

    def pins() -> np.ndarray:
        rows = [pin for _, pin, _ in found] or [np.eye(PIN_SIZE)[1]]
        return np.array(rows)[np.minimum(np.arange(PLANES), len(rows) - 1)]

    def tried(u: np.ndarray, effort: np.ndarray) -> float:
        """How much worse a search there finds it than the planes so far. It keeps a new one."""
        scene = scene_at(source, model, u)
        hints = as_hints(np.asarray(_places(scene, pins()))[: len(found)])
        place, score = search(_nearest(scene), limits, hints, effort)
        if not score < EXCLUDED:
            return 0.0
        every = np.asarray(_with_place(scene, pins(), place))
        margins = np.asarray(_margins(cut_pins(scene, limits, every, MIDDLING), scene))
        gain = float(margins[:-1].min() - margins[-1]) if found else np.inf
        if gain > _NEW:
            pin = every[-1]
            beta, point, ended = map(np.asarray, _form(source._on(model, pin[None]), model, u))
            # On a kink FORM does not end, and then its last tangent plane says little.
            beta = beta if ended else np.sign(beta) * max(abs(beta), np.linalg.norm(point))
            found.append((float(np.nan_to_num(beta, nan=np.inf)), pin, np.nan_to_num(point)))
            found.sort(key=lambda entry: entry[0])
            del found[PLANES - 1 :]
        return max(gain, 0.0)

    def result(converged: bool) -> Competing:
        index = np.minimum(np.arange(PLANES), len(found) - 1)
        betas, _, points = (np.array(column)[index] for column in zip(*found, strict=True))
        return Competing(pins(), betas, points, converged)

    def settled() -> bool:
        for _ in range(_ROUNDS):
            before = found[0][0]
            if tried(_near(found[0][2]), effort) <= _NEW or found[0][0] > before - 0.01:
                return True
        return False

    effort = BRIEF if weakening is None else THOROUGH
    tried(origin, effort)
    if not found:
        return Competing(pins(), np.full(PLANES, np.nan), np.zeros((PLANES, len(origin))), False)
    converged = settled()
    if weakening is None:
        return result(converged)
    for direction in weakening:
        tried(direction * np.clip(found[0][0] + 0.5, 2, _FARTHEST), BRIEF)
    converged = settled()
    for _ in range(_ROUNDS):
        centres = [_near(point) * (beta > 0) for beta, _, point in found if beta < found[0][0] + 1]
        draws = np.resize(centres or [origin], (_TRIALS, len(origin)))
        missed = np.mean([tried(u + rng.standard_normal(len(u)), BRIEF) for u in draws])
        if missed < _NEW:
            break
    return result(converged and bool(missed < _MISSED))


def coarse_errors(source: Source, model: Model, found: Competing, which: np.ndarray) -> np.ndarray:
    """What these planes' margins at their design points are too high by, on coarse slices."""
    errors = []
    for index in which:
        scene = scene_at(source, model, _near(found.points[index]))
        coarse, fine = (
            np.asarray(_margins(cut_pins(scene, source._limits, found.pins, count), scene))[index]
            for count in (COARSE, MIDDLING)
        )
        errors.append(coarse - fine)
    return np.array(errors)


class Chart(NamedTuple):
    """The worst planes of some designs, from which those of any other design are picked.

    A search for each design would take most of the time, and its noise would stall the optimiser.

    Attributes:
        points: For each plane, the point towards its design point at which it is judged.
    """

    pins: Any
    points: Any

    @classmethod
    def of(cls, source: Source, models: Iterable[Model]) -> "Chart":
        """Each plane is in it twice: with its exit where it was, and moving with the toe."""
        found = [competing(source, model, None) for model in models]
        pins = np.array([one.pins[0] for one in found])
        towards = np.array([one.points[0] * (-1 if one.betas[0] < 0 else 1) for one in found])
        points = _JUDGED_AT * towards / np.maximum(np.linalg.norm(towards, axis=1)[:, None], 1e-9)
        return cls(np.vstack([pins, pins + np.eye(PIN_SIZE)[-1]]), np.vstack([points, points]))

    def worst(self, source: Source, model: Model) -> Array:
        def judged(pin: Array, u: Array) -> Array:
            scene = source._scene(model.from_normal(u))
            margin, off = margin_at(scene, source._limits, unpinned(scene, pin), COARSE)
            return margin + _PENALTY * off

        return self.pins[jnp.argsort(jax.vmap(judged)(*self))[:3]]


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

    steps = scores[np.array([len(scores) // 2, 0, -1])], np.array([BRIEF] * 3)
    return jax.lax.scan(step, (jnp.zeros(model.dimension), as_hints()), steps)[1]
