"""Compiled functions: each is compiled at most once, side by side, and can be kept on disk."""

from ._cores import TRACING, is_top_level, meanwhile, on_cores
from ._hoisting import hoisted
from ._kernel import Kernel, bookkeeping, brief_kernel, keep_in, kernel, one_run, prepare
