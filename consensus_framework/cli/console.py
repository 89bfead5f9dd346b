"""Results on standard output; progress, warnings and errors on standard error."""

import contextlib
import json
import re
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator

from consensus_framework._text import printable

# Quick runs should print nothing, and a log file should not fill up.
_QUIET_SECONDS = 2.0
# An activity is named again once the time taken has doubled, but with a pause in this range.
_SHORTEST_PAUSE, _LONGEST_PAUSE = 15.0, 600.0
_NUMBER = re.compile(r"\d[\d.,]*(e[+-]?\d+)?")


def show(text: str) -> None:
    print("\n".join(map(printable, text.split("\n"))))


def show_json(record: object) -> None:
    print(json.dumps(record, allow_nan=False))


def tell(text: str) -> None:
    # One write, so that the heartbeat cannot cut into the line.
    print(f"{printable(text)}\n", end="", file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    sys.stdout.flush()
    for warning in warnings:
        tell(f"Warning: {warning}")


@contextlib.contextmanager
def progress(
    activity: str = "working", *, quiet_at_first: bool = True
) -> Iterator[Callable[[str], None]]:
    """Show what is going on until the block ends. Call the result to name the next activity.

    Print no results inside the block: a terminal's spinner would divert them to standard error.
    """
    from consensus_framework._budget import reporting_to

    with _display(activity, quiet_at_first) as update, reporting_to(update):
        yield update


@contextlib.contextmanager
def _display(activity: str, quiet_at_first: bool) -> Iterator[Callable[[str], None]]:
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status(Text(printable(activity))) as status:
            yield lambda text: status.update(Text(printable(text)))
        return
    heartbeat = _Heartbeat(activity, quiet_at_first)
    heartbeat.start()
    try:
        yield heartbeat.update
    finally:
        heartbeat.stop()


class _Heartbeat(threading.Thread):
    """Looks at the current activity every few seconds, and says it if it is news."""

    def __init__(self, activity: str, quiet_at_first: bool) -> None:
        super().__init__(daemon=True)
        self._activity = activity
        self._announce_next = not quiet_at_first
        self._last_said = ""
        self._quiet_until: dict[str, float] = {}
        self._began = time.monotonic()
        self._finished = threading.Event()

    def update(self, activity: str) -> None:
        self._activity = activity
        if self._announce_next:
            self._announce_next = False
            self._note(activity, time.monotonic() - self._began)
            tell(activity)

    def run(self) -> None:
        while not self._finished.wait(_QUIET_SECONDS):
            self.beat(time.monotonic() - self._began)

    def beat(self, elapsed: float) -> None:
        activity = self._activity
        if activity != self._last_said and elapsed >= self._quiet_until.get(_kind(activity), 0):
            self._note(activity, elapsed)
            tell(f"{activity} ({elapsed:.0f} s)")

    def _note(self, activity: str, elapsed: float) -> None:
        self._last_said = activity
        pause = min(max(elapsed, _SHORTEST_PAUSE), _LONGEST_PAUSE)
        self._quiet_until[_kind(activity)] = elapsed + pause

    def stop(self) -> None:
        self._finished.set()
        self.join()


def _kind(activity: str) -> str:
    """The same for activities that differ only in their numbers."""
    return _NUMBER.sub("", activity)
