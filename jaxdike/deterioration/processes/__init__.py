"""Processes that change a dike with time."""

from ._brownian import Brownian
from ._compaction import Compaction, Stratum
from ._composed import Hierarchical, Parametric, Stochastic
from ._gamma import DoubleGammaProcess, GammaProcess
from ._given import Given
from ._parameters import names_in
from ._paths import begin, check_processes, outputs, repair_shares, trajectories
from ._process import Process, Variables
from ._random import fold, uniform
from ._renewal import AlternatingRenewal, CompoundRenewal, PoissonPulse, RectangularWave
from ._seepage import GammaSeepageLoss, SeepageLoss
from ._simulate import Paths, paths_of, simulate
from ._trafficking import Trafficking
