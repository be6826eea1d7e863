"""What can be wrong with a result: one bit per cause, so that it travels through jit and vmap."""

import enum
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._notebook import Tabular
from ..probability import is_traced, namespace


class Flag(enum.IntFlag):
    NO_DESIGN_POINT = enum.auto()
    SEARCH_UNFINISHED = enum.auto()
    NAN_MATTERS = enum.auto()
    NO_FAILURE = enum.auto()
    FEW_FAILURES = enum.auto()
    BUDGET = enum.auto()
    RAY_LIMIT = enum.auto()
    COARSE_SCAN = enum.auto()
    FAR_OFF = enum.auto()
    SADDLE = enum.auto()
    CONTRADICTED = enum.auto()
    MODES_UNFINISHED = enum.auto()
    DISCRETE = enum.auto()
    MANY_POINTS = enum.auto()
    # Of a slope.
    UNSOUND = enum.auto()
    NO_MASS = enum.auto()
    NO_CIRCLE = enum.auto()
    AT_REST = enum.auto()
    UNSOLVED = enum.auto()
    M_ALPHA = enum.auto()
    EDGE = enum.auto()
    NO_WORST_CIRCLE = enum.auto()
    # The causes from here on are worth knowing, but leave the result converged.
    NAN_SEEN = enum.auto()
    ALWAYS_FAILS = enum.auto()
    KINK = enum.auto()
    FURTHER_POINTS = enum.auto()
    OFF = enum.auto()
    SHALLOW = enum.auto()
    IMPROBABLE = enum.auto()
    RARE_OUTCOME = enum.auto()


FATAL = int(Flag.NAN_SEEN) - 1
# The share of a failure probability that a NaN may hide.
MOST_NAN = 0.01
# Whitman and Bailey's limit, below which the normal force on a slice is not to be believed.
LEAST_M_ALPHA = 0.2

_NAN = (
    "The limit state is NaN with probability {nan_share:.3g}, beside a failure probability of "
    "{pf:.3g} that leaves those cases out. Bound the variable that causes it (a lognormal, or "
    "Truncated), or say with jnp.where what the limit state is there."
)
_OFF = (
    "{method} gives {pf:.3g}, but a small sample around its design points gives about "
    "{rough_pf:.2g}: the failure domain does not have the shape that {method} assumes. Use a "
    "sampling method."
)

