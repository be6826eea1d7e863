"""Compiled functions: each is compiled at most once, side by side, and can be kept on disk."""

from ._cores import on_cores
from ._kernel import Kernel, bookkeeping, is_top_level, keep_in, kernel, one_run, prepare
