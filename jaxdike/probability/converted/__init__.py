"""SciPy's distributions, converted to tables that JAX can evaluate."""

from ._scipy import as_distribution, from_scipy, is_from_scipy
