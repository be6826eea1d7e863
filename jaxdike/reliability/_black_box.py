"""A limit state that JAX cannot look into: NumPy code, or an outside program."""

import dataclasses
import logging
import math
import numbers
import threading
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from .._errors import InputError, place_of
from .._progress import tell_calls
from ..probability import Dependent, Values, is_traced
from ._differentiation import equations

# In standard deviations. It is wide, since programs print few digits and iterate to a tolerance.
_STEP = 0.1
# Searches and padded batches return to a point, but never to an old one.
_REMEMBERED = 2**16
# A function that has raised at so many points, and answered at none, has a fault of its own.
_HOPELESS = 100
# A solver's steps may depend a little on its batch: by this share of the margins' scatter.
_MIXING, _LARGE_BATCH = 0.1, 64


@dataclasses.dataclass
class Ledger:
    """The calls of black boxes during one analysis.

    Attributes:
        first_error: What the first point that raised said, and where.
        fatal: An error that is no NaN, and that JAX will wrap on its way out.
        is_closed: Whether the analysis has ended, as after Ctrl-C.
        kinds: A number for each box with the arguments that its points share.
        known: The margin, by that number and the point.
    """

    calls: int = 0
    answers: int = 0
    errors: int = 0
    first_error: str = ""
    fatal: BaseException | None = None
    is_closed: bool = False
    checked: set[Hashable] = dataclasses.field(default_factory=set)
    kinds: dict[Hashable, int] = dataclasses.field(default_factory=dict)
    known: dict[Hashable, float] = dataclasses.field(default_factory=dict)

    @property
    def is_hopeless(self) -> bool:
        return not self.answers and self.errors >= _HOPELESS

    @property
    def warnings(self) -> list[str]:
        text = (
            f"The black box raised an error at {self.errors:,} points, which count as NaN. "
            f"The first was {self.first_error}."
        )
        text += " It never answered, so the other points were not tried." * self.is_hopeless
        return [text] if self.errors else []


class BlackBox:
    """A limit state made by `black_box`.

    Attributes:
        calls: At how many points the function has been evaluated, in all.
    """

    def __init__(
        self, function: Callable[..., Any], batched: bool, costly: bool, step: float
    ) -> None:
        self.calls = 0
        self.__name__ = getattr(function, "__name__", "")
        self._function, self._is_batched, self._step = function, batched, step
        self._is_costly = costly
        self._ledger: Ledger | None = None
        # An outside program seldom bears two runs at once.
        self._lock = threading.RLock()

    def __repr__(self) -> str:
        return f"black_box({self.__name__ or self._function!r}, calls={self.calls})"

    def __call__(self, x: Mapping[str, Any], *args: Any) -> Any:
        given = Dependent((Values((name, _as_real(value)) for name, value in x.items()), args))
        given = jax.tree.map(lambda a: a if is_traced(a) else np.asarray(a), given)
        arrays, structure = jax.tree.flatten(given)
        call = _Call(self, structure, tuple(a.ndim for a in arrays))
        if not is_traced(arrays):
            return call(*arrays)[()]
        result = jax.ShapeDtypeStruct((), jnp.result_type(float))
        return jax.pure_callback(call, result, *arrays, vmap_method="expand_dims")


