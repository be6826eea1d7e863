"""The `jaxdike` command."""

import math
import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ._errors import InputError
from ._examples import copy_example, example_titles, files_of, find_stix
from ._long_runs import interruptible, printable, showing_progress
from ._version import __version__

__all__ = ["main"]

_FAILED = 1
_BAD_INPUT = 2
_NOT_CONVERGED = 3
_INTERRUPTED = 130


_app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

_Case = Annotated[str, typer.Argument(metavar="CASE", help="A TOML file, or an example's name.")]
_Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
_Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="The same seed repeats a run.")]
_Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Also write a report, CSV and JSON to this folder."),
]
_Distributed = Annotated[
    bool, typer.Option("--distributed", help="Share the work with the other tasks of a SLURM job.")
]


def main() -> None:
    """Runs the command line."""
    # A name that the terminal's encoding lacks must not cost the user a result.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        _app(prog_name="jaxdike")
    except SystemExit as stop:
        if stop.code == _INTERRUPTED:
            _leave(_INTERRUPTED)
        raise
    except Exception:
        if not _is_joined():
            raise
        traceback.print_exc()
        _leave(_FAILED)


def _leave(status: int) -> NoReturn:
    """Exits at once. An orderly exit would wait for the compiler, and for the other processes."""
    try:
        sys.stderr.flush()
        sys.stdout.flush()
    finally:
        os._exit(status)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"jaxdike {__version__}")
        raise typer.Exit


def _fraction(value: float | None) -> float | None:
    if value is not None and not 0 < value < 1:
        raise typer.BadParameter(f"{value:g}. Give a fraction between 0 and 1, such as 0.02.")
    return value


_COV_HELP = "Sample down to this coefficient of variation."


