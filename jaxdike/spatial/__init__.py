"""Soil that varies along a dike, and what that does to its probability of failure."""

from ._direct import Simulation
from ._field import Field, check_lengths
from ._heads import FittedHeads, fitted_heads
from ._length_effect import LengthEffect, length_effect, simulate_along, with_markov
from ._markov import Pairs, markov_probability
from ._modes import SAME_DIRECTION, FailureMode, modes_along, weighted_centre
from ._outcrossing import Outcrossing, independent_series, limit_state_correlation, outcrossing
from ._section import Failures, Section, without_effect

__all__ = [
    "LengthEffect",
    "Outcrossing",
    "independent_series",
    "length_effect",
    "limit_state_correlation",
    "markov_probability",
    "outcrossing",
]