@dataclasses.dataclass(frozen=True)
class _Call:
    """The box on the host. Each array has the batch's axes, or ones, before its own `ranks`."""

    box: BlackBox
    structure: Any
    ranks: tuple[int, ...]

    def __call__(self, *given: Any) -> np.ndarray:
        arrays = [np.asarray(a) for a in given]
        leads = [a.shape[: a.ndim - rank] for a, rank in zip(arrays, self.ranks, strict=True)]
        batch = np.broadcast_shapes(*leads)
        rows = [
            np.broadcast_to(a, batch + own).reshape(math.prod(batch), *own)
            for a, own in ((a, a.shape[len(lead) :]) for a, lead in zip(arrays, leads, strict=True))
        ]
        with self.box._lock:
            ledger = self.box._ledger or Ledger()
            try:
                z = self._remembered(rows, [np.prod(lead) > 1 for lead in leads], ledger)
            except BaseException as error:
                ledger.fatal = ledger.fatal or error
                raise
            if ledger is not self.box._ledger:  # There is no result to carry the message.
                for text in ledger.warnings:
                    logging.getLogger("jaxdike").warning(text)
        return z.reshape(batch).astype(jax.dtypes.canonicalize_dtype(float))

    def _remembered(self, rows: list[np.ndarray], varies: list[Any], ledger: Ledger) -> np.ndarray:
        """Each point is evaluated once, and one that holds a NaN not at all."""
        if len(ledger.known) > _REMEMBERED:
            ledger.known.clear()
        count, own = len(rows[0]), len(self._unpacked([a[0] for a in rows])[0])
        # A large argument that all points share is left out of their keys, but for its hash.
        is_own = [
            i < own or v or a[0].size == 1
            for i, (a, v) in enumerate(zip(rows, varies, strict=True))
        ]
        table = np.hstack([a.reshape(count, -1) for a, o in zip(rows, is_own, strict=True) if o])
        rest = (hash(a[0].tobytes()) for a, o in zip(rows, is_own, strict=True) if not o)
        shared = ledger.kinds.setdefault((self, *is_own, *rest), len(ledger.kinds))
        keys = [(shared, row.tobytes()) for row in table]
        usable = ~np.any([np.isnan(a.reshape(count, -1)).any(axis=1) for a in rows[:own]], axis=0)
        new = {key: i for i, key in enumerate(keys) if usable[i] and key not in ledger.known}
        # One batch can serve only points with the same arguments.
        groups: dict[Hashable, list[int]] = {}
        for i in new.values():
            args = (a[i].tobytes() for a, v in zip(rows[own:], varies[own:], strict=True) if v)
            groups.setdefault(tuple(args) if self.box._is_batched else i, []).append(i)
        for group in groups.values():
            z = self._evaluate(rows, group, ledger)
            self._check_batch(rows, group, z, ledger)
            ledger.known.update(zip((keys[i] for i in group), z, strict=True))
        return np.array([ledger.known.get(key, np.nan) for key in keys])

    def _evaluate(self, rows: list[np.ndarray], group: list[int], ledger: Ledger) -> list[float]:
        if ledger.is_closed or ledger.is_hopeless:
            return [np.nan] * len(group)
        box = self.box
        point, args = self._unpacked([_plain(a[group[0]]) for a in rows])
        stacked = zip(point, rows, strict=False)
        x = Values((name, a[group]) for name, a in stacked) if box._is_batched else point
        box.calls += len(group)
        ledger.calls += len(group)
        tell_calls(ledger.calls)
        try:
            z = box._function(x, *args)
        except Exception as error:
            if len(group) > 1:  # The other points of the batch must not be lost with it.
                halves = group[: len(group) // 2], group[len(group) // 2 :]
                return [z for half in halves for z in self._evaluate(rows, half, ledger)]
            ledger.errors += 1
            ledger.first_error = ledger.first_error or _quoted(error, point)
            return [np.nan]
        ledger.answers += len(group)
        return _as_margins(z, len(group), box._is_batched)

    def _check_batch(
        self, rows: list[np.ndarray], group: list[int], z: list[float], ledger: Ledger
    ) -> None:
        """In a first small batch and a first large one, two points must give the same alone."""
        finite, kind = np.flatnonzero(np.isfinite(z)), (self.box, len(group) >= _LARGE_BATCH)
        if len(finite) < 2 or kind in ledger.checked:
            return
        ledger.checked.add(kind)
        scatter = np.std(np.take(z, finite))
        for place in finite[[0, len(finite) // 2]]:
            [alone] = self._evaluate(rows, [group[place]], ledger)
            if abs(alone - z[place]) > _MIXING * scatter + 1e-6 * abs(alone):
                raise InputError(
                    f"The black box gives {z[place]:.6g} for a point in a batch, and {alone:.6g} "
                    "for that point alone. The first axis of each array runs over the points: "
                    "write `.mean(axis=-1)` for `.mean()`, and so on. Nor may it be random."
                )

    def _unpacked(self, values: list[Any]) -> tuple[Values, tuple[Any, ...]]:
        return self.structure.unflatten(values).function()


def _as_real(value: Any) -> Any:
    return value if is_traced(value) else np.asarray(value, float)


def _plain(value: Any) -> Any:
    return np.array(value) if np.ndim(value) else value.item()


def _quoted(error: Exception, point: Values) -> str:
    shown = [f"{name}={value:.4g}" for name, value in point.items() if not np.ndim(value)]
    where = f", with {', '.join(shown[:12])}{', ...' * (len(shown) > 12)}" if shown else ""
    said = getattr(error, "stderr", None) or ""
    said = (said.decode(errors="replace") if isinstance(said, bytes) else str(said)).strip()
    said = f" ({said.splitlines()[-1]})" if said else ""
    return f"{type(error).__name__}: {error}{said}{place_of(error)}{where}"


def _as_margins(z: Any, count: int, is_batched: bool) -> list[float]:
    wanted = "an array with one number for each point" if is_batched else "one number"
    if np.ma.isMaskedArray(z) and not _is_truth(z):
        z = np.ma.filled(z.astype(float), np.nan)
    values = np.asarray(float(z) if isinstance(z, numbers.Real) and not _is_truth(z) else z)
    if _is_truth(z):
        raise InputError(
            "The black box returned a bool value. Return a real margin that is negative at "
            "failure: `strength - load`, not `strength < load`."
        )
    if values.dtype.kind not in "fiu" or values.size != count:
        kind = f"shape {values.shape}" if values.dtype.kind in "fiu" else f"a {type(z).__name__}"
        raise InputError(f"The black box returned {kind}. Return {wanted}, negative at failure.")
    return values.astype(float).ravel().tolist()


def _is_truth(z: Any) -> bool:
    return isinstance(z, bool) or getattr(z, "dtype", None) == np.bool_


def black_box(
    function: Callable[..., Any], *, batched: bool = False, costly: bool = True, step: float = _STEP
) -> BlackBox:
    """A limit state from a function that need not be JAX: NumPy, SciPy or an outside program.

    Every method takes it, and so do `series`, `parallel` and a JAX limit state that calls it. Its
    slopes come from finite differences. `failure_probability`, `form`, `sorm` and
    `importance_sampling` then spend few calls, and `Result.steps` says how many. A call that raises
    counts as NaN, and its message is in `Result.warnings`.

    Args:
        function: `function(x, *args)` of a dict of floats; negative at failure. It must give the
            same answer for the same point. It is never called twice at once.
        batched: The dict holds arrays of shape (points,), or (points, size) for a `Vector`, and
            the function returns shape (points,). It may then run its points side by side.
        costly: False if some 500,000 calls are no burden. The methods then look for failure modes
            as thoroughly as they do in JAX.
        step: Of the finite differences, in standard deviations. Raise it for a noisy program.
    """
    if not callable(function):
        raise InputError(f"black_box got a {type(function).__name__}. Give a function.")
    for name, switch in (("batched", batched), ("costly", costly)):
        if not isinstance(switch, bool):
            raise InputError(f"{name} is {switch!r}. Give True or False.")
    if _is_truth(step) or not eqx.is_array_like(step) or np.ndim(step) or not 0 < step <= 1:
        raise InputError(f"step is {step!r}. Give standard deviations, above 0 and at most 1.")
    return BlackBox(function, batched, costly, float(step))


def boxes_in(jaxpr: Any) -> list[BlackBox]:
    calls = (getattr(e.params.get("callback"), "callback_func", None) for e in equations(jaxpr))
    return list({id(c.box): c.box for c in calls if isinstance(c, _Call)}.values())
