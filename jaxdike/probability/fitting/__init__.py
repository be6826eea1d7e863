"""Distributions from data, by maximum likelihood, with the uncertainty of their parameters."""

from ._data import missing_code
from ._fit import Fit
from ._fitting import fit, quiet_fit
