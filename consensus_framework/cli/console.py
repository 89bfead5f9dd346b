"""Results on standard output; progress, warnings and errors on standard error."""

import contextlib
import json
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator

from consensus_framework._text import printable

# Quick runs should print nothing, and a log file should not fill up.
_QUIET_SECONDS = 2.0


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
    """Says the current activity every few seconds, however long one step takes."""

    def __init__(self, activity: str, quiet_at_first: bool) -> None:
        super().__init__(daemon=True)
        self._activity = activity
        self._announce_next = not quiet_at_first
        self._began = time.monotonic()
        self._finished = threading.Event()

    def update(self, activity: str) -> None:
        self._activity = activity
        if self._announce_next:
            self._announce_next = False
            tell(activity)

    def run(self) -> None:
        while not self._finished.wait(_QUIET_SECONDS):
            tell(f"{self._activity} ({time.monotonic() - self._began:.0f} s)")

    def stop(self) -> None:
        self._finished.set()
        self.join()
