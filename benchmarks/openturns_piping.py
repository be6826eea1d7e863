"""OpenTURNS' FORM and importance sampling on each point and scenario of `benchmarks.trajectory`.

It imports no JAX, and calls no Python while it samples. Each run stops at the c.o.v. that is given,
or for 0 at the one that jaxdike reached there.
"""

import csv
import json
import math
import sys
import tomllib
from collections import defaultdict
from pathlib import Path
from statistics import NormalDist
from typing import Any

import openturns as ot

from .openturns_peer import sampling_around

FORMULA = """
var l1 := sqrt(transmissivity * foreland_resistance);
var l3 := sqrt(transmissivity * hinterland_resistance);
var w1 := l1 * tanh(abs(entry_distance - outer_toe_distance) / l1);
var w3 := l3 * tanh(hinterland_length / l3);
var r := w3 / (w1 + abs(outer_toe_distance - inner_toe_distance) + w3)
    * sinh((hinterland_length - inner_toe_distance) / l3) / sinh(hinterland_length / l3);
var out := max(polder_level, exit_level);
var excess := polder_level + r * (flood - polder_level) - out;
var cover := max(exit_level - aquifer_top, 0.1);
var way := outer_toe_distance + w1;
var ratio := aquifer_thickness / way;
var kappa := 1.33e-6 / 9.81 * transmissivity / aquifer_thickness / 86400;
var critical := way * 0.25 * grain_weight / 9.81 * tan(37 * pi_ / 180)
    * 2.08e-4 / (kappa * way)^(1 / 3) * (d70 / 2.08e-4)^0.4
    * 0.91 * ratio^(0.28 / (ratio^2.8 - 1) + 0.04);
uplift := uplift_factor * cover * (cover_weight - 9.81) / 9.81 - excess;
heave := heave_factor * heave_gradient - excess / cover;
erosion := piping_factor * critical - (flood - out - 0.3 * cover);
"""


def _from_score(variable: Any, score: str) -> str:
    if not isinstance(variable, dict):
        return repr(float(variable))
    mean = variable["mean"]
    std = variable.get("std") or variable["cov"] * mean
    if variable["distribution"] == "normal":
        return f"{mean} + {std} * {score}"
    variance = math.log1p((std / mean) ** 2)
    return f"exp({math.log(mean) - variance / 2} + {variance**0.5} * {score})"


def margins(variables: dict[str, Any], line: list[tuple[float, float]]) -> Any:
    """In standard normal space, which spares OpenTURNS its own transformation."""
    scores = {n: f"u{i}" for i, n in enumerate(variables) if isinstance(variables[n], dict)}
    names = ["flood", *scores.values()]
    soil = "".join(f"var {n} := {_from_score(v, scores.get(n, ''))};" for n, v in variables.items())
    level = ot.PiecewiseLinearEvaluation([u for u, _ in line], [[h] for _, h in line])
    flood = ot.ComposedFunction(ot.Function(level), ot.SymbolicFunction(names, ["flood"]))
    inputs = ot.AggregatedFunction([flood, ot.SymbolicFunction(names, names[1:])])
    formula = ot.SymbolicFunction(names, ["uplift", "heave", "erosion"], soil + FORMULA)
    return ot.ComposedFunction(formula, inputs)


def estimate(three: Any, target_cov: float) -> tuple[float, float]:
    """FORM on the largest margin often stalls at its kink, so the three are constraints."""
    names = [f"u{i}" for i in range(three.getInputDimension())]
    failing = ot.ComposedFunction(ot.SymbolicFunction(list("abc"), ["-a", "-b", "-c"]), three)
    failing.setGradient(ot.NonCenteredFiniteDifferenceGradient(1e-6, failing.getEvaluation()))
    problem = ot.OptimizationProblem(ot.SymbolicFunction(names, ["^2 + ".join(names) + "^2"]))
    problem.setInequalityConstraint(failing)
    solver = ot.NLopt(problem, "LD_SLSQP")
    solver.setStartingPoint([3.0] + [0.0] * (len(names) - 1))
    solver.setCheckStatus(False)
    solver.run()
    largest = ot.ComposedFunction(ot.SymbolicFunction(list("abc"), ["max(a, b, c)"]), three)
    vector = ot.CompositeRandomVector(largest, ot.RandomVector(ot.Normal(len(names))))
    centre = solver.getResult().getInputSample()[-1]
    return sampling_around(ot.ThresholdEvent(vector, ot.Less(), 0.0), centre, target_cov)


def _rarity(score: float) -> float:
    return -math.log(NormalDist().cdf(-score))


def read_lines(path: Path) -> dict[str, list[tuple[float, float]]]:
    """The normal score and the level of each row, with both ends carried on."""
    lines = defaultdict(list)
    for name, level, frequency in list(csv.reader(path.read_text().splitlines()))[1:]:
        score = -NormalDist().inv_cdf(-math.expm1(-float(frequency)))
        lines[name].append((score, float(level)))
    for line in lines.values():
        (u0, h0), (u1, h1) = line[-2:]
        line.append((u1 + 20, h1 + 20 * (h1 - h0) / (u1 - u0)))
        (u0, h0), (u1, h1) = line[:2]
        slope = (h1 - h0) / (_rarity(u1) - _rarity(u0))
        below = [u0 - step / 4 for step in range(20, 0, -1)]
        line[:0] = [(u, h0 + slope * (_rarity(u) - _rarity(u0))) for u in below]
    return lines


def main(path: Path, target_cov: float) -> None:
    case, lines = tomllib.loads(path.read_text()), read_lines(path.with_name("lines.csv"))
    points = csv.DictReader(path.with_name("points.csv").read_text().splitlines())
    ours = json.loads(path.with_name("answer.json").read_text())["sections"]
    found = []
    for point, section in zip(points, ours, strict=True):
        variables = case["variables"] | {key: point[key] for key in list(point)[2:-1]}
        row = []
        for scenario, own in zip(case["scenarios"], section["scenarios"], strict=True):
            changed = {name: variables[name] | new for name, new in scenario["variables"].items()}
            line = lines[point["water_level.select"]]
            row.append(estimate(margins(variables | changed, line), target_cov or own["cov"]))
        found.append(row)
    print(json.dumps(found))


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]))
