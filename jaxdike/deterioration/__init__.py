"""Processes that change a dike with time, and its reliability as it ages."""

from ._given import Seen
from ._lifetime import MOST_PATHS, lifetime, run_years
from ._lifetime_inputs import make_ageing
from ._lifetime_problem import Ageing
from ._lifetime_result import Lifetime
from ._lifetime_result import from_estimates as from_estimates
from ._mixed import mixed
from ._storms import Storms as Storms
from ._storms import storm_variables
from .processes import (
    AlternatingRenewal,
    Brownian,
    Compaction,
    CompoundRenewal,
    DoubleGammaProcess,
    GammaProcess,
    GammaSeepageLoss,
    Hierarchical,
    Parametric,
    Paths,
    PoissonPulse,
    Process,
    RectangularWave,
    SeepageLoss,
    Stochastic,
    Stratum,
    Trafficking,
    simulate,
)
from .processes import Given as Given
from .processes import names_in as names_in
from .processes import paths_of as paths_of

__all__ = [
    "AlternatingRenewal",
    "Brownian",
    "Compaction",
    "CompoundRenewal",
    "DoubleGammaProcess",
    "GammaProcess",
    "GammaSeepageLoss",
    "Hierarchical",
    "Lifetime",
    "Parametric",
    "Paths",
    "PoissonPulse",
    "Process",
    "RectangularWave",
    "SeepageLoss",
    "Stochastic",
    "Stratum",
    "Trafficking",
    "lifetime",
    "simulate",
]
