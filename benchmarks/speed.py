"""The time to a 1% c.o.v. on piping-9, beside OpenTURNS.

python -m benchmarks.speed
"""

import jaxdike as jd
from benchmarks import openturns_peer as peer
from benchmarks.timing import describe_machine, fastest, in_new_process
from tests.reliability.problems import PROBLEMS

PROBLEM = PROBLEMS["piping-9"]
TARGET = 0.01


def run(method: str) -> jd.Result:
    return getattr(jd, method)(PROBLEM.limit_state, PROBLEM.model, target_cov=TARGET)


def main() -> None:
    print(describe_machine())
    event = peer.event(PROBLEM.entry)
    peers = {
        "failure_probability": (lambda: peer.directional(event, 10**7, TARGET)[0], 2),
        "importance_sampling": (lambda: peer.form_and_importance_sampling(event, TARGET), 15),
    }
    for method, (theirs, repeats) in peers.items():
        cold = in_new_process("benchmarks.speed", "run", method)["seconds"]
        result = run(method)
        ours, other = fastest(lambda method=method: run(method), theirs, repeats=repeats)
        print(
            f"{method}: pf {result.pf:.3e}, c.o.v. {result.cov:.2%}, cold {cold:.1f} s, "
            f"warm {ours * 1e3:.0f} ms, OpenTURNS {other * 1e3:.0f} ms, ratio {other / ours:.1f}"
        )


if __name__ == "__main__":
    main()
