"""Speed on the devices that JAX has, beside one CPU device. With only a CPU, two devices of it.

python -m benchmarks.devices [TASK ...]
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

import jaxdike as jd
from benchmarks import lifetime
from benchmarks.timing import describe_machine, fastest, seconds
from jaxdike.dike._ring import as_ring
from jaxdike.failure._curves import curves
from tests.reliability.problems import PROBLEMS

PIPING = PROBLEMS["piping-9"]
ONE_CPU = {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "1"}
MEASURE = "--measure"


def levels() -> Any:
    name = next(iter(PIPING.model.variables))
    heights = PIPING.model.variables[name].from_normal(np.linspace(-2, 2, 256))
    curve = jd.fragility(PIPING.limit_state, PIPING.model, load=name, levels=heights, method="form")
    return np.mean(curve.beta)


def designs() -> Any:
    error, water = jd.Normal(mean=0.0, std=0.15), jd.Gumbel(loc=2.0, scale=0.15)
    model = jd.Model({"height": 3.0, "error": error, "water_level": water})
    load, mechanisms = jd.loads.Load(water), {"overflow": overflow}
    ring = as_ring(jd.study.Case(name="", model=model, load=load, mechanisms=mechanisms))
    return curves(ring).at(0, {"height": np.linspace(3, 4, 2048)}).alone()[0].mean()


def overflow(x: dict[str, Any]) -> Any:
    return x["height"] + x["error"] - x["water_level"]


# Each gives a figure, to compare between the devices.
TASKS: dict[str, Callable[[], Any]] = {
    "rays": lambda: jd.directional(PIPING.limit_state, PIPING.model, samples=2**19).pf,
    "samples": lambda: jd.importance_sampling(PIPING.limit_state, PIPING.model, samples=2**21).pf,
    "paths": lambda: lifetime.ours(samples=2**15).cumulative_pf[-1],
    "levels": levels,
    "designs": designs,
    "assess": lambda: jd.study.assess(jd.study.load_case("hoeksche-waard")).pf,
}


def measure(name: str) -> None:
    task = TASKS[name]
    figures = []
    cold = seconds(lambda: figures.append(float(task())))
    (warm,) = fastest(task, repeats=3)
    found = {"machine": describe_machine(), "cold": cold, "warm": warm, "figure": figures[0]}
    print(json.dumps(found))


def on(devices: dict[str, str], name: str) -> dict[str, Any]:
    """In a new process, since JAX fixes its devices when it starts. This one never starts it."""
    environment = os.environ | devices | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    command = [sys.executable, "-m", "benchmarks.devices", MEASURE, name]
    output = subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout
    return json.loads(output.splitlines()[-1])


def main(names: list[str]) -> None:
    if unknown := set(names) - set(TASKS):
        sys.exit(f"No task {', '.join(sorted(unknown))}. Choose from {', '.join(TASKS)}.")
    # JAX prefers an accelerator, whatever the number of CPU devices.
    everything = {"JAX_NUM_CPU_DEVICES": os.environ.get("JAX_NUM_CPU_DEVICES", "2")}
    for index, name in enumerate(names):
        one, all_ = on(ONE_CPU, name), on(everything, name)
        if not index:
            print(f"one: {one['machine']}\nall: {all_['machine']}")
        times = (
            f"{state} {one[state]:.2f} s on one, {all_[state]:.2f} s on all "
            f"({one[state] / all_[state]:.2f} times as fast)"
            for state in ("cold", "warm")
        )
        difference = abs(all_["figure"] / one["figure"] - 1)
        print(f"{name}: {'; '.join(times)}; answers differ by {difference:.0e}", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == [MEASURE]:
        measure(sys.argv[2])
    else:
        main(sys.argv[1:] or list(TASKS))
