"""What a long call shows, in a notebook and on a terminal."""

import io
import sys
import threading
import types

import pytest

import jaxdike as jd
from jaxdike import _progress
from tests.reliability.problems import standard_normals

PLANE = standard_normals(2)


class Notebook:
    """Stands in for IPython."""

    def __init__(self):
        self.pictures, self.display, self.changed = [], self, threading.Condition()

    def get_ipython(self):
        return types.SimpleNamespace(kernel=object())

    def __call__(self, picture, raw, display_id):
        return self

    def update(self, picture, raw):
        with self.changed:
            self.pictures.append(picture["text/html"])
            self.changed.notify_all()

    def wait_for(self, text):
        with self.changed:
            return self.changed.wait_for(lambda: any(text in p for p in self.pictures), 60)


@pytest.fixture
def notebook(monkeypatch):
    shell = Notebook()
    module = types.SimpleNamespace(
        get_ipython=shell.get_ipython, display=types.SimpleNamespace(display=shell)
    )
    monkeypatch.setitem(sys.modules, "IPython", module)
    monkeypatch.setattr(_progress, "_DELAY", 0.0)
    monkeypatch.setattr(_progress, "_PAUSE", 0.001)
    monkeypatch.delenv("JAXDIKE_PROGRESS", raising=False)
    return shell


def test_a_sampler_shows_its_share_and_its_calls_and_then_clears_the_bar(notebook):
    def z(x):
        if box.calls == 8194:  # Two chunks, and the two points that check a batch.
            notebook.wait_for("8,194 calls")
        return 1 - x["u1"]

    box = jd.black_box(z, batched=True)
    jd.monte_carlo(box, PLANE, samples=16384)
    [picture, *_] = [p for p in notebook.pictures if "8,194 calls" in p]
    assert 'value="0.250"' in picture and "monte_carlo: 4,096 samples" in picture
    assert notebook.pictures[-1] == ""


def test_only_the_outermost_call_draws_and_an_error_clears_its_bar(notebook):
    @_progress.watched
    def inner():
        _progress.tell("section 1 of 4")
        notebook.wait_for("1 of 4")
        raise ValueError

    @_progress.watched
    def outer():
        inner()

    with pytest.raises(ValueError):
        outer()
    assert "outer: section 1 of 4" in notebook.pictures[-2] and notebook.pictures[-1] == ""
    assert not any("inner" in picture for picture in notebook.pictures)


def test_a_short_call_a_callback_or_the_switch_shows_nothing(notebook, monkeypatch):
    threads = _progress.watched(lambda progress=None: threading.active_count())
    before = threading.active_count()
    assert threads(progress=print) <= before
    monkeypatch.setenv("JAXDIKE_PROGRESS", "0")
    assert threads() <= before
    monkeypatch.delenv("JAXDIKE_PROGRESS")
    monkeypatch.setattr(_progress, "_DELAY", 1000.0)
    threads()
    assert not notebook.pictures


def test_a_terminal_gets_a_line_and_a_file_nothing(monkeypatch):
    written = threading.Event()

    class Terminal(io.StringIO):
        def isatty(self):
            return True

        def write(self, text):
            if "waiting: a step" in text:
                written.set()
            return super().write(text)

    @_progress.watched
    def waiting():
        _progress.tell("a step")
        return written.wait(60)

    monkeypatch.delitem(sys.modules, "IPython", raising=False)
    monkeypatch.delenv("JAXDIKE_PROGRESS", raising=False)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(_progress, "_DELAY", 0.0)
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    assert _progress._medium() is None
    monkeypatch.setattr(sys, "stderr", Terminal())
    assert waiting()
