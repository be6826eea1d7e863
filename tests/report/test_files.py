import errno
import json
import os
import signal
from pathlib import Path

import pytest

from jaxdike import InputError
from jaxdike.report._files import check_folder, write_files

EARLIER = {"a.json": "old a", "c.html": "old c", "notes.txt": "mine"}
NEW = {"a.json": "é\n", "b.csv": b"new b", "c.html": "new c"}
AFTER = {**EARLIER, **NEW, "b.csv": "new b"}


def contents(folder):
    return {path.name: path.read_text("utf-8") for path in folder.iterdir()}


@pytest.fixture
def folder(tmp_path):
    for name, text in EARLIER.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def at_call(monkeypatch, function, number, event):
    real, calls = getattr(os, function), []

    def disturbed(*args):
        calls.append(args)
        if len(calls) == number:
            event()
        return real(*args)

    monkeypatch.setattr(os, function, disturbed)


def test_replaces_its_own_files_only_and_keeps_their_permissions(folder):
    (folder / "a.json").chmod(0o600)
    mode = (folder / "a.json").stat().st_mode
    write_files(folder, NEW)
    assert contents(folder) == AFTER
    assert (folder / "a.json").stat().st_mode == mode


@pytest.mark.parametrize("function", ["fsync", "replace"])
@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_failure_at_any_point_leaves_the_folder_as_it_was(folder, monkeypatch, function, number):
    def fail():
        raise OSError(errno.ENOSPC, "No space left on device")

    at_call(monkeypatch, function, number, fail)
    with pytest.raises(OSError, match="No space"):
        write_files(folder, NEW)
    assert contents(folder) == EARLIER


def test_ctrl_c_between_two_files_waits_for_the_whole_set(folder, monkeypatch):
    at_call(monkeypatch, "replace", 2, lambda: signal.raise_signal(signal.SIGINT))
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            write_files(folder, NEW)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert contents(folder) == AFTER


@pytest.mark.parametrize("path", [".", "new", "new/deeper"])
def test_checking_leaves_nothing_behind(folder, path):
    check_folder(folder / path)
    assert contents(folder) == EARLIER


@pytest.mark.parametrize("path", ["notes.txt", "notes.txt/results", "x" * 300])
def test_a_folder_that_cannot_be_made_is_refused(folder, path):
    with pytest.raises(InputError, match="Cannot write the results to"):
        check_folder(folder / path)


RELEASE = json.loads((Path(__file__).parents[1] / "contract/release-ca138d4.json").read_text())
PAGE = "<p>jaxdike 0.1.0 on JAX 0.10.0 (cpu, float64), seed 0.</p>\n</body>\n</html>"
RESULT = "\ufeffname,period,mechanism,pf,beta,cov,share,converged\r\n"


@pytest.mark.parametrize("line", RELEASE["runs"])
def test_results_of_the_first_release_may_be_replaced(tmp_path, line):
    name, run = line.split()[0], RELEASE["runs"][line]
    files = {
        f"{name}.csv": "\ufeff" + ",".join(run["csv"]) + "\r\n",
        f"{name}.json": json.dumps({key.split(".")[1]: None for key in run["json"]}),
        f"{name}.html": PAGE,
    }
    write_files(tmp_path, files)
    check_folder(tmp_path, name)
    (tmp_path / f"{name}.html").write_text(PAGE.replace("jaxdike", "another"))
    with pytest.raises(InputError, match=rf"replace {name}\.html"):
        check_folder(tmp_path, name)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("assess.csv", b"level,p\n2,0.1\n3,0.01"),
        ("assess.csv", "name,pf,converged".encode("utf-16")),
        ("assess.csv", b""),
        ("assess.json", b'{"name": "mine", "version": 1}'),
        ("assess.json", b"[]"),
        ("assess.html", b"<html><body><p>My notes on jaxdike</p></body></html>"),
    ],
)
@pytest.mark.parametrize("path", [".", "new/.."])
def test_a_file_of_someone_else_is_not_replaced(tmp_path, name, content, path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"replace {name}, which is not a result"):
        check_folder(tmp_path / path, "assess")
    check_folder(tmp_path / path, "design")


@pytest.mark.skipif(os.name == "nt", reason="Links need a privilege there")
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_not_replaced_under_any_name(tmp_path, link):
    (result := tmp_path / "assess.csv").write_bytes(RESULT.encode())
    link(result, tmp_path / "design.csv")
    for name, given in (("assess", "design.csv"), ("design", "assess.csv")):
        with pytest.raises(InputError, match="is an input"):
            check_folder(tmp_path, name, [tmp_path / given])
    os.symlink("nowhere", tmp_path / "assess.json")
    with pytest.raises(InputError, match="is a link"):
        check_folder(tmp_path, "assess")
