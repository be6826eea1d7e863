"""What the command line does while it waits: show progress, and listen for Ctrl-C."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import TypeVar

from rich import progress as bars
from rich.console import Console, RenderableType
from rich.text import Text

from ._progress import Show, share_done

T = TypeVar("T")
Progress = Callable[[str], None]

# A step that starts so is a finding, and stays on the screen.
SO_FAR = "Failure probability, before its checks and warnings: "
# Some systems give a thread far less stack than a main program, and the compiler recurses deeply.
_STACK_BYTES = 2**26


def interruptible(work: Callable[[], T]) -> T:
    """`work()`, in a thread that Ctrl-C abandons.

    Python itself hears Ctrl-C only between compiled calls, and one can take minutes.
    """
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    usual = threading.stack_size(_STACK_BYTES)
    try:
        threading.Thread(target=run, daemon=True).start()
    finally:
        threading.stack_size(usual)
    # Without a timeout, the wait would miss a signal on Windows, or one sent to another thread.
    while not outcome.done():
        wait([outcome], timeout=0.1)
    return outcome.result()


class _Bar(bars.ProgressColumn):
    def render(self, task: bars.Task) -> RenderableType:
        share = task.fields["share"]
        return "" if share is None else bars.ProgressBar(total=1, completed=share, width=24)


@contextmanager
def showing_progress(console: Console, shown: bool) -> Iterator[Progress]:
    """A line with the current step and the time so far. A step that says "3 of 8" gets a bar."""
    if not shown:
        yield lambda step: None
        return
    with progress_line(console, "Reading the case", time.monotonic()) as update:

        def show(step: str) -> None:
            if step.startswith(SO_FAR):
                console.print(Text(printable(step)))
            else:
                update(step, share_done(step))

        yield show


@contextmanager
def progress_line(console: Console, first: str, started: float) -> Iterator[Show]:
    columns = bars.SpinnerColumn("line"), bars.TimeElapsedColumn(), _Step(), _Bar()
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as line:
        task = line.add_task(first, total=None, share=None)
        line.tasks[0].start_time = line.get_time() - (time.monotonic() - started)
        yield lambda step, share: line.update(task, description=step, share=share)


class _Step(bars.ProgressColumn):
    def render(self, task: bars.Task) -> RenderableType:
        return Text(printable(task.description), no_wrap=True, overflow="ellipsis")


def printable(text: str) -> str:
    """The text with its control characters spelt out, so that a terminal does not act on them."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
