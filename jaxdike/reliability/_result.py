"""The one result type of every reliability method."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from ..probability import Model, current_jit, is_traced, namespace, ndtr
from ._flags import Flag, Flagged

# A one-sided 95% bound lies this many standard errors above an estimate.
CONFIDENCE = 1.645
# What a discrete variable does to each method that follows slopes or margins.
_IF_DISCRETE = dict.fromkeys(("form", "sorm"), Flag.DISCRETE) | dict.fromkeys(
    ("directional", "importance_sampling", "subset_simulation"), Flag.RARE_OUTCOME
)


class History(NamedTuple):
    """A sampler's estimate and its c.o.v. after growing numbers of samples."""

    samples: Array
    pf: Array
    cov: Array


class Result(Flagged):
    """A failure probability, and what is known about how far it can be trusted.

    It is a pytree. Under `vmap` every array gains the batch axes in front.

    Attributes:
        pf: The probability of failure.
        beta: The reliability index, -Phi^-1(pf).
        cov: The standard error over `pf`. It is 0 for FORM and SORM, which do not sample.
        samples: The number of samples or rays behind the estimate.
        nan_share: The probability that the limit state is NaN. It is not part of `pf`.
        upper_bound: A one-sided 95% bound on `pf`, also when no failure was found. It is 1 for
            FORM and SORM, which give no bound.
        u: The design point in independent standard normal space. For a sampler it lies at
            distance `beta` towards the centre of gravity of the failure domain. For a sum over
            discrete outcomes it is that of the outcome that adds most.
        method: The name of the method that gave the estimate.
        steps: What `failure_probability` did, in words. Of any method: how it took slopes where
            JAX's own do not serve, and how often it called a black box.
        before: If evidence was `given`, the result without it. `u` is then the centre of gravity
            of the failures that the evidence leaves.
        evidence: Its probability under the model. With a reading that is a density.
    """

    pf: Array
    beta: Array
    cov: Array
    samples: Array
    nan_share: Array
    upper_bound: Array
    u: Array
    _flags: Array
    _rough_pf: Array
    _alpha: Array
    _values: tuple[Array, ...]
    _history: History
    # Each random variable's place in u: an index, or for a Vector its start and its stop.
    _places: tuple[tuple[str, int | tuple[int, int]], ...] = eqx.field(static=True)
    _names: tuple[str, ...] = eqx.field(static=True)
    method: str = eqx.field(static=True)
    steps: tuple[str, ...] = eqx.field(static=True, default=())
    before: "Result | None" = None
    evidence: Array | None = None
    _remarks: tuple[str, ...] = eqx.field(static=True, default=())

    @property
    def alpha(self) -> dict[str, Array]:
        """Influence coefficients: positive for a resistance, 0 for a constant; squares sum to 1.

        A `Vector` has an array of them, whose squares add up to its share of the variance.
        """
        index = {name: slice(*at) if isinstance(at, tuple) else at for name, at in self._places}
        xp = namespace(self._alpha)
        alpha, zeros = xp.asarray(self._alpha), xp.zeros(self.pf.shape, self.pf.dtype)
        each = [alpha[..., index[name]] if name in index else zeros for name in self._names]
        return dict(zip(self._names, each if xp is jnp else jax.device_put(each), strict=True))

    @property
    def design_point(self) -> dict[str, Array]:
        """The value of every variable at `u`."""
        return dict(zip(self._names, self._values, strict=True))

    @property
    def history(self) -> History:
        """The convergence history. In a batch, it is padded by repeating its last entry."""
        if is_traced(self._history) or self.pf.ndim:
            return self._history
        kept = np.unique(np.asarray(self._history.samples), return_index=True)[1]
        return History(*(jax.device_put(np.asarray(series)[kept]) for series in self._history))

    def to_dict(self) -> dict[str, Any]:
        """Plain Python values for JSON. A number that is not finite becomes None."""
        fields = ("pf", "beta", "cov", "samples", "nan_share", "upper_bound", "converged")
        updated = {}
        if self.before is not None:
            updated = {"before": self.before.to_dict(), "evidence": plain_values(self.evidence)}
        return {
            "method": self.method,
            **{field: plain_values(getattr(self, field)) for field in fields},
            "warnings": list(self.warnings),
            "steps": list(self.steps),
            "alpha": {name: plain_values(value) for name, value in self.alpha.items()},
            "design_point": {
                name: plain_values(value) for name, value in self.design_point.items()
            },
            **updated,
        }

    def _quoted(self, index: tuple[int, ...]) -> dict[str, Any]:
        fields = ("pf", "cov", "samples", "nan_share", "upper_bound", "_rough_pf")
        figures = {f.lstrip("_"): np.asarray(getattr(self, f))[index].item() for f in fields}
        return {"method": self.method.upper(), **figures}

    def __repr__(self) -> str:
        figures = {"pf": self.pf, "beta": self.beta, "cov": self.cov}
        if self.before is not None:
            figures["before"] = self.before.pf
        return self._describe(f"{self.method}: ", **figures)


