"""Options for XLA on a CPU. Later versions than 0.10 need neither, and abort on the first."""

import os

import jaxlib.version

_OPTIONS = {
    # The older code generator compiles a third faster, and runs as fast.
    "xla_cpu_use_fusion_emitters": False,
    # Its own loops sum a few tens of slices twice as fast as calls of the YNN library.
    "xla_cpu_experimental_ynn_fusion_type": "",
}
COMPILER_OPTIONS = _OPTIONS if jaxlib.version.__version__.startswith("0.10.") else {}


def compile_faster() -> None:
    """Chooses them for all that a process compiles. It acts only before the first computation."""
    for option, value in COMPILER_OPTIONS.items():
        if option not in (flags := os.environ.get("XLA_FLAGS", "")):
            os.environ["XLA_FLAGS"] = f"{flags} --{option}={str(value).lower()}".strip()
