"""The table of a sweep, kept on disk so that an interrupted sweep can go on."""

import csv
import io
import os
from pathlib import Path
from typing import Any, Literal

import attrs

from consensus_framework._files import PathLike, read_bytes, require_writable
from consensus_framework._text import csv_text
from consensus_framework.errors import InvalidInput


@attrs.frozen(kw_only=True)
class SweepRow:
    """One run of a sweep.

    Attributes
    ----------
    run
        A digest of the run's whole problem and settings, by which a sweep is resumed.
    status
        "ok"; "infeasible" (proved) or "not found"; "invalid"; "solver error"; "error" for a
        fault in a stage; "lost" if the worker died. Lost runs are tried again on resuming.
    true_decay
        With noise seeds, the decay of the real agent under the gain designed from its log.
    gain
        The gain as JSON text.
    """

    run: str
    network: str
    strategy: str
    backend: str
    mu: float
    gamma: float | None
    seed: int | None
    status: Literal["ok", "infeasible", "not found", "invalid", "solver error", "error", "lost"] = (
        "lost"
    )
    decay: float | None = None
    true_decay: float | None = None
    energy: float | None = None
    c: float | None = None
    basis: str = ""
    gain: str = ""
    message: str = attrs.field(default="", eq=False)
    seconds: float | None = attrs.field(default=None, eq=False)


COLUMNS = list(attrs.fields_dict(SweepRow))
_NUMBERS = {"seed": int} | dict.fromkeys(
    ("mu", "gamma", "decay", "true_decay", "energy", "c", "seconds"), float
)


def resume(path: PathLike) -> dict[str, SweepRow]:
    """The finished rows. The file is left ready for more: with a header, and no torn last line."""
    require_writable(path)
    header = csv_text([COLUMNS]).encode()
    file = Path(path)
    content = read_bytes(path) if file.is_file() and file.stat().st_size else b""
    if header.startswith(content):
        _append(path, header[len(content) :])
        return {}
    whole = content[: content.rfind(b"\n") + 1]
    records = csv.DictReader(io.StringIO(whole.decode("utf-8-sig", errors="replace")))
    try:
        if records.fieldnames != COLUMNS:
            raise ValueError("its columns differ")
        rows = [_row(record) for record in records]
    except (ValueError, TypeError, csv.Error) as error:
        raise InvalidInput(
            f"{path} is not the table of a sweep ({error}). Choose another file."
        ) from None
    if whole != content:
        os.truncate(path, len(whole))
    return {row.run: row for row in rows if row.status != "lost"}


def _row(record: dict[str, Any]) -> SweepRow:
    numbers = {key: kind(record[key]) if record[key] else None for key, kind in _NUMBERS.items()}
    values: dict[str, Any] = record | numbers
    return SweepRow(**values)


def append_row(path: PathLike, row: SweepRow) -> None:
    _append(path, csv_text([attrs.astuple(row)]).encode())


def _append(path: PathLike, content: bytes) -> None:
    try:
        with Path(path).open("ab") as file:
            file.write(content)
    except OSError as error:
        raise InvalidInput(f"Cannot write {path}: {error.strerror}.") from None