_MESSAGES = {
    Flag.NO_DESIGN_POINT: (
        "FORM found no design point: no search reached the limit state. Failure may be impossible "
        "or certain, or the limit state may have no slope to follow. Check with a sampling method."
    ),
    Flag.SEARCH_UNFINISHED: (
        "The search for the design point did not converge, or passed a nearer point of failure. "
        "The limit state may jump or be noisy. Use a sampling method."
    ),
    Flag.NAN_MATTERS: _NAN,
    Flag.NO_FAILURE: (
        "No failure was found in {samples} samples. The upper bound on the probability is "
        "{upper_bound:.3g}, with 95% confidence."
    ),
    Flag.FEW_FAILURES: (
        "The estimate rests on too few failures (c.o.v. {cov:.2g} after {samples} samples), so its "
        "error bar is itself unreliable. Take more samples, or use failure_probability."
    ),
    Flag.BUDGET: (
        "The budget of {samples} samples ran out at a c.o.v. of {cov:.2g}, before the target was "
        "reliably met. Raise max_samples or target_cov."
    ),
    Flag.RAY_LIMIT: (
        "The ray limit cuts off probability: what lies beyond it could raise {pf:.3g} to "
        "{upper_bound:.3g}. Raise max_radius or leave it out; in float32, use float64."
    ),
    Flag.COARSE_SCAN: (
        "The finest scan along the rays still found new crossings, so thin failure bands may be "
        "missing. Check with another sampling method."
    ),
    Flag.FAR_OFF: _OFF,
    Flag.SADDLE: (
        "The limit state bends towards the origin so sharply at the design point (a saddle, or "
        "nearly one) that the second-order correction does not hold. Use a sampling method."
    ),
    Flag.CONTRADICTED: (
        "An independent estimate gave about {rough_pf:.2g}, which contradicts {pf:.3g}: a part "
        "of the failure domain may be missing. Check with monte_carlo or directional."
    ),
    Flag.MODES_UNFINISHED: (
        "The search for the mechanism's failure modes did not finish, or a fuller search found a "
        "worse one, so {pf:.3g} may be too low. Check with failure_probability on the mechanism."
    ),
    Flag.DISCRETE: (
        "The model has a discrete variable. That has no slope, so FORM sees only one of its "
        "outcomes. Use failure_probability, which sums over them."
    ),
    Flag.MANY_POINTS: (
        "Each search ended at another design point, so there may be more than {pf:.3g} counts. "
        "Raise starts, or use a sampling method."
    ),
    Flag.RARE_OUTCOME: (
        "A discrete variable or a mixture was sampled, and no slope leads to a rare outcome, so "
        "{pf:.3g} may be too low. failure_probability sums over the outcomes of plain ones, "
        "up to 64 combinations and without evidence. Otherwise check with monte_carlo."
    ),
    Flag.NAN_SEEN: _NAN,
    Flag.ALWAYS_FAILS: (
        "All {samples} samples failed. Check the input, or the sign of your own limit state."
    ),
    Flag.KINK: (
        "The design point lies on a kink, where several conditions fail together. One plane "
        "through it misjudges the probability. Use sorm or a sampling method."
    ),
    Flag.FURTHER_POINTS: (
        "There are further design points that add to the probability, and FORM counts only the "
        "nearest. Use sorm or a sampling method."
    ),
    Flag.OFF: _OFF,
    Flag.UNSOUND: (
        "The slope's traced values are not valid: layers cross, points are out of order or a "
        "weight is not positive. Build it outside jit to see which."
    ),
    Flag.NO_MASS: (
        "The circle cuts off no mass that can slide: it misses the ground, leaves the profile, "
        "passes below the base, or meets the ground above its centre."
    ),
    Flag.NO_CIRCLE: (
        "The search found no circle on which anything drives the soil to slide. On a surveyed "
        "section it may have ended on a sliver, which a least depth leaves out."
    ),
    Flag.AT_REST: "Nothing drives the mass above this circle, so it has no factor of safety.",
    Flag.UNSOLVED: "The iteration for the factor of safety did not converge.",
    Flag.M_ALPHA: (
        f"The circle leaves the ground so steeply that m_alpha is below {LEAST_M_ALPHA}. "
        "Bishop's method may overrate its safety."
    ),
    Flag.EDGE: (
        "The worst circle reaches the end of the profile, so a worse one may lie beyond it. "
        "Extend the layers on that side."
    ),
    Flag.NO_WORST_CIRCLE: "The search for the design point and its circle did not converge.",
    Flag.SHALLOW: (
        "The worst circle is a shallow slide along the surface, as in soil without cohesion. "
        "Deeper circles are safer."
    ),
    Flag.IMPROBABLE: (
        "The evidence is itself improbable under the model, with a chance below 1%. The model or "
        "the observation may be wrong, and the result rests on the tails of the distributions."
    ),
}


def raised(conditions: dict[Flag, ArrayLike]) -> Array:
    """The bits of those flags whose condition holds."""
    xp = namespace(list(conditions.values()))
    bits = xp.zeros((), xp.int32)
    for flag, condition in conditions.items():
        bits = bits | xp.where(condition, xp.int32(flag), xp.int32(0))
    return bits


def nan_flags(nan_share: Array, pf: Array) -> Array:
    """A NaN may hide a failure, so its share is judged against the failure probability."""
    matters = nan_share > MOST_NAN * pf
    return raised({Flag.NAN_MATTERS: matters, Flag.NAN_SEEN: ~matters & (nan_share > 1e-6 * pf)})


class Flagged(eqx.Module, Tabular):
    """A result, or a batch of them, with a field `_flags`."""

    @property
    def converged(self: Any) -> Array:
        """One flag per batch element: false where the result must not be used as it is."""
        if is_traced(self._flags):
            return (self._flags & FATAL) == 0
        return jax.device_put((np.asarray(self._flags) & FATAL) == 0)

    @property
    def warnings(self: Any) -> tuple[str, ...]:
        """Every warning, in words. Read it outside `jit` and `vmap`."""
        flags, texts = np.asarray(self._flags), []
        for flag in Flag:
            if len(where := np.argwhere(flags & flag)):
                first = where[0].tolist()
                batch = f"In {len(where)} of {flags.size} results, first at {first}: "
                texts.append(
                    batch * bool(first) + _MESSAGES[flag].format(**self._quoted(tuple(first)))
                )
        return (*getattr(self, "_remarks", ()), *texts)

    def _quoted(self, index: tuple[int, ...]) -> dict[str, Any]:
        """The figures of one element that a warning may quote."""
        return {}

    def _describe(self, start: str = "", **figures: Any) -> str:
        if is_traced(self):
            return f"{type(self).__name__}({start}traced)"
        short: Any = {"float_kind": "{:.4g}".format}
        text = ", ".join(
            f"{name}={np.array2string(np.asarray(value), formatter=short, threshold=12)}"
            for name, value in (figures | {"converged": self.converged}).items()
        )
        return "\n  Warning: ".join([f"{type(self).__name__}({start}{text})", *self.warnings])
