"""What the command line does while it waits: show progress, and listen for Ctrl-C."""

import re
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import TypeVar

from rich import progress as bars
from rich.console import Console, RenderableType
from rich.text import Text

T = TypeVar("T")
Progress = Callable[[str], None]

# A step that starts so is a finding, and stays on the screen.
SO_FAR = "Failure probability, before its checks and warnings: "
_AMOUNT = re.compile(r"(\d[\d,]*) of (\d[\d,]*)")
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
    columns = bars.SpinnerColumn("line"), bars.TimeElapsedColumn(), _Step(), _Bar()
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as line:
        task = line.add_task("Reading the case", total=None, share=None)

        def show(step: str) -> None:
            if step.startswith(SO_FAR):
                line.console.print(Text(printable(step)))
            else:
                line.update(task, description=step, share=_share_done(step))

        yield show


class _Step(bars.ProgressColumn):
    def render(self, task: bars.Task) -> RenderableType:
        return Text(printable(task.description), no_wrap=True, overflow="ellipsis")


def _share_done(step: str) -> float | None:
    amounts = _AMOUNT.findall(step)
    if not amounts:
        return None
    done, total = (int(number.replace(",", "")) for number in amounts[-1])
    return done / total if done <= total and total else None


def printable(text: str) -> str:
    """The text with its control characters spelt out, so that a terminal does not act on them."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
