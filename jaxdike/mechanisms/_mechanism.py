"""What every failure mechanism offers, and all that the rest of jaxdike knows of one."""

import abc
import math
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from .._errors import InputError
from ..probability import Model
from ..reliability import LimitState
from ._curve import Curve, form_curve
from ._inputs import Input, Variables
from ._surrogate import Surrogate
from ._wbi_2017 import Calibration
from .slope import Circle, Drawing, Slope


class Mechanism(eqx.Module):
    """A limit state of a dike that says what it reads. It is negative on failure.

    A subclass gives `inputs` and `__call__`, and keeps its settings in fields. The other methods
    have defaults that suit a cheap, smooth formula. docs/guides/limit-state.md has an example.

    Attributes:
        inputs: An `Input` for each variable, by name. It may be a class attribute or a property.
    """

    if TYPE_CHECKING:

        @property
        def inputs(self) -> Mapping[str, Input]: ...
    else:
        inputs: eqx.AbstractVar[Mapping[str, Input]]

    @abc.abstractmethod
    def __call__(self, x: Variables) -> Array:
        """The margin, for one value of each variable."""

    @property
    def required(self) -> tuple[str, ...]:
        """The variables that must be given."""
        return tuple(name for name, entry in self.inputs.items() if entry.default is None)

    @property
    def optional(self) -> dict[str, float]:
        """The variables that may be left out, with their defaults."""
        return {name: e.default for name, e in self.inputs.items() if e.default is not None}

    def read(self, x: Variables, *names: str) -> dict[str, Array]:
        """The named variables, or else all `inputs`, each from `x` or else its default."""
        defaults, found = self._defaults, {}
        for name in names or self.inputs:
            if name not in x and name not in defaults:
                raise InputError(
                    f"{type(self).__name__} needs the variable '{name}'. Add it to the model, "
                    f"which has: {', '.join(x) or 'nothing'}."
                )
            found[name] = jnp.asarray(x[name] if name in x else defaults[name])
        return found

    def branches(self) -> tuple[LimitState, ...]:
        """Smooth limit states that must all fail for the mechanism to fail."""
        return (self,)

    def surrogate(self, model: Model) -> Surrogate:
        """A cheap stand-in that is right near this model's failures, if the mechanism is costly."""
        return Surrogate(self)

    def curve(
        self, model: Model, scores: ArrayLike | None = None, softness: ArrayLike = 0.0
    ) -> Curve:
        """Beta against the normal score of the water level, by FORM on each of `branches`.

        It leads the search for a design, so it must run under `vmap` and forward derivatives.

        Args:
            model: The variables, with the water level's own distribution.
            scores: Rising, and at least two; by default where the mechanism finds that it matters.
            softness: From 1 to 0: how far a curve with kinks may round them.
        """
        return form_curve(self.branches(), model, scores)

    def code_margin(self, x: Variables, factors: Any) -> Array | None:
        """The semi-probabilistic check at characteristic values: negative if it is not passed.

        `factors` has the keys of [design.semi_probabilistic]. With None, a design checks the plain
        limit state, and warns that it has no factor.
        """
        return None

    @property
    def _defaults(self) -> Mapping[str, float]:
        return self.optional

    @property
    def _costly(self) -> bool:
        return type(self).surrogate is not Mechanism.surrogate

    @property
    def _is_rough(self) -> bool:
        """Whether its beta scatters by some thousandths between designs that are almost alike."""
        return False

    @property
    def _lowest_level(self) -> float:
        """Below this water level it errs on the safe side, so to survive there shows too much."""
        return -math.inf

    def _draft(self, model: Model) -> Surrogate | None:
        """Starts to compile for `surrogate`, and gives one of the same structure to compile for."""
        return None if self._costly else Surrogate(self)

    def _among(self, variables: Collection[str]) -> "Mechanism":
        """The mechanism for a model with these variables, if its `inputs` depend on which."""
        return self

    def _for_designs(self, model: Model, bounds: Mapping[str, tuple[float, float]]) -> "Mechanism":
        """One whose `curve` is quicker for the designs within these bounds."""
        return self

    def _sides(self) -> tuple[LimitState, ...]:
        """A critical head and the head that acts on it, if the margin is their difference."""
        return ()

    def _wbi_2017(self) -> Calibration | None:
        """What stands in for `code_margin` under those rules, if they cover the mechanism."""
        return None

    def _sketches(self) -> tuple[Callable[[Variables], tuple[Slope, Circle] | Drawing], ...]:
        """For a report: what gives a slope and its slip circle at the design point."""
        return ()

    def _summary(self) -> str:
        """For a report: the input that is no variable."""
        return ""

    def _padded(self, rows: int) -> "Mechanism":
        """The same mechanism with a table of this size, if it has one, to share a compilation."""
        return self
