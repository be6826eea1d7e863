"""A water level that is fitted to a record of annual maxima."""

from ._linking import MaximaFiles, pointing_to_maxima
from ._table import KEY, AnnualMaxima, fit_remarks, read_fitted
