"""What a new process imports and compiles."""

import json
import os
import re
import signal
import subprocess
import sys

import pytest

from benchmarks.whole import edited
from jaxdike._examples import example_paths

COUNTING = """
import sys, jax
def note(event, duration, fun_name=None, **_):
    if event.endswith("backend_compile_duration"):
        print("compiled", fun_name, file=sys.stderr)
jax.monitoring.register_event_duration_secs_listener(note)
"""
COMMAND = "from jaxdike.__main__ import main; main()"


def python(code, *arguments, cwd=None, **variables):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("JAX_")} | variables
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def programs(done):
    return re.findall(r"^compiled (.*)", done.stderr, re.MULTILINE)


@pytest.mark.parametrize("line", ["--help", "assess --help", "--version", "examples", "init ring"])
def test_a_command_that_computes_nothing_does_not_import_jax(line, tmp_path):
    watch = "import atexit, sys; atexit.register(lambda: print('jax' in sys.modules)); "
    assert python(watch + COMMAND, *line.split(), cwd=tmp_path).stdout.endswith("False\n")


@pytest.mark.parametrize(("chosen", "bits"), [({}, "64"), ({"JAX_ENABLE_X64": "0"}, "32")])
def test_importing_jaxdike_before_jax_still_sets_the_precision(chosen, bits):
    code = "import jaxdike, jax.numpy as jnp; print(jnp.result_type(float))"
    assert python(code, **chosen).stdout == f"float{bits}\n"


def test_a_first_use_inside_the_users_own_jit_and_grad():
    code = """
import jax, jaxdike as jd
def beta(mean):
    [getattr(jd, name) for name in (*jd.__all__, "study")]
    return jd.form(lambda x: x["r"] - 2, jd.Model({"r": jd.Normal(mean=mean, std=0.5)})).beta
with jax.checking_leaks():
    print(jax.jit(jax.grad(beta))(5.0))
print(beta(5.0), int(jd.compiled.is_top_level()))
"""
    assert [*map(float, python(code).stdout.split())] == pytest.approx([2, 6, 1])


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send SIGINT to one process")
@pytest.mark.parametrize("module", ["typer", "jax"])
def test_ctrl_c_during_an_import(module):
    code = f"""
import os, signal, sys, time
signal.signal(signal.SIGINT, signal.default_int_handler)
class Impatient:
    def find_spec(self, name, *_):
        if name == {module!r}:
            os.kill(os.getpid(), {int(signal.SIGINT)})
            time.sleep(30)
sys.meta_path.insert(0, Impatient())
{COMMAND}
"""
    done = subprocess.run([sys.executable, "-c", code, "assess", "piping"], capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (130, b"", b"Interrupted.\n")


@pytest.mark.slow
def test_reading_the_examples_compiles_nothing():
    code = f"import jaxdike as jd; [jd.study.load_case(name) for name in {list(example_paths())}]"
    assert programs(python(COUNTING + code)) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "example", "most"),
    [
        ("assess", "piping", 10),
        ("assess", "hoeksche-waard", 32),
        ("assess", "ring", 6),
        ("lifetime", "thames", 6),
        ("design", "river-dike", 30),
    ],
)
def test_an_edited_number_compiles_nothing(command, example, most, tmp_path):
    case, text = tmp_path / "case.toml", example_paths()[example].read_text("utf-8")
    changed = edited(text).replace("unit_weight = 14.0", "unit_weight = 14.1")
    runs = []
    for content in (text, changed.replace("fill = 20.0", "fill = 21.0")):
        case.write_text(content, "utf-8")
        cache = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "cache")}
        runs.append(python(COUNTING + COMMAND, command, case, "--json", **cache))
    assert 0 < len(programs(runs[0])) <= most
    assert programs(runs[1]) == []
    assert json.loads(runs[0].stdout) != json.loads(runs[1].stdout)
