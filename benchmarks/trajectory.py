"""GeoProb-Pipe's test trajectory with three scenarios, beside OpenTURNS, as whole processes.

python -m benchmarks.trajectory FOLDER

FOLDER holds case.toml, points.csv, lines.csv and reaches.csv, which are not part of the project.
"""

import csv
import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from .timing import describe_machine
from .whole import HERE, edited, run

TARGET_COV = 0.01
# The weight, the mean top of the aquifer, and the mean d70.
SCENARIOS = {"Base": (0.5, -3.0, 2.8e-4), "Deep": (0.3, -5.0, 2.8e-4), "Fine": (0.2, -2.0, 2.2e-4)}
TABLE = """
[[scenarios]]
name = "{}"
weight = {}
variables = {{ aquifer_top.mean = {}, d70.mean = {} }}
"""


def write_case(source: Path, folder: Path, copies: int) -> Path:
    """Each copy of a point has an exit level of its own, up to 0.2 m off."""
    shutil.copytree(source, folder, copy_function=shutil.copyfile)
    with open(source / "points.csv") as file:
        points = list(csv.DictReader(file))
    offsets = np.linspace(-0.2, 0.2, copies) * (copies > 1)
    with open(folder / "points.csv", "w", newline="") as file:
        writer = csv.DictWriter(file, list(points[0]))
        writer.writeheader()
        writer.writerows(
            p | {"name": f"{p['name']}_{i}", "exit_level": f"{float(p['exit_level']) + d:.3f}"}
            for p in points
            for i, d in enumerate(offsets)
        )
    with open(folder / "case.toml", "a") as file:
        file.write('\n[assembly]\nreaches.file = "reaches.csv"\n')
        file.writelines(TABLE.format(name, *rest) for name, rest in SCENARIOS.items())
    return folder / "case.toml"


def ours(case: Path) -> tuple[float, float, dict]:
    """The seconds with an empty cache, those after a number is edited, and the answer."""
    times, answer = [], case.with_name("answer.json")
    command = ["-m", "jaxdike", "assess", str(case), "--json", f"--target-cov={TARGET_COV}"]
    for _ in range(2):
        case.write_text(edited(case.read_text()))
        with open(answer, "w") as output:
            times.append(run(HERE, command, str(case.with_name("cache")), output).seconds)
    return times[0], times[1], json.loads(answer.read_text())


def peer(case: Path, target_cov: float) -> tuple[float, np.ndarray]:
    """Its seconds, and the pf and c.o.v. by point and scenario."""
    with open(found := case.with_name("peer.json"), "w") as output:
        seconds = run(
            HERE, ["-m", "benchmarks.openturns_piping", str(case), str(target_cov)], "", output
        ).seconds
    return seconds, np.array(json.loads(found.read_text()), float)


def main(source: Path) -> None:
    print(describe_machine())
    with tempfile.TemporaryDirectory() as folder:
        case = write_case(source, Path(folder, "one"), 1)
        first, second, answer = ours(case)
        print(f"pf {answer['pf']:.4f}: first {first:.1f} s, second {second:.1f} s")
        own = np.array([[(s["pf"], s["cov"]) for s in p["scenarios"]] for p in answer["sections"]])
        for label, target_cov in (("our target", TARGET_COV), ("what we reached", 0.0)):
            theirs, found = peer(case, target_cov)
            apart = abs(found[..., 0] / own[..., 0] - 1) / np.hypot(found[..., 1], own[..., 1])
            # Further out, the two carry the water-level lines on in different ways.
            apart = apart[own[..., 0] > 1e-12]
            print(
                f"OpenTURNS to {label}: {theirs:.1f} s, {theirs / second:.2f} times our second;",
                f"median c.o.v. {np.median(found[..., 1]):.3f}, ours {np.median(own[..., 1]):.3f};",
                f"{np.sum(apart < 3)} of {apart.size} within three standard errors",
            )
        many = ours(write_case(source, Path(folder, "ten"), 10))
    print(f"Ten times the points: {many[0] / first:.1f} and {many[1] / second:.1f} times as long")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
