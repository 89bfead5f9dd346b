"""A probing signal as CSV."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from consensus_framework._files import head_of
from consensus_framework._linalg import Array
from consensus_framework._text import csv_rows, csv_text

# A probing signal is at its two limits for well over this share of the time. A measurement is not.
_AT_LIMITS = 0.3


def probe_csv(signal: Array, names: Sequence[str], dt: float | None) -> str:
    """A row per step. Every digit is written, since rounding could pass the amplitude."""
    clock = [step if dt is None else float(f"{step * dt:.12g}") for step in range(len(signal))]
    rows = ([time, *row] for time, row in zip(clock, signal.tolist(), strict=True))
    return csv_text([["step" if dt is None else "time", *names], *rows])


def is_probe_csv(file: Path, names: Sequence[str]) -> bool:
    """A log can have the same columns, so the values have to decide too."""
    header, *rows = csv_rows(head_of(file)) or [[]]
    if header not in csv_rows(csv_text([["step", *names], ["time", *names]]).encode()):
        return False
    try:
        # The last row may be cut short.
        values = np.array(rows[:-1], dtype=float).reshape(len(rows) - 1, len(header))[:, 1:]
        at_limits = (values == values.min(axis=0)) | (values == values.max(axis=0))
    except ValueError:
        return False
    return bool((at_limits.mean(axis=0) > _AT_LIMITS).all())
