"""Calls of a black box to a c.o.v. of 5%: on piping-9 beside OpenTURNS, and on all the problems.

python -m benchmarks.black_box
"""

import numpy as np
import openturns as ot

import jaxdike as jd
from benchmarks import openturns_peer as peer
from tests.reliability.problems import PROBLEMS, Problem, in_numpy

TARGET, SEEDS = 0.05, 10


def ours(problem: Problem, seed: int) -> tuple[int, jd.Result]:
    box = jd.black_box(in_numpy(problem), batched=True)
    result = jd.failure_probability(box, problem.model, target_cov=TARGET, seed=seed)
    return box.calls, result


def theirs(problem: Problem, seed: int) -> tuple[int, float]:
    """FORM and importance sampling, which may stop after any ten samples."""
    formula, names, calls = in_numpy(problem), problem.model.names, []

    def counted(point: list[float]) -> list[float]:
        calls.append(None)
        return [formula(dict(zip(names, point, strict=True)))]

    ot.RandomGenerator.SetSeed(seed)
    event = peer.event(problem.entry, ot.PythonFunction(len(names), 1, counted))
    pf = peer.form_and_importance_sampling(event, TARGET, block=10)
    return len(calls), pf


def main() -> None:
    problem = PROBLEMS["piping-9"]
    calls, results = zip(*(ours(problem, seed) for seed in range(SEEDS)), strict=True)
    peers, estimates = zip(*(theirs(problem, seed) for seed in range(SEEDS)), strict=True)
    for name, counts, pf in (
        ("jaxdike", calls, [result.pf for result in results]),
        ("OpenTURNS", peers, estimates),
    ):
        error = np.sqrt(np.mean((np.array(pf) / problem.pf - 1) ** 2))
        print(f"{name}: {np.mean(counts):,.0f} calls, {min(counts):,} to {max(counts):,}; ", end="")
        print(f"root mean square error {error:.1%}")
    print(f"ratio of the means {np.mean(calls) / np.mean(peers):.2f}")

    for name, problem in PROBLEMS.items():
        calls, results = zip(*(ours(problem, seed) for seed in range(SEEDS)), strict=True)
        sound = [abs(r.pf / problem.pf - 1) / r.cov for r in results if r.converged]
        print(
            f"{name:22} {np.median(calls):7,.0f} calls, {len(sound)} of {SEEDS} converged, "
            f"off by at most {max(sound, default=np.nan):.1f} standard errors"
        )


if __name__ == "__main__":
    main()
