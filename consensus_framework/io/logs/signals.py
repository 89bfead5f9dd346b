"""A log file as columns, whether it is a table or a set of arrays."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from consensus_framework import _checks
from consensus_framework._files import PathLike
from consensus_framework._linalg import Array
from consensus_framework._text import folded
from consensus_framework.errors import InvalidInput
from consensus_framework.io.tables.arrays import ARRAY_FILES, leaf, read_arrays
from consensus_framework.io.tables.documents import DOCUMENTS, read_document
from consensus_framework.io.tables.layout import read_table
from consensus_framework.io.tables.numbers import is_missing, is_number
from consensus_framework.io.tables.table import Dialect, find_column
from consensus_framework.io.tables.text import suffix_of


@attrs.frozen(eq=False)
class Signals:
    """Columns, each with its titles: a name, then any units.

    `stamps` gives a column's text if it holds no numbers. `lines` are the rows' line numbers.
    """

    titles: list[list[str]]
    find: Callable[[str | int], list[int]]
    numbers: Callable[[Sequence[int]], Array]
    stamps: Callable[[int], list[str] | None] = lambda _: None
    lines: Sequence[int] = range(1, 2**62)
    breaks: Sequence[int] = ()
    remark: str = ""
    dt: float | None = None


def read_signals(
    path: PathLike, expected: list[str], variable: str | None, dialect: Dialect
) -> Signals:
    if suffix_of(path) in ARRAY_FILES:
        return _from_arrays(path, read_arrays(path, variable))
    if suffix_of(path) in DOCUMENTS:
        return _from_arrays(path, _document_arrays(path, dialect))
    table = read_table(path, dialect, expected)

    def stamps(column: int) -> list[str] | None:
        first = next((row[column] for row in table.rows if not is_missing(row[column])), "0")
        return None if is_number(first) else table.text(column)

    return Signals(
        [[table.name(k), *(header[k] for header in table.headers[1:])] for k in range(table.width)],
        lambda wanted: [table.find(wanted)],
        lambda columns: table.numbers(columns, allow_missing=True),
        stamps,
        table.lines,
        table.breaks,
        table.remark,
    )


def _document_arrays(path: PathLike, dialect: Dialect) -> dict[str, Any]:
    document = read_document(path, dialect.encoding)
    if isinstance(document, list) and document and all(isinstance(row, dict) for row in document):
        document = {name: [row.get(name) for row in document] for name in document[0]}
    if not isinstance(document, dict):
        raise InvalidInput(f"{path} must map each signal's name to its list of samples.")
    columns = {name: list(v.values()) if isinstance(v, dict) else v for name, v in document.items()}
    arrays = {name: np.array(samples, dtype=object) for name, samples in columns.items()}
    return {
        name: np.where(np.equal(array, np.array(None)), np.nan, array)
        for name, array in arrays.items()
    }


def _from_arrays(path: PathLike, arrays: dict[str, Any]) -> Signals:
    """Each vector is a column, and each matrix a group of them along its longer side."""
    columns: list[Any] = []
    names: list[str] = []
    groups: dict[str, list[int]] = {}
    leaves = [leaf(name) for name in arrays]
    dt = None
    for full, array in arrays.items():
        name = leaf(full) if leaves.count(leaf(full)) == 1 else full
        if not isinstance(array, np.ndarray) or array.ndim > 2:
            continue
        if array.size == 1 and folded(name) in ("dt", "ts"):
            period = _checks.real_number(array, name)
            dt = period if period > 0 else None
        elif array.size > 1:
            block = np.atleast_2d(array)
            block = block if block.shape[0] < block.shape[1] else block.T
            groups[name] = groups[full] = list(range(len(columns), len(columns) + len(block)))
            names += [name] if len(block) == 1 else [f"{name}({k + 1})" for k in range(len(block))]
            columns += list(block)

    def find(wanted: str | int) -> list[int]:
        try:
            return groups.get(str(wanted)) or [find_column([names], len(names), wanted)]
        except InvalidInput as error:
            raise InvalidInput(f"{path}: {error}") from None

    def numbers(chosen: Sequence[int]) -> Array:
        values = np.full((max(len(columns[k]) for k in chosen), len(chosen)), np.nan)
        for place, k in enumerate(chosen):
            if len(values) - len(columns[k]) > 1:
                raise InvalidInput(
                    f"{path}: {names[k]} has {len(columns[k])} samples, but the other signals "
                    f"have {len(values)}."
                )
            known = np.flatnonzero(columns[k] == columns[k])
            values[known, place] = _checks.real_array(columns[k][known], names[k])
        return values

    return Signals([[name] for name in names], find, numbers, dt=dt)
