"""Read the signals of one log file."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from consensus_framework import _checks
from consensus_framework._files import PathLike
from consensus_framework._linalg import Array
from consensus_framework.errors import InvalidInput
from consensus_framework.io import clock
from consensus_framework.io.arrays import ARRAY_FILES, leaf, read_arrays
from consensus_framework.io.documents import DOCUMENTS, read_document
from consensus_framework.io.numbers import is_missing, is_number
from consensus_framework.io.table import Dialect, Table, find_column, read_table, without_unit
from consensus_framework.io.text import folded, suffix_of

Columns = Sequence[str | int]


@attrs.frozen(eq=False)
class Log:
    """Unbroken runs of (signals, inputs), in which missing values are masked."""

    runs: Sequence[tuple[Array, Array]]
    names: tuple[list[str], list[str]]
    dt: float | None
    description: str
    warnings: list[str]


@attrs.frozen(eq=False)
class _Sheet:
    """What tables and files of arrays have in common: columns with titles."""

    signals: Array
    names: list[str]
    split: int
    lines: list[int]
    times: Array | None = None
    titles: list[str] = attrs.Factory(list)
    breaks: list[int] = attrs.Factory(list)
    remark: str = ""


def read_log(
    path: PathLike,
    signals: Columns,
    inputs: Columns,
    time: str | int | None,
    variable: str | None,
    dialect: Dialect,
) -> Log:
    if suffix_of(path) in ARRAY_FILES + DOCUMENTS:
        arrays = (
            read_arrays(path, variable)
            if suffix_of(path) in ARRAY_FILES
            else _document_arrays(path, dialect)
        )
        sheet = _from_arrays(path, arrays, signals, inputs, time)
    else:
        expected = [name for name in (*signals, *inputs) if isinstance(name, str)]
        sheet = _from_table(read_table(path, dialect, expected), signals, inputs, time)
    values, name, split = sheet.signals, Path(path).name, sheet.split
    breaks, dt, warnings, facts = (
        np.array(sheet.breaks, int),
        None,
        [],
        [f"{len(values):,} samples"],
    )
    if sheet.times is not None and len(values) > 1:
        timing = clock.timing(
            sheet.times, sheet.lines, f"In {name}, the column {sheet.titles[0]!r}"
        )
        breaks, warnings = timing.breaks, timing.warnings
        if not clock.COUNT_NAME.fullmatch(folded(sheet.titles[0])):
            dt = float(f"{timing.period * clock.seconds_per_unit(sheet.titles, sheet.times):.7g}")
            facts.append(f"dt = {dt:.6g} s from {sheet.titles[0]!r}")
    elif len(breaks):
        warnings = [
            f"{name} has {len(breaks)} empty rows, first before line {sheet.lines[breaks[0]]}. "
            "The log is split there."
        ]
    for column in np.flatnonzero(np.isnan(values).all(axis=0)):
        raise InvalidInput(f"{path}: the column {sheet.names[column]!r} has no values.")
    missing = np.isnan(values[:-1]).any(axis=1)
    if missing.any():
        warnings.append(
            f"{name} has missing values in {missing.sum()} rows, first at line "
            f"{sheet.lines[missing.argmax()]}. The log is split there."
        )
    parts = (np.ma.masked_invalid(part) for part in np.split(values, breaks) if len(part) > 1)
    runs = [(part[:, :split], part[:, split:]) for part in parts]
    description = f"{name}: {', '.join(filter(None, [*facts, sheet.remark]))}"
    return Log(runs, (sheet.names[:split], sheet.names[split:]), dt, description, warnings)


def _require_distinct(path: PathLike, columns: list[int], names: list[str]) -> None:
    for k, column in enumerate(columns):
        if column in columns[:k]:
            raise InvalidInput(
                f"{path}: {names[k]} is chosen twice; each signal needs its own column."
            )


def _time_column(names: list[str], used: list[int]) -> int | None:
    """A column named like a time, or else like a sample number. T alone is a temperature."""
    for pattern in (clock.TIME_NAME, clock.COUNT_NAME):
        for k, name in enumerate(names):
            if (
                k not in used
                and pattern.fullmatch(without_unit(name))
                and not re.match(r"T\b|T_|[tT][ _]?\d|K\b", name)
            ):
                return k
    return None


def _from_table(table: Table, signals: Columns, inputs: Columns, time: str | int | None) -> _Sheet:
    columns = [table.find(name) for name in (*signals, *inputs)]
    names = [table.name(column) for column in columns]
    _require_distinct(table.path, columns, names)
    sheet = _Sheet(
        table.numbers(columns, allow_missing=True),
        names,
        len(signals),
        table.lines,
        breaks=table.breaks,
        remark=table.remark,
    )
    if folded(time) == "none" and time is not None:
        return sheet
    column = table.find(time) if time is not None else _time_column(table.names, columns)
    if column is None:
        stamped = (k for k, cell in enumerate(table.rows[0]) if re.search(r"\d:\d\d", cell))
        column = next(stamped, _steady_first_column(table, columns))
    if column is None:
        return sheet
    titles, cells = (
        [table.name(column), *(header[column] for header in table.headers[1:])],
        table.text(column),
    )
    if is_number(next((cell for cell in cells if not is_missing(cell)), "0")):
        times = table.numbers([column], allow_missing=True).ravel()
    else:
        times, titles = (
            clock.stamp_seconds(cells, f"{table.path}: the column {titles[0]!r}"),
            titles[:1],
        )
    return attrs.evolve(sheet, times=times, titles=titles)


def _steady_first_column(table: Table, used: list[int]) -> int | None:
    """An unused first column called T is the time after all if it rises in even steps."""
    if 0 in used or without_unit(table.names[0]) != "t":
        return None
    steps = np.diff(table.numbers([0], allow_missing=True).ravel())
    return (
        0
        if len(steps) and np.mean(np.abs(steps - np.median(steps)) < 0.1 * np.median(steps)) > 0.7
        else None
    )


def _document_arrays(path: PathLike, dialect: Dialect) -> dict[str, Any]:
    document = read_document(path, dialect.encoding)
    if not isinstance(document, dict):
        raise InvalidInput(f"{path} must map each signal's name to its list of samples.")
    return {
        name: np.array(value, dtype=object)
        for name, value in document.items()
        if isinstance(value, list)
    }


def _from_arrays(
    path: PathLike,
    arrays: dict[str, Any],
    signals: Columns,
    inputs: Columns,
    time: str | int | None,
) -> _Sheet:
    """Each vector is a column, and each matrix a group of them along its longer side."""
    columns: list[Any] = []
    names: list[str] = []
    groups: dict[str, list[int]] = {}
    leaves = [leaf(name) for name in arrays]
    for full, array in arrays.items():
        if isinstance(array, np.ndarray) and array.ndim in (1, 2) and array.size > 1:
            name, block = (
                leaf(full) if leaves.count(leaf(full)) == 1 else full,
                np.atleast_2d(array),
            )
            block = block if block.shape[0] < block.shape[1] else block.T
            groups[name] = groups[full] = list(range(len(columns), len(columns) + len(block)))
            names += [name] if len(block) == 1 else [f"{name}({k + 1})" for k in range(len(block))]
            columns += list(block)

    def find(wanted: Columns) -> list[int]:
        try:
            return [
                k
                for name in wanted
                for k in groups.get(str(name)) or [find_column([names], len(names), name)]
            ]
        except InvalidInput as error:
            raise InvalidInput(f"{path}: {error}") from None

    def values(k: int, length: int) -> Array:
        if length - len(columns[k]) not in (0, 1):
            raise InvalidInput(
                f"{path}: {names[k]} has {len(columns[k])} samples, but the other signals have "
                f"{length}."
            )
        known = np.where(columns[k] != columns[k], 0, columns[k])
        checked = np.where(columns[k] != columns[k], np.nan, _checks.real_array(known, names[k]))
        return np.pad(checked, (0, length - len(checked)), constant_values=np.nan)

    measured = find(signals)
    used = measured + find(inputs)
    _require_distinct(path, used, [names[k] for k in used])
    length = max(len(columns[k]) for k in used)
    sheet = _Sheet(
        np.column_stack([values(k, length) for k in used]),
        [names[k] for k in used],
        len(measured),
        list(range(1, length + 1)),
    )
    column = (
        _time_column(names, used)
        if time is None
        else None
        if folded(time) == "none"
        else find([time])[0]
    )
    if column is None or (time is None and len(columns[column]) != length):
        return sheet
    return attrs.evolve(sheet, times=values(column, length), titles=[names[column]])
