"""Results as files, which replace earlier ones together or not at all."""

import json
import os
import re
import shutil
import signal
import tempfile
import threading
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._errors import InputError
from ._csv import to_csv
from ._document import document
from ._geojson import is_on_a_map, to_geojson
from ._html import to_html
from ._inputs import Inputs
from ._json import to_json

_SUFFIXES = ("json", "csv", "html", "geojson")
_NOT_MADE = "This file could not be made. The results are in {}.json.\n"
# What marks the results of every release: the keys in JSON, the start of a CSV, the end of a page.
_KEYS = {"format", "version", "name", "seed", "converged", "warnings"}
_COLUMNS = (
    "file,scenario,calculation,label,method,factor,factor_anywhere,factor_on_stored_plane",
    "name,period,mechanism,pf,beta,cov,share,converged",
    "kind,name,mechanism,pf,beta,cov,gain,rank,length,converged",
    "name,year,annual_pf,annual_cov,cumulative_pf,cumulative_cov,outcrossing_pf,outcrossing_cov",
    "name,design,height,inner_slope,berm_height,berm_width,dike_width,footprint,volume,cost,pf",
    "kind,name,design,total_cost,pf,beta,cov,meets_target,converged",
    "kind,section,name,year,cost,",
)
_FOOTER = re.compile(r"<p>jaxdike \S+ on JAX .*, seed \d+\.</p>\s*</body>\s*</html>\s*\Z")


def result_files(
    answer: Any,
    name: str,
    inputs: Inputs | None = None,
    warn: Callable[[str], None] = warnings.warn,
) -> dict[str, str]:
    """The content of each file, by its name. Each command has its own `name`."""
    files = {f"{name}.json": to_json(answer) + "\n"}
    makers = {
        "csv": lambda: to_csv(document(answer).records),
        "html": lambda: to_html(
            document(answer, inputs and inputs.case), inputs, answer.seed, warn
        ),
    }
    case: Any = inputs and inputs.case
    if is_on_a_map(case):
        makers["geojson"] = lambda: to_geojson(answer, case, warn)
    for suffix, make in makers.items():
        file = f"{name}.{suffix}"
        try:
            files[file] = make()
        except Exception as error:
            # It is written all the same, so that no earlier run's file stands beside this JSON.
            files[file] = _NOT_MADE.format(name)
            warn(f"Cannot make {file} ({type(error).__name__}: {error}). See {name}.json.")
    return files


def check_folder(folder: Path, name: str = "", inputs: Collection[Path] = ()) -> None:
    """Refuses a folder that cannot be made or written, and leaves nothing behind.

    It also refuses one where the results of the command `name` would replace one of the `inputs`,
    or anything else than earlier results.
    """
    try:
        existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not existing.is_dir():
            raise InputError(
                f"Cannot write the results to {folder}: {existing} is not a folder. Name another."
            )
        with _scratch(existing) as scratch:
            (Path(scratch) / folder.relative_to(existing).name).mkdir(exist_ok=True)
        for file in (f"{name}.{suffix}" for suffix in _SUFFIXES if name):
            # A path such as new/.. leads to a folder only once it has been made.
            if reason := _reason_to_keep(Path(os.path.realpath(folder), file), inputs):
                raise InputError(
                    f"Cannot write the results to {folder}: they would replace {file}, which "
                    f"{reason}. Name another folder, or rename that file."
                )
    except OSError as error:
        raise InputError(
            f"Cannot write the results to {folder}: {error.strerror}. Name another folder."
        ) from None


def _reason_to_keep(path: Path, inputs: Collection[Path]) -> str | None:
    """The file system says what is the same file, whatever the links and the letter case."""
    if not os.path.lexists(path):
        return None
    if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
        return "is an input of this case"
    if path.is_symlink():
        return "is a link"
    return None if path.is_file() and _is_result(path) else "is not a result of jaxdike"


def _is_result(path: Path) -> bool:
    try:
        text = path.read_text("utf-8-sig")
        if path.suffix == ".json":
            return isinstance(data := json.loads(text), dict) and data.keys() >= _KEYS
        if path.suffix == ".geojson" and text != _NOT_MADE.format(path.stem):
            return isinstance(data := json.loads(text), dict) and "jaxdike" in data
    except (ValueError, RecursionError):
        return False
    marked = text.startswith(_COLUMNS) if path.suffix == ".csv" else _FOOTER.search(text[-1000:])
    return bool(marked) or text == _NOT_MADE.format(path.stem)


def write_files(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Writes all files aside, and then renames them. Call `check_folder` just before."""
    with _holding_signals():
        folder.mkdir(parents=True, exist_ok=True)
        with _scratch(folder) as scratch:
            new, old = Path(scratch, "new"), Path(scratch, "old")
            new.mkdir()
            old.mkdir()
            for name, content in files.items():
                if os.path.lexists(folder / name):
                    shutil.copy2(folder / name, old / name, follow_symlinks=False)
                with open(new / name, "wb") as file:
                    file.write(content.encode() if isinstance(content, str) else content)
                    file.flush()
                    os.fsync(file.fileno())
                if (old / name).is_file():
                    shutil.copymode(old / name, new / name)
            _replace(files, new, old, folder)


def _replace(names: Iterable[str], new: Path, old: Path, folder: Path) -> None:
    replaced = []
    try:
        for name in names:
            os.replace(new / name, folder / name)
            replaced.append(name)
    except OSError:  # on Windows, a file that another program has open
        for name in replaced:
            if os.path.lexists(old / name):
                os.replace(old / name, folder / name)
            else:
                (folder / name).unlink()
        raise


def _scratch(folder: Path) -> tempfile.TemporaryDirectory[str]:
    """Inside the folder, since a rename is atomic only within one file system."""
    return tempfile.TemporaryDirectory(prefix=".jaxdike-", dir=folder, ignore_cleanup_errors=True)


@contextmanager
def _holding_signals() -> Iterator[None]:
    """Ctrl-C and a scheduler's SIGTERM take effect afterwards."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, frame: held.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) is not None
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for caught in held:
            signal.raise_signal(caught)
