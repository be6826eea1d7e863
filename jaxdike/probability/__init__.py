"""Distributions that are accurate in both tails, and the Model that joins them."""

from ._beta import Beta
from ._dependence import Dependent, PendingValues, check_scalar
from ._discrete import Discrete
from ._distribution import Distribution
from ._elementary import Exponential, Lognormal, Normal, Uniform
from ._extremes import GeneralizedExtreme, GeneralizedPareto, Gumbel
from ._marginals import marginal_from_normal, transform_all
from ._mixture import Mixture
from ._model import Model
from ._parameters import Numeric, Parameters, as_numbers, is_traced, namespace, show, special
from ._piecewise import PiecewiseExponential, padded_line, table_rows, with_more_rows
from ._programs import Program, current_jit, is_own, program_key, revision
from ._quantile_table import QuantileTable
from ._roots import find_root
from ._shifted import Gamma, Weibull
from ._special import (
    LOG_SQRT_2PI,
    gumbel_from_normal,
    log1mexp_exp,
    log_minus_log,
    log_ndtr,
    ndtr,
    ndtri,
    ndtri_exp,
    normal_from_log_tails,
)
from ._values import UnknownVariableError, Values
from ._vector import Vector
from ._wrappers import Maximum, Truncated
from .converted import from_scipy
from .fitting import Fit

__all__ = [
    "Beta",
    "Discrete",
    "Distribution",
    "Exponential",
    "Fit",
    "Gamma",
    "GeneralizedExtreme",
    "GeneralizedPareto",
    "Gumbel",
    "Lognormal",
    "Maximum",
    "Mixture",
    "Model",
    "Normal",
    "PiecewiseExponential",
    "Truncated",
    "Uniform",
    "Vector",
    "Weibull",
    "from_scipy",
]
