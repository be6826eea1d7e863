"""Follows each page of the manual in an empty folder, as a reader would.

Python blocks run on every page. In the README, the tutorial and the guides, shell blocks run too,
and a text block right after one is what it must print. A block goes into a file if the paragraph
before it has one of the phrases in `EDITS`, followed by the file's name in backticks.
A block is left out if the line before it is `<!-- not run: why -->`.
"""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import jaxdike as jd

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
JOBS = [ROOT / "README.md", ROOT / "docs/tutorial.md", *(ROOT / "docs/guides").glob("*.md")]
NUMBER = r"\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?"
# Another version of JAX may draw other samples, and the pages quote figures with a c.o.v. of 2%.
SAMPLING = 0.06


class Block(NamedTuple):
    lead: str
    language: str
    code: str


def blocks(page):
    parts = re.split(r"^```(\w*)\n((?s:.*?))^```$", page.read_text("utf-8"), flags=re.MULTILINE)
    leads = [text.strip().rpartition("\n\n")[2].replace("\n", " ") for text in parts[::3]]
    return [Block(*block) for block in zip(leads, parts[1::3], parts[2::3], strict=False)]


def changed(text, lines):
    for line in lines.splitlines():
        text, count = re.subn(rf"(?m)^{re.escape(line.split()[0])} =.*", line, text)
        assert count == 1, line
    return text


EDITS = {
    r"[Ss]ave [\w ]+ as": lambda text, new: new,
    r"[Aa]dd [\w ]+ to the end of": lambda text, new: f"{text}\n{new}",
    r"[Pp]ut [\w ]+ at the top of": lambda text, new: new + text,
    r"[Cc]hange [\w ]+ in": changed,
}


def edit(block):
    """Does what the text before the block asks, and says whether it asked anything."""
    for phrase, apply in EDITS.items():
        if found := re.search(rf"{phrase} `([\w-]+\.\w+)`", block.lead):
            path = Path(found[1])
            before = path.read_text("utf-8") if path.exists() else ""
            path.write_text(apply(before, block.code), "utf-8")
            return True
    return False


def shell(code, cache):
    """What the lines print. The jaxdike that runs is the one under test."""
    script = f'jaxdike() {{ "{sys.executable}" -m jaxdike "$@"; }}\n'
    script += code.removeprefix("pip install . && ")
    env = {"PYTHONPATH": str(ROOT), "JAX_COMPILATION_CACHE_DIR": str(cache), "COLUMNS": "100"}
    done = subprocess.run(
        ["bash", "-ec", script], env=os.environ | env, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, code + done.stdout + done.stderr
    return done.stdout


def quotes(quoted, printed):
    """Whether it was printed, whatever the spacing. `...` stands for any text."""

    def plain(text):
        return " ".join(text.replace("─", "").split())

    def number(text):
        return float(text.replace(",", ""))

    def last_digit(text):
        digits, _, power = text.partition("e")
        return 10.0 ** (int(power or 0) - len(digits.partition(".")[2]))

    def is_close(said, ours):
        error = max(SAMPLING * number(said), 1.01 * last_digit(said))
        return abs(number(ours) - number(said)) <= error

    rest = plain(printed)
    for piece in map(plain, quoted.split("...")):
        pattern = f"({NUMBER})".join(map(re.escape, re.split(NUMBER, piece)))
        figures = re.findall(NUMBER, piece)
        fits = (m for m in re.finditer(pattern, rest) if all(map(is_close, figures, m.groups())))
        if (found := next(fits, None)) is None:
            return False
        rest = rest[found.end() :]
    return True


@pytest.mark.manual
@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if p in JOBS or any(block.language == "python" for block in blocks(p))],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_the_page_can_be_followed_and_its_results_converge(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    names, printed = {"__name__": "__main__"}, None
    for block in blocks(page):
        before, printed = printed, None
        if "<!-- not run: " in block.lead or edit(block):
            continue
        if block.language == "python":
            exec(compile(block.code, page.name, "exec"), names)
        elif block.language == "sh" and page in JOBS:
            printed = shell(block.code, request.config.cache.mkdir("manual"))
        elif block.language == "text" and before is not None:
            assert quotes(block.code, before), before
    for case in tmp_path.glob("*.toml"):
        assert jd.study.load_case(case).name  # also after an edit whose command is not run
    for name, value in names.items():
        if not isinstance(value, type) and hasattr(value, "converged"):
            assert np.all(value.converged), name


def test_a_quote_must_have_the_words_and_the_figures():
    printed = "Meets it.\n  piping   6.11e-04 share 99%\nThat is 1 in 1,600"
    assert quotes("piping 6.2e-04 share 98%", printed)
    assert quotes("Meets it.\n...\nThat is 1 in 1,600", printed)
    assert quotes("year 1: 0.1 ... year 60: 0.9", "year 1: 0.1 year 30: 0.5 year 60: 0.9")
    assert not quotes("piping 6.11e-05 share 99%", printed)
    assert not quotes("Misses it.\n...\nThat is 1 in 1,600", printed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_toml_is_valid_and_so_is_a_whole_case(page, tmp_path):
    for code in (block.code for block in blocks(page) if block.language == "toml"):
        if "format" in tomllib.loads(code) and page not in JOBS:
            (tmp_path / "case.toml").write_text(code, "utf-8")
            assert jd.study.load_case(tmp_path / "case.toml").name


def test_the_tutorial_and_the_index_lead_to_every_guide_and_page():
    index, tutorial = ((ROOT / "docs" / n).read_text("utf-8") for n in ("index.md", "tutorial.md"))
    for page in (page.relative_to(ROOT / "docs").as_posix() for page in PAGES[1:]):
        assert page == "index.md" or f"({page})" in index
        assert not page.startswith("guides/") or f"({page})" in tutorial


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles}
