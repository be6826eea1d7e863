"""Whole processes beside another checkout, such as release ca138d4, less the time of `import jax`.

git worktree add ../release ca138d4
python -m benchmarks.whole ../release [task ...]

Each side runs its own copy of an example, first with an empty cache, and then with one number
edited. It needs `os.wait4`, which Windows lacks.
"""

import compileall
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

HERE = Path(__file__).parents[1]
COMMANDS = {
    "piping": "assess",
    "hoeksche-waard": "assess",
    "ring": "assess",
    "thames": "lifetime",
    "river-dike": "design",
}
SCRIPT = """
import jaxdike as jd
from tests.reliability.problems import PROBLEMS
problem = PROBLEMS["piping-9"]
assert jd.failure_probability(problem.limit_state, problem.model, target_cov=0.01).converged
"""


class Run(NamedTuple):
    seconds: float
    megabytes: float


def run(checkout: Path, arguments: list[str], cache: str = "", output: Any = None) -> Run:
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("JAX_", "XLA_"))}
    environment |= {"PYTHONPATH": str(checkout), "JAX_COMPILATION_CACHE_DIR": cache}
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *arguments],
        cwd=checkout,
        env=environment,
        stdout=output or subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{arguments} ended with {process.returncode} in {checkout}.")
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return Run(time.perf_counter() - start, usage.ru_maxrss / unit)


def edited(text: str) -> str:
    """The case with the mean of its first lognormal variable 1% higher."""
    pattern = r'("lognormal", mean = )([\d.e-]+)'
    new, count = re.subn(pattern, lambda m: f"{m[1]}{1.01 * float(m[2]):.5g}", text, count=1)
    assert count
    return new


def runs(checkout: Path, task: str) -> list[Run]:
    if task == "script":
        return [run(checkout, ["-c", SCRIPT])]
    text = (checkout / "jaxdike" / "examples" / f"{task}.toml").read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder:
        case, found = Path(folder, "case.toml"), []
        for content in (text, edited(text)):
            case.write_text(content, "utf-8")
            arguments = ["-m", "jaxdike", COMMANDS[task], str(case)]
            found.append(run(checkout, arguments, f"{folder}/cache"))
    return found


def main(other: str, *tasks: str) -> None:
    checkouts = HERE, Path(other).resolve()
    for checkout in checkouts:
        compileall.compile_dir(checkout / "jaxdike", quiet=1)  # as an installation does
    print("| Task | Run | Now | Before | Ratio | Peak memory now | Before | `import jax` |")
    for task in tasks or (*COMMANDS, "script"):
        jax = min(run(HERE, ["-c", "import jax"]).seconds for _ in range(2))
        pairs = zip(*(runs(checkout, task) for checkout in checkouts), strict=True)
        for which, (now, before) in zip(("first", "edited"), pairs, strict=False):
            ours, theirs = now.seconds - jax, before.seconds - jax
            print(
                f"| {COMMANDS.get(task, '')} {task} | {which} | {ours:.1f} s | {theirs:.1f} s | "
                f"{theirs / ours:.1f} | {now.megabytes:.0f} MB | {before.megabytes:.0f} MB | "
                f"{jax:.1f} s |",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
