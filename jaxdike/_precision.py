"""Switches float64 on, unless the user has chosen with JAX_ENABLE_X64.

Switching it on per call would break under an outer `jit` or `grad`. So importing jaxdike does it:
at once if JAX is there, and otherwise as soon as anyone imports JAX, which takes seconds.
"""

import importlib.util
import os
import sys
from typing import Any


def _switch_on(jax: Any) -> None:
    if "JAX_ENABLE_X64" not in os.environ:
        jax.config.update("jax_enable_x64", True)


class _AfterJax:
    """An import hook that leaves the finding and the loading to Python."""

    asking = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != "jax" or self.asking:
            return None
        self.asking = True
        try:
            spec: Any = importlib.util.find_spec(name)
        finally:
            self.asking = False
        if spec is not None:
            load = spec.loader.exec_module

            def load_and_switch(module: Any) -> None:
                load(module)
                if module.__name__ == name:
                    _switch_on(module)

            spec.loader.exec_module = load_and_switch
        return spec


if "jax" in sys.modules:
    _switch_on(sys.modules["jax"])
else:
    sys.meta_path.insert(0, _AfterJax())
