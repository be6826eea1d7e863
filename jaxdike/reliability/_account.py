"""What a method says of its limit state: how it took slopes, and how many calls it spent."""

import contextvars
import dataclasses
import functools
import logging
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax

from .._progress import watched
from ..compiled import is_top_level
from ._black_box import BlackBox, Ledger
from ._differentiation import Differentiation

Method = TypeVar("Method", bound=Callable[..., Any])

_current: contextvars.ContextVar["_Account"] = contextvars.ContextVar("account")
_CALLBACK_LOG = logging.getLogger("jax._src.callback")


@dataclasses.dataclass(eq=False)
class _Account:
    ledger: Ledger = dataclasses.field(default_factory=Ledger)
    boxes: list[BlackBox] = dataclasses.field(default_factory=list)
    slopes: tuple[str, ...] = ()

    def filter(self, record: logging.LogRecord) -> bool:
        """Keeps JAX from logging an error that is about to be raised."""
        return self.ledger.fatal is None

    def settle(self, answer: Any, takes_slopes: bool) -> Any:
        """The answer, a `Result` or what has one as its `result`, with steps and remarks."""
        steps, remarks = self.slopes if takes_slopes else (), []
        if self.boxes and is_top_level():
            jax.block_until_ready(answer)
            steps += (f"Called the black box {self.ledger.calls:,} times.",)
            remarks = self.ledger.warnings
        result = getattr(answer, "result", answer)
        if not (steps or remarks) or result is None:
            return answer
        result = dataclasses.replace(result, steps=(*result.steps, *steps), _remarks=(*remarks,))
        return dataclasses.replace(answer, result=result) if hasattr(answer, "result") else result


def enter(how: Differentiation, boxes: Sequence[BlackBox]) -> None:
    """Tells the method that is running of one of its limit states."""
    if account := _current.get(None):
        account.slopes = tuple(dict.fromkeys(account.slopes + how.words))
        account.boxes += boxes
        for box in boxes:
            box._ledger = account.ledger


def accounted(takes_slopes: bool = True) -> Callable[[Method], Method]:
    """For a public method. It shows its progress, and answers for the methods that it calls."""

    def decorate(method: Method) -> Method:
        @functools.wraps(method)
        def call(*args: Any, **named: Any) -> Any:
            if _current.get(None):
                return method(*args, **named)
            token = _current.set(account := _Account())
            _CALLBACK_LOG.addFilter(account)
            try:
                return account.settle(method(*args, **named), takes_slopes)
            except BaseException:
                account.ledger.is_closed = True
                if account.ledger.fatal:
                    raise account.ledger.fatal from None
                raise
            finally:
                _current.reset(token)
                _CALLBACK_LOG.removeFilter(account)
                for box in account.boxes:
                    box._ledger = None

        return watched(call)  # type: ignore[return-value]

    return decorate
