"""Plans rings with overflow, piping and stability over 100 years, as whole processes.

python -m benchmarks.plan [sections ...]      50 and 500 unless given

Every run starts with an empty cache. `assess` runs on the first ring.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from .timing import describe_machine
from .whole import HERE, run

_PLAN = """
[lifetime]
years = 100
sea_level_rise = 0.006

[plan]
discount_rate = 0.03
damage = {damage}
damage_growth = 0.01

[[plan.measures]]
name = "earthworks"
adds.height = {{ lower = 0.0, upper = 2.0 }}
adds.berm_width = {{ lower = 0.0, upper = 15.0 }}
fixed_cost = 800.0
prices = {{ fill = 20.0, land = 100.0 }}
"""


def write_ring(folder: str, count: int) -> Path:
    """The soil of the example `ring`, with each section's own height, berm, flood and clay."""
    top = (HERE / "jaxdike/examples/ring.toml").read_text("utf-8").partition("[design]")[0]
    low, high = [3.8, 3.0, 2.0, 4.0, 300], [4.6, 10.0, 2.2, 6.0, 900]
    rows = np.random.default_rng(0).uniform(low, high, (count, len(low)))
    sections = (
        f'[[sections]]\nname = "{number}"\nlength = {length}\ncross_section.height = {height}\n'
        f"cross_section.berm_width = {berm}\nwater_level.mean = {level}\n"
        f"variables.cover_cohesion.mean = {cohesion}\n"
        for number, (height, berm, level, cohesion, length) in enumerate(rows, 1)
    )
    path = Path(folder, f"{count}.toml")
    path.write_text(top + _PLAN.format(damage=2e7 * count) + "".join(sections), encoding="utf-8")
    return path


def main(*counts: int) -> None:
    print(describe_machine())
    tasks, seconds = [("assess", counts[0]), *(("plan", count) for count in counts)], []
    for command, count in tasks:
        with tempfile.TemporaryDirectory() as folder:
            arguments = ["-m", "jaxdike", command, str(write_ring(folder, count))]
            found = run(HERE, arguments, f"{folder}/cache")
        ratio = f", {found.seconds / seconds[-1]:.1f} times the line above" if seconds else ""
        print(
            f"{command} {count}: {found.seconds:.0f} s, {found.megabytes:.0f} MB{ratio}", flush=True
        )
        seconds.append(found.seconds)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:] or (50, 500)))
