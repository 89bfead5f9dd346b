"""The clock of a long search, and whom long work reports to."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar

import attrs

from consensus_framework import _checks

_listener: ContextVar[Callable[[str], object] | None] = ContextVar("listener", default=None)


def seconds(time_limit: object) -> float | None:
    return None if time_limit is None else _checks.positive_number(time_limit, "time_limit")


@attrs.frozen
class Budget:
    """When a search must stop, and whom it tells how it is going."""

    deadline: float = math.inf
    listener: Callable[[str], object] | None = None

    @classmethod
    def of(cls, time_limit: float | None, listener: Callable[[str], object] | None) -> "Budget":
        return cls(time.monotonic() + (seconds(time_limit) or math.inf), listener)

    @property
    def spent(self) -> bool:
        return time.monotonic() > self.deadline

    @property
    def seconds_left(self) -> float | None:
        return None if self.deadline == math.inf else max(self.deadline - time.monotonic(), 1e-9)

    def report(self, message: str) -> None:
        if self.listener is not None:
            self.listener(message)


def report(message: str) -> None:
    """Tell of work that takes no `progress` argument, such as identifying a log."""
    if (listener := _listener.get()) is not None:
        listener(message)


@contextlib.contextmanager
def reporting_to(listener: Callable[[str], object]) -> Iterator[None]:
    """Within this block, `report` calls the listener."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
