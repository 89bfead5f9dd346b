"""Results on standard output; progress, warnings and errors on standard error."""

import contextlib
import json
import sys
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
    print(printable(text), file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    sys.stdout.flush()
    for warning in warnings:
        tell(f"Warning: {warning}")


@contextlib.contextmanager
def progress(quiet_at_first: bool = True) -> Iterator[Callable[[str], None]]:
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("working") as status:
            yield lambda text: status.update(Text(text))
        return
    last = time.monotonic() - _QUIET_SECONDS * (not quiet_at_first)

    def occasionally(text: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _QUIET_SECONDS:
            last = time.monotonic()
            tell(text)

    yield occasionally