def plain_values(value: Any) -> Any:
    """Lists, dicts and Python's numbers. NaN and infinity, which JSON lacks, become None."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {key: plain_values(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_values(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def unit(vector: Array) -> Array:
    """The vector scaled to length 1, however short it is; zero stays zero."""
    xp = namespace(vector)
    largest = xp.max(xp.abs(vector), axis=-1, keepdims=True)
    scaled = xp.where(largest > 0, vector / xp.where(largest > 0, largest, 1), 1)
    return xp.where(largest > 0, scaled / xp.linalg.norm(scaled, axis=-1, keepdims=True), 0)


class Summary(NamedTuple):
    """What a method found, before it is put in the names of the model.

    Attributes:
        direction: The unit vector in normal space that points away from failure.
        rough_pf: An independent estimate that a warning may quote.
        distance: The signed distance to the design point, where that is not `beta`.
    """

    pf: Array
    beta: Array
    cov: Array
    samples: Array
    nan_share: Array
    upper_bound: Array
    direction: Array
    flags: Array
    rough_pf: Array
    history: History
    distance: Array | None = None

    @classmethod
    def approximate(
        cls, beta: Array, direction: Array, flags: Array, rough_pf: Array, nan_share: Array
    ) -> "Summary":
        """The summary of a method that does not sample."""
        xp = namespace(beta)
        pf = xp.asarray((special.ndtr if xp is np else ndtr)(-beta))
        zero, none = xp.zeros((), float), xp.zeros((), int)
        history = History(none[None], pf[None], zero[None])
        return cls(pf, beta, zero, none, nan_share, zero + 1, direction, flags, rough_pf, history)

    @classmethod
    def combined(cls, pf: float, cov: float, samples: int, **rest: Any) -> "Summary":
        """The summary of an estimate that was put together from several runs."""
        history = History(*(np.array([value]) for value in (samples, pf, cov)))  # type: ignore[arg-type]
        figures = {"pf": pf, "beta": -special.ndtri(pf), "cov": cov, "samples": samples, **rest}
        return cls(**jax.tree.map(np.asarray, figures), history=history)


@current_jit
def in_model(model: Model, beta: Array, direction: Array) -> tuple[Array, Array, dict[str, Array]]:
    u = -jnp.where(jnp.isfinite(beta), beta, 0) * direction
    x = model.from_correlated(jnp.stack([model._scores(u), jnp.ones_like(u), -jnp.ones_like(u)]))
    # A sampler sees noise in the direction of a variable that has no spread.
    discrete = model._discrete()
    varies = jnp.hstack([(x[name][1] != x[name][2]) | (name in discrete) for name in model.names])
    alpha = unit(model._influence(direction) * varies)
    return u, alpha, {name: value[0] for name, value in x.items()}


def make_result(method: str, model: Model, summary: Summary) -> Result:
    if model._discrete():
        summary = summary._replace(flags=summary.flags | np.int32(_IF_DISCRETE.get(method, 0)))
    summary = summary if is_traced(summary) else jax.device_put(summary)
    distance = summary.beta if summary.distance is None else summary.distance
    u, alpha, values = in_model(model, distance, summary.direction)
    names = tuple(model.variables)
    return Result(
        pf=summary.pf,
        beta=summary.beta,
        cov=summary.cov,
        samples=summary.samples,
        nan_share=summary.nan_share,
        upper_bound=summary.upper_bound,
        u=u,
        _flags=summary.flags,
        _rough_pf=summary.rough_pf,
        _alpha=alpha,
        _values=tuple(values[name] for name in names),
        _history=summary.history,
        _places=tuple(
            (name, (at.start, at.stop) if isinstance(at, slice) else at)
            for name, at in model._places().items()
        ),
        _names=names,
        method=method,
    )
