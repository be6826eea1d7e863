"""Failure probability and design of dikes, in JAX."""

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

from . import _precision  # noqa: F401
from ._errors import InputError
from ._version import __version__

if TYPE_CHECKING:
    from . import design, deterioration, loads, mechanisms, spatial
    from .deterioration import Lifetime, lifetime
    from .evidence import Failed, Measured, Survived
    from .probability import (
        Beta,
        Discrete,
        Distribution,
        Exponential,
        Fit,
        Gamma,
        GeneralizedExtreme,
        GeneralizedPareto,
        Gumbel,
        Lognormal,
        Maximum,
        Mixture,
        Model,
        Normal,
        PiecewiseExponential,
        Truncated,
        Uniform,
        Vector,
        Weibull,
        from_scipy,
    )
    from .reliability import (
        Comparison,
        FaultTree,
        Fragility,
        Result,
        System,
        black_box,
        combine_fragility,
        compare,
        directional,
        failure_probability,
        fault_tree,
        form,
        fragility,
        importance_sampling,
        monte_carlo,
        parallel,
        series,
        sorm,
        subset_simulation,
    )

__all__ = [
    "Beta",
    "Comparison",
    "Discrete",
    "Distribution",
    "Exponential",
    "Failed",
    "FaultTree",
    "Fit",
    "Fragility",
    "Gamma",
    "GeneralizedExtreme",
    "GeneralizedPareto",
    "Gumbel",
    "InputError",
    "Lifetime",
    "Lognormal",
    "Maximum",
    "Measured",
    "Mixture",
    "Model",
    "Normal",
    "PiecewiseExponential",
    "Result",
    "Survived",
    "System",
    "Truncated",
    "Uniform",
    "Vector",
    "Weibull",
    "__version__",
    "black_box",
    "combine_fragility",
    "compare",
    "design",
    "deterioration",
    "directional",
    "failure_probability",
    "fault_tree",
    "form",
    "fragility",
    "from_scipy",
    "importance_sampling",
    "lifetime",
    "loads",
    "mechanisms",
    "monte_carlo",
    "parallel",
    "series",
    "sorm",
    "spatial",
    "subset_simulation",
]


def __getattr__(name: str) -> Any:
    """Each package is imported when it is first used, so that nobody waits for the others."""
    if name.isidentifier() and importlib.util.find_spec(f"{__name__}.{name}"):
        return importlib.import_module(f".{name}", __name__)
    for home in (
        ("probability", "reliability", "deterioration", "evidence") if name in __all__ else ()
    ):
        if name in (package := importlib.import_module(f".{home}", __name__)).__all__:
            return globals().setdefault(name, getattr(package, name))
    raise AttributeError(f"module 'jaxdike' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
