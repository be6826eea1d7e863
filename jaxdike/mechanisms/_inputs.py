"""What a mechanism says about a variable that it reads."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from jax.typing import ArrayLike

Variables = Mapping[str, ArrayLike]


@dataclass(frozen=True)
class Input:
    """One variable of a `Mechanism`.

    Attributes:
        unit: That the formula expects, or "" for a ratio.
        usual: The range outside which a value gets a warning. Make it wide, to catch slips only.
        default: The value if the model has none. Without one, the variable must be given.
        annual: Whether it is drawn afresh each year of a lifetime, as a storm is. If not, it lasts.
    """

    unit: str = ""
    usual: tuple[float, float] = (-math.inf, math.inf)
    default: float | None = field(default=None, kw_only=True)
    annual: bool = field(default=False, kw_only=True)
