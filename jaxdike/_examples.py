"""The case files that ship with jaxdike, and the files that they read."""

import os
import tomllib
from pathlib import Path

from ._errors import InputError, suggest

_FOLDER = Path(__file__).parent / "examples"


def example_paths() -> dict[str, Path]:
    """The file of each example, by name."""
    return dict(sorted((path.stem, path) for path in _FOLDER.glob("*.toml")))


def example_titles() -> dict[str, str]:
    """The title of each example, by name."""
    return {
        name: tomllib.loads(path.read_text(encoding="utf-8"))["name"]
        for name, path in example_paths().items()
    }


def find_case(case: str | os.PathLike[str]) -> tuple[Path, str]:
    """The file that `case` stands for, and its name in messages. A file goes before an example."""
    name, examples = os.fspath(case), example_paths()
    if name.lower().endswith(".stix") and not os.path.isdir(name):
        quoted = f'"{name}"' if " " in name else name
        raise InputError(
            f"{name}: A D-Stability file is not a case file. Run: jaxdike slope {quoted}"
        )
    # os.path answers False where Path raises, as for a name that is too long.
    if os.path.exists(name) and not os.path.isdir(name):
        return Path(name), name
    if name in examples:
        return examples[name], f"example {name}"
    if os.path.isdir(name):
        raise InputError(f"{name}: This is a folder. Give the case file in it.")
    folder = Path(name).parent
    nearby = sorted(map(str, folder.glob("*.toml")))[:20] if os.path.isdir(folder) else []
    raise InputError(
        f"There is no case file or example '{name}'. {suggest(name, [*nearby, *examples])}"
    )


def find_stix(name: str) -> Path:
    """The D-Stability file or the folder that `name` stands for. A path goes before an example."""
    examples = {path.stem: path for path in sorted(_FOLDER.glob("*.stix"))}
    if name.lower().endswith(".toml") and os.path.isfile(name):
        raise InputError(f"{name}: This is a case file. Give a .stix file, or use jaxdike assess.")
    if os.path.exists(name):
        return Path(name)
    if name in examples:
        return examples[name]
    folder = Path(name).parent
    nearby = sorted(map(str, folder.glob("*.stix")))[:20] if os.path.isdir(folder) else []
    raise InputError(
        f"There is no .stix file, folder or D-Stability example '{name}'. "
        f"{suggest(name, [*nearby, *examples])}"
    )


def copy_example(name: str, destination: Path | None = None) -> Path:
    """Copies an example to a new file, or into a folder, with the files it reads beside it."""
    examples = example_paths()
    if name not in examples:
        raise InputError(f"There is no example '{name}'. {suggest(name, examples)}")
    source = examples[name]
    target = destination or Path()
    if os.path.isdir(target):
        target /= source.name
    copies = {target: source} | {target.parent / t.name: t for t in files_of(name)}
    if taken := [path for path in copies if os.path.lexists(path)]:
        where = "another path" if taken == [target] else "another folder"
        raise InputError(
            f"{taken[0]} exists already and was left as it is. Give {where} for the copy."
        )
    for path, original in copies.items():
        try:
            with path.open("xb") as file:
                file.write(original.read_bytes())
        except OSError as error:
            raise InputError(
                f"Cannot write {path} ({error.strerror}). Give a path in a folder you can write to."
            ) from None
    return target


def files_of(name: str) -> list[Path]:
    """The tables and the D-Stability file that an example reads."""
    return sorted([*_FOLDER.glob(f"{name}-*.csv"), *_FOLDER.glob(f"{name}.stix")])
