"""The manual as a site: sphinx-build --fail-on-warning docs build/manual

The pages are plain Markdown, which also reads in the repository. So the navigation is not in them:
it is made here, from the order of the links in index.md.
"""

import re
import sys
from pathlib import Path

from sphinx.application import Sphinx

_DOCS = Path(__file__).parent
# The docstrings are those of this checkout, whatever version is installed.
sys.path.insert(0, str(_DOCS.parent))

from jaxdike import __version__  # noqa: E402

project = "jaxdike"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
smartquotes = False  # Options and formulas are in running text.
myst_heading_anchors = 3

default_role = "literal"  # Docstrings mark code with single backticks.
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # JAX's ArrayLike expands to eight types.
autodoc_preserve_defaults = True
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

_PARTS = {
    "Guides": "guides",
    "Reference": "reference",
    "Python names": "reference/api",
    "Methods": "methods",
    "Project": "project",
}


def _toctree(pages: list[str], caption: str = "") -> str:
    options = ":hidden:\n" + f":caption: {caption}\n" * bool(caption)
    return "\n```{toctree}\n" + options + "\n" + "\n".join(pages) + "\n```\n"


def _add_navigation(app: Sphinx, name: str, source: list[str]) -> None:
    if name != "index":
        return
    pages = dict.fromkeys([*re.findall(r"\]\(([\w/.-]+)\.md\)", source[0])])
    pages |= dict.fromkeys(sorted(app.env.found_docs - {name}))
    for caption, folder in {"": ".", **_PARTS}.items():
        if inside := [page for page in pages if Path(page).parent == Path(folder)]:
            source[0] += _toctree(inside, caption)


def _as_rst(app: Sphinx, what: str, name: str, obj: object, options: object, lines: list) -> None:
    """Docstrings set formulas and examples apart by indenting them, as Markdown does."""
    paragraphs = "\n".join(lines).split("\n\n")
    for index, text in enumerate(paragraphs):
        if not text.startswith(" "):
            paragraphs[index] = text.replace("`^", "`\\ ^").replace("|", "\\|")
        elif index and "\n " not in paragraphs[index - 1] and paragraphs[index - 1][0] not in " :":
            paragraphs[index] = f"::\n\n{text}"
    lines[:] = "\n\n".join(paragraphs).split("\n")


def _skip(app: Sphinx, what: str, name: str, obj: object, skip: bool, options: object) -> bool:
    """A named tuple describes its fields under Attributes, so their stock text adds nothing."""
    return skip or str(obj.__doc__).startswith("Alias for field number")


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_navigation)
    app.connect("autodoc-process-docstring", _as_rst, priority=400)  # before Napoleon
    app.connect("autodoc-skip-member", _skip)
