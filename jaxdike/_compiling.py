"""XLA's older CPU code generator, which compiles a third faster and runs as fast.

Later versions than 0.10 have none, and abort on the option.
"""

import os

import jaxlib.version

_OPTION = "xla_cpu_use_fusion_emitters"
COMPILER_OPTIONS = {_OPTION: False} if jaxlib.version.__version__.startswith("0.10.") else {}


def compile_faster() -> None:
    """Chooses it for all that a process compiles. It acts only before the first computation."""
    flags = os.environ.get("XLA_FLAGS", "")
    if COMPILER_OPTIONS and _OPTION not in flags:
        os.environ["XLA_FLAGS"] = f"{flags} --{_OPTION}=false".strip()
