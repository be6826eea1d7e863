"""Shows how a long call from Python is getting on, in a notebook or on a terminal."""

import contextlib
import contextvars
import dataclasses
import functools
import html
import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

# Seconds before anything is shown, and between two pictures.
_DELAY, _PAUSE = 3.0, 0.5
_AMOUNT = re.compile(r"(\d[\d,]*) of (\d[\d,]*)")

Function = TypeVar("Function", bound=Callable[..., Any])
Show = Callable[[str, float | None], None]
Medium = Callable[[float], contextlib.AbstractContextManager[Show]]


@dataclasses.dataclass
class _Watch:
    """What the running call last said of itself."""

    title: str
    step: str = ""
    count: str = ""
    calls: str = ""
    share: float | None = None

    @property
    def text(self) -> str:
        details = ", ".join(filter(None, (self.step, self.count, self.calls)))
        return f"{self.title}: {details}" if details else self.title


# The outermost call has the one display. Any thread may write to it, at next to no cost.
_display, _watch = threading.Lock(), _Watch("")


def tell(step: str) -> None:
    """A new step begins. One that says "3 of 8" gets a bar."""
    _watch.step, _watch.count, _watch.share = step, "", share_done(step)


def tell_samples(taken: int, expected: float) -> None:
    _watch.count = f"{taken:,} samples"
    if share_done(_watch.step) is None:
        _watch.share = taken / max(expected, taken, 1)


def tell_calls(calls: int) -> None:
    _watch.calls = f"{calls:,} calls"


def share_done(step: str) -> float | None:
    amounts = _AMOUNT.findall(step)
    if not amounts:
        return None
    done, total = (int(number.replace(",", "")) for number in amounts[-1])
    return done / total if done <= total and total else None


def watched(function: Function) -> Function:
    """Shows a bar if the call takes long, unless its caller has a `progress` of its own."""

    @functools.wraps(function)
    def call(*args: Any, **named: Any) -> Any:
        if not _display.acquire(blocking=False):
            return function(*args, **named)
        try:
            with _drawing(function.__name__, None if named.get("progress") else _medium()):
                return function(*args, **named)
        finally:
            _display.release()

    return call  # type: ignore[return-value]


@contextlib.contextmanager
def _drawing(title: str, medium: Medium | None) -> Iterator[None]:
    global _watch
    _watch, started, ended = _Watch(title), time.monotonic(), threading.Event()
    if medium is None:
        yield
        return

    def draw() -> None:
        if not ended.wait(_DELAY):
            with medium(started) as show:
                while not ended.is_set():
                    show(_watch.text, _watch.share)
                    ended.wait(_PAUSE)

    # A thread of its own goes on while the caller's compiles, or waits for a program.
    # With the caller's context, a notebook knows the cell to draw in.
    painter = threading.Thread(target=contextvars.copy_context().run, args=(draw,), daemon=True)
    painter.start()
    try:
        yield
    finally:
        ended.set()
        painter.join()


def _medium() -> Medium | None:
    if os.environ.get("JAXDIKE_PROGRESS") == "0":
        return None
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    if getattr(shell, "kernel", None) is not None:
        return _in_notebook
    return _on_terminal if sys.stderr is not None and sys.stderr.isatty() else None


@contextlib.contextmanager
def _in_notebook(started: float) -> Iterator[Show]:
    """Plain HTML, which needs no widgets. It leaves nothing in the saved notebook."""
    display: Any = sys.modules["IPython"].display.display
    handle = display({"text/html": "", "text/plain": ""}, raw=True, display_id=True)

    def show(text: str, share: float | None) -> None:
        line = f"{time.monotonic() - started:.0f} s, {text}"
        bar = "<progress>" if share is None else f'<progress value="{share:.3f}">'
        picture = {"text/html": f"{bar}</progress> {html.escape(line)}", "text/plain": line}
        handle.update(picture, raw=True)

    try:
        yield show
    finally:
        handle.update({"text/html": "", "text/plain": ""}, raw=True)


@contextlib.contextmanager
def _on_terminal(started: float) -> Iterator[Show]:
    from rich.console import Console

    from ._long_runs import progress_line

    with progress_line(Console(stderr=True), "", started) as show:
        yield show