@_app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Failure probability of dikes. Start with: jaxdike assess simple-dike"""


def _engine() -> tuple[Any, Any]:
    """Imports JAX, which takes seconds, and which no other command needs."""
    from ._process import importing_the_engine

    with importing_the_engine():
        from . import report, study
    return report, study


def _is_joined() -> bool:
    return (
        f"{__package__}._cluster" in sys.modules and sys.modules["jax"].distributed.is_initialized()
    )


def _is_first() -> bool:
    """Whether this is the process that prints and writes."""
    return not _is_joined() or sys.modules["jax"].process_index() == 0


def _question(name: str, summary: str, default_cov: float | None, printer: str) -> None:
    """Adds the command that asks `study.NAME`, and prints its answer with `report.PRINTER`."""
    by_case = " Default: 0.01, or 0.02 for a lifetime." * (default_cov is None)
    cov = Annotated[float | None, typer.Option(callback=_fraction, help=_COV_HELP + by_case)]

    @_app.command(name, help=summary)
    def command(
        case: _Case,
        as_json: _Json = False,
        seed: _Seed = 0,
        target_cov: cov = default_cov,
        out: _Out = None,
        distributed: _Distributed = False,
    ) -> None:
        with _stopping_on_ctrl_c():
            report, study = interruptible(_engine)
        ask = partial(getattr(study, name), seed=seed, target_cov=target_cov)
        show = getattr(report, printer)
        _run(case, study.load_case, ask, show, name, as_json, out, distributed)


_question("assess", "Compute how likely a dike is to fail.", 0.01, "print_assessment")
_question("design", "Find the cheapest cross-section that is safe enough.", None, "print_design")
_question(
    "lifetime", "Find when an ageing dike is no longer safe, and why.", 0.02, "print_lifetime"
)


@_app.command("plan")
def _plan(
    case: _Case,
    as_json: _Json = False,
    seed: _Seed = 0,
    target_cov: Annotated[float, typer.Option(callback=_fraction, help=_COV_HELP)] = 0.02,
    out: _Out = None,
    distributed: _Distributed = False,
    measures: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Price the measures in a plan.json or plan.csv, without a search."
        ),
    ] = None,
) -> None:
    """Find what to strengthen, where and when."""
    with _stopping_on_ctrl_c():
        report, study = interruptible(_engine)
    from . import _cluster

    options: dict[str, Any] = {"seed": seed, "target_cov": target_cov}

    def load(source: str) -> Any:
        """The measures are read here to count as an input, which --out does not replace."""
        subject = study.load_case(source)
        options["measures"] = None if measures is None else report.read_measures(measures)
        return subject

    def ask(subject: Any, progress: Any) -> Any:
        if measures is not None:
            _cluster.require_same_file(str(measures))
        return study.plan(subject, progress=progress, **options)

    answer = _run(case, load, ask, report.print_plan, "plan", as_json, out, distributed)
    # A search that misses the target has failed, as a design does. Given measures are assessed.
    if measures is None and answer.meets_target is False:
        raise typer.Exit(_NOT_CONVERGED)


@_app.command("slope")
def _slope(
    path: Annotated[
        str,
        typer.Argument(
            metavar="FILE.stix|FOLDER", help="A file, a folder of them, or an example's name."
        ),
    ],
    as_json: _Json = False,
    seed: _Seed = 0,
    target_cov: Annotated[float, typer.Option(callback=_fraction, help=_COV_HELP)] = 0.05,
    out: _Out = None,
    spread: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=COV",
            help="A coefficient of variation, such as strength_ratio=0.15. Repeat it for others.",
        ),
    ] = None,
    all_planes: Annotated[
        bool,
        typer.Option("--all-planes", help="Find beta over all planes, also if the file gives one."),
    ] = False,
) -> None:
    """Compute D-Stability files afresh, beside their stored results."""
    with _refusing_bad_input():
        spreads = _spreads(spread or [])
    with _stopping_on_ctrl_c():
        report, study = interruptible(_engine)
    ask = partial(
        study.slope, spreads=spreads, all_planes=all_planes, seed=seed, target_cov=target_cov
    )
    _run(path, find_stix, ask, report.print_slope, "slope", as_json, out)


def _spreads(options: list[str]) -> dict[str, float]:
    """The study checks the names and the ranges, since it knows the files."""
    spreads: dict[str, float] = {}
    for option in options:
        name, _, number = (part.strip() for part in option.partition("="))
        try:
            cov = float(number)
        except ValueError:
            cov = math.nan
        if not (name and math.isfinite(cov)):
            raise InputError(
                f"--spread is '{option}'. Write NAME=COV, such as strength_ratio=0.15, and repeat "
                "--spread for each name."
            )
        if name in spreads:
            raise InputError(f"--spread gives '{name}' twice. Give it once.")
        spreads[name] = cov
    return spreads


@_app.command("examples")
def _examples() -> None:
    """List the example cases."""
    table = Table.grid(padding=(0, 2))
    for name, title in example_titles().items():
        table.add_row(Text(name, style="bold"), Text(title))
    _console().print(table)


@_app.command("init")
def _init(
    name: Annotated[str, typer.Argument(metavar="NAME", help="An example's name.")],
    path: Annotated[
        Path | None,
        typer.Argument(metavar="[PATH]", help="A new file or a folder. Default: NAME.toml."),
    ] = None,
) -> None:
    """Copy an example out to edit. Never overwrites a file."""
    with _refusing_bad_input():
        copy = copy_example(name, path)
    quoted = f'"{copy}"' if " " in str(copy) else copy
    others = "".join(f", {file.name}" for file in files_of(name))
    _say(_console(), f"Wrote {copy}{others}. Edit it, then run: jaxdike assess {quoted}")


def _run(
    source: str,
    load: Callable[[str], Any],
    question: Callable[..., Any],
    show: Callable[[Any, Console], None],
    name: str,
    as_json: bool,
    out: Path | None,
    distributed: bool = False,
) -> Any:
    """Loads the source, asks the question, writes and prints the answer, and sets the status."""
    from . import _cluster, report

    with _stopping_on_ctrl_c(), _refusing_bad_input():
        interruptible(lambda: _cluster.join(distributed))
        _cache_compilations()
        shown = sys.stderr.isatty() and _is_first()
        with _cluster.quiet(), showing_progress(_console(stderr=True), shown) as progress:
            ask = partial(question, progress=progress)
            answer, inputs = interruptible(lambda: _answer(source, load, ask, name, out))
        if _is_first():
            # Either copy of the answer must survive the other's failure.
            saved = out is None or _save(answer, inputs, name, out)
            if as_json:
                typer.echo(report.to_json(answer))
            else:
                show(answer, _console())
            if not saved:
                raise typer.Exit(_FAILED)
    if not answer.converged:
        raise typer.Exit(_NOT_CONVERGED)
    return answer


def _answer(
    source: str, load: Callable[[str], Any], ask: Callable[[Any], Any], name: str, out: Path | None
) -> tuple[Any, Any]:
    """The answer and its inputs. `load` gives a case, or a path that the question reads itself."""
    from . import _cluster
    from .report import Inputs, check_folder
    from .tables import recording

    with recording() as files:
        with _cluster.failing_together():
            subject = load(source)
            if out is not None and _is_first():
                check_folder(out, name, files)
        _cluster.require_same_file(source)
        return ask(subject), Inputs(None if isinstance(subject, Path) else subject, files)


def _save(answer: Any, inputs: Any, name: str, folder: Path) -> bool:
    from .report import check_folder, result_files, write_files

    def warn(text: str) -> None:
        _say(_console(stderr=True), f"Warning: {text}")

    files = interruptible(lambda: result_files(answer, name, inputs, warn))
    try:
        # A file may have appeared there during a long run.
        check_folder(folder, name, inputs.files)
        write_files(folder, files)
    except InputError as error:
        cause = str(error)
    except OSError as error:
        cause = f"Cannot write the results to {folder}: {error.strerror or error}."
    else:
        return True
    _say(_console(stderr=True), f"Error: {cause} Earlier results are as they were.")
    return False


@contextmanager
def _refusing_bad_input() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if _is_first():
            _say(_console(stderr=True), f"Error: {error}")
        raise typer.Exit(_BAD_INPUT) from None


@contextmanager
def _stopping_on_ctrl_c() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        if _is_first():
            _say(_console(stderr=True), "Interrupted.")
        raise typer.Exit(_INTERRUPTED) from None


def _console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, highlight=False, emoji=False)


def _say(console: Console, message: str) -> None:
    console.print(Text(printable(message)), soft_wrap=True)


def _cache_compilations() -> None:
    """Keeps compiled code between runs, since compiling takes longer than most of them."""
    import jax
    import platformdirs

    from .compiled import keep_in

    given = jax.config.values["jax_compilation_cache_dir"]
    if given == "" or not jax.config.values["jax_enable_compilation_cache"]:
        return
    folder = Path(given or platformdirs.user_cache_path("jaxdike", appauthor=False) / "jax")
    least = float(os.environ.get("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", 0))
    is_remote = "://" in (given or "")
    try:
        if not is_remote:
            # What is found here is run, so the folder is the user's alone.
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return
    if jax.device_count() == 1 and not is_remote:
        # A program that comes from JAX's own cache cannot be stored again.
        jax.config.update("jax_enable_compilation_cache", False)
        keep_in(folder, least)
        return
    jax.config.update("jax_compilation_cache_dir", given or str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", least)
    # A full, read-only or damaged cache only costs time, and JAX would warn for every entry.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
