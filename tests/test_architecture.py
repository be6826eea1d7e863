"""The rules of docs/project/architecture.md, checked on the source."""

import ast
import re
from pathlib import Path

import pytest

import jaxdike as jd

ROOT = Path(jd.__file__).parent
FILES = {path.relative_to(ROOT): ast.parse(path.read_text("utf-8")) for path in ROOT.rglob("*.py")}
PAGE = (Path(__file__).parents[1] / "docs/project/architecture.md").read_text("utf-8")
ORDER = [*re.findall(r"^\| `(\w+)/`", PAGE, re.MULTILINE), "cli"]


def imports():
    """Each importing folder, with the path of a module or a name that it imports."""
    for path, tree in FILES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.level:
                start = path.parts[: len(path.parts) - node.level]
                module = (*start, *filter(None, (node.module or "").split(".")))
                yield from ((path, (*module, alias.name)) for alias in node.names)
            elif isinstance(node, ast.Import | ast.ImportFrom):
                assert "jaxdike" not in ast.unparse(node), path


def test_no_package_imports_a_private_module_of_another():
    for path, target in imports():
        for depth, part in enumerate(target):
            if re.match("_[a-zA-Z]", part):
                assert path.parts[:depth] == target[:depth], (path, target)


def test_imports_point_up_the_list():
    assert set(ORDER[:-1]) == {path.parts[0] for path in FILES if len(path.parts) > 1}
    for path, target in imports():
        if path.parts[0] in ORDER and target[0] in ORDER:
            assert ORDER.index(target[0]) <= ORDER.index(path.parts[0]), (path, target)


@pytest.mark.parametrize("top", [ROOT, Path(__file__).parent])
def test_no_folder_holds_more_than_25_files(top):
    for folder in (top, *(path for path in top.rglob("*") if path.is_dir())):
        if folder.name != "__pycache__":
            assert sum(path.is_file() for path in folder.iterdir()) <= 25, folder


def test_only_a_mechanisms_own_files_know_which_it_is():
    kinds = {"Overflow", "Overtopping", "Piping", "Stability", "Tabulated"}
    tables = {"_mechanisms.py", "_piping.py", "_stability.py", "_curve_table.py"}
    hooks = {"betas", "reduced", "probability", "conditions", "levels", "dike"}
    for path, tree in FILES.items():
        if path.parts[0] == "mechanisms" or (path.parts[0] == "casefile" and path.name in tables):
            continue
        for node in ast.walk(tree):
            assert getattr(node, "id", None) not in kinds, path
            if isinstance(node, ast.Compare):
                words = {getattr(side, "value", None) for side in (node.left, *node.comparators)}
                assert not words & {kind.lower() for kind in kinds}, path
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "hasattr":
                assert getattr(node.args[1], "value", None) not in hooks, path


def test_no_renderer_knows_a_kind_of_answer():
    for path, target in imports():
        assert path.parts[-2:] not in (("report", "_csv.py"), ("report", "_html.py")) or (
            "study" not in target
        )
