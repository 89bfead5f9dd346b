"""Find the header and the body among a file's rows, and read columns from them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from consensus_framework import _checks
from consensus_framework._files import PathLike
from consensus_framework._linalg import Array
from consensus_framework.errors import InvalidInput
from consensus_framework.io.numbers import decimal_mark, is_missing, is_number, parse_number
from consensus_framework.io.rows import Rows, read_rows
from consensus_framework.io.text import folded

INDEX_NAMES = {"", "#", "index", "idx", "id", "row", "no", "no.", "nr", "unnamed: 0"}
_TOTALS = {"total", "totals", "sum", "mean", "average"}
_MANGLED = re.compile(r"(?i)^\s*([+-]?inf|#\w+[/!?].*|\(\d[\d.,]*\)|(\w+ )?\d+[.,]\d+-?)\s*$")
_UNIT = re.compile(r"\s*[(\[].*[)\]]$")


@attrs.frozen
class Dialect:
    """The options that settle how a table is read."""

    encoding: str | None = None
    decimal: str | None = attrs.field(default=None)
    sheet: str | None = None

    @decimal.validator
    def _known_mark(self, _: object, value: str | None) -> None:
        if value not in (None, ".", ","):
            raise InvalidInput(f'decimal must be "." or ",", not {value!r:.20}.')


@attrs.frozen(eq=False)
class Table:
    """Text cells in rows of one width.

    `headers` are the rows of names and units above them. `breaks` are the rows that follow an
    empty one.
    """

    path: str
    headers: list[list[str]]
    rows: list[list[str]]
    lines: list[int]
    breaks: list[int]
    decimal: str | None
    semicolons: bool
    remark: str

    @property
    def width(self) -> int:
        return len(self.rows[0])

    @property
    def names(self) -> list[str]:
        return self.headers[0] if self.headers else [""] * self.width

    def name(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def text(self, column: int) -> list[str]:
        return [row[column].strip() for row in self.rows]

    def find(self, wanted: str | int) -> int:
        try:
            return find_column(self.headers, self.width, wanted)
        except InvalidInput as error:
            raise InvalidInput(f"{self.path}: {error}") from None

    def numbers(self, columns: Sequence[int], allow_missing: bool = False) -> Array:
        """The columns side by side, with NaN for missing values if those are allowed."""
        cells = [row[column] for row in self.rows for column in columns]
        try:
            values: Array = np.array(cells, dtype=np.float64)
            plain = self.decimal != "," and not np.isinf(values).any() and "_" not in "".join(cells)
        except ValueError:
            plain = False
        if not plain:
            values = self._parsed(cells, columns)
        if not allow_missing and np.isnan(values).any():
            raise InvalidInput(
                f"{self._place(int(np.isnan(values).argmax()), columns)} has no value."
            )
        return values.reshape(len(self.rows), len(columns))

    def _parsed(self, cells: list[str], columns: Sequence[int]) -> Array:
        try:
            decimal = self.decimal or decimal_mark(cells, self.semicolons)
        except InvalidInput as error:
            raise InvalidInput(f"{self.path}: {error}") from None
        values = np.empty(len(cells))
        for k, cell in enumerate(cells):
            try:
                values[k] = parse_number(cell, decimal)
            except ValueError:
                raise InvalidInput(
                    f"{self._place(k, columns)} holds {cell!r:.40}, which is not a finite number."
                ) from None
        return values

    def _place(self, flat: int, columns: Sequence[int]) -> str:
        row, column = divmod(flat, len(columns))
        return f"{self.path}, line {self.lines[row]}: {self.name(columns[column])}"


def without_unit(name: str) -> str:
    return _UNIT.sub("", folded(name))


def find_column(headers: list[list[str]], width: int, wanted: str | int) -> int:
    """A column by name, however cased and with or without its unit, or by number from 1."""
    name = str(wanted).strip()
    joined = (
        [[" ".join(cells).strip() for cells in zip(*headers, strict=True)]]
        if len(headers) > 1
        else []
    )
    for form in (str.strip, folded, without_unit, _letters) if isinstance(wanted, str) else ():
        key = form(name) if form is not without_unit else folded(name)
        for header in headers + joined:
            matches = [k for k, cell in enumerate(header) if key and form(cell) == key]
            if len(matches) == 1:
                return matches[0]
            if matches:
                numbers = ", ".join(str(k + 1) for k in matches)
                raise InvalidInput(
                    f"Columns {numbers} are all called {name!r}. Choose one by number."
                )
    if name.isdecimal():
        if not 1 <= int(name) <= width:
            raise InvalidInput(f"There is no column {name}: they are numbered from 1 to {width}.")
        return int(name) - 1
    if not headers:
        raise InvalidInput(
            f"There is no header, so no column {name!r}. Choose columns by number, from 1 to "
            f"{width}."
        )
    raise _checks.unknown_name("column", name, filter(None, headers[0]))


def _letters(name: str) -> str:
    return re.sub(r"[\s_]", "", folded(name))


def read_table(path: PathLike, dialect: Dialect, expected: Iterable[str] = ()) -> Table:
    """`expected` names help to tell the header from titles and units."""
    words = [word for word in expected if not word.isdecimal()]
    source = read_rows(path, dialect.encoding, dialect.sheet, words)
    kept = [k for k, row in enumerate(source.cells) if _filled(row) and not _is_rule(row)]
    if kept and folded(source.cells[kept[-1]][0]).rstrip(":") in _TOTALS:
        kept.pop()
    rows, lines = [source.cells[k] for k in kept], [source.lines[k] for k in kept]
    if not rows:
        raise InvalidInput(f"{path} has no rows.")
    start, width = _body(rows)
    if start == len(rows) or (len(rows) == 1 and not any(map(is_number, rows[0]))):
        raise InvalidInput(f"{path} has a header, but no rows of numbers.")
    headers = _headers(source, rows[:start], width, words)
    width = max([width, *map(_filled, headers[:1])])
    for k in range(start, len(rows)):
        if len(rows[k]) != width:
            short = len(rows[k]) < width and source.spaced and k < len(rows) - 1
            if _filled(rows[k]) > width or short:
                raise InvalidInput(
                    f"{path}, line {lines[k]}, has {_filled(rows[k])} values, where the other "
                    f"rows have {width}."
                )
            rows[k] = _fitted(rows[k], width)
    headers = [[cell.strip() for cell in _fitted(header, width)] for header in headers]
    breaks = (np.flatnonzero(np.diff(kept[start:]) > 1) + 1).tolist()
    table = Table(
        str(path),
        headers,
        rows[start:],
        lines[start:],
        breaks,
        dialect.decimal,
        source.delimiter == ";",
        source.remark,
    )
    return _without_empty_margin(table)


def _filled(row: list[str]) -> int:
    """The row's width, less empty cells at its end."""
    width = len(row)
    while width and not row[width - 1].strip():
        width -= 1
    return width


def _fitted(row: list[str], width: int) -> list[str]:
    return row[:width] + [""] * (width - len(row))


def _is_rule(row: list[str]) -> bool:
    return row[0].lstrip()[:2] in ("--", "==") and not "".join(row).strip("-=+: ")


def _body(rows: list[list[str]]) -> tuple[int, int]:
    """Where the body starts, and its width."""
    tail = rows[-min(50, max(1, (len(rows) + 1) // 2)) :]
    counts = Counter(map(_filled, tail))
    width = max(counts, key=lambda width: (counts[width], width))
    numeric = [
        k
        for k in range(width)
        if 2 * sum(k < len(row) and is_number(row[k]) for row in tail) > len(tail)
    ]

    words = {cell.strip() for row in tail for k, cell in enumerate(row) if k not in numeric} - {""}

    def is_text(row: list[str]) -> bool:
        """A title, names or units, as opposed to a row of data with a faulty number."""
        cells = [row[k] for k in numeric if k < len(row)]
        if any(is_number(cell) or _MANGLED.search(cell) for cell in cells):
            return False
        return ("-" in cells or not all(map(is_missing, cells or row))) and not (
            row not in tail and words & set(map(str.strip, row))
        )

    def is_data(row: list[str]) -> bool:
        return _filled(row) >= width and all(
            is_number(row[k]) or (row[k].strip() != "-" and is_missing(row[k])) for k in numeric
        )

    if not numeric:
        return next(k for k, row in enumerate(rows) if _filled(row) >= width), width
    steady = next((k for k in range(len(rows)) if all(map(is_data, rows[k : k + 3]))), len(rows))
    top = rows[: min(steady, 200)]
    # After a header, a row with any number in it is data: a faulty one must not pass as a title.
    wide = [k for k, row in enumerate(top) if is_text(row) and 2 * _filled(row) > width]
    start = wide[-1] + 1 if wide else 0
    while start < len(top) and (
        is_text(rows[start]) or (not wide and _is_note(rows[start], width))
    ):
        start += 1
    return start, max(width, *(min(_filled(row), len(tail[-1])) for row in tail))


def _is_note(row: list[str], width: int) -> bool:
    return _filled(row) < width and not is_number(row[0])


def _headers(source: Rows, above: list[list[str]], width: int, words: list[str]) -> list[list[str]]:
    """The row of names, then the other rows next to it that may hold units or more names."""
    wide = [row for row in above[-4:] if _filled(row) > 1 or width == 1]
    if source.spaced:
        wide = [row for row in wide if len(row) == width]
    if not wide:
        wide = [
            row
            for row in source.comments[-2:]
            if _filled(row) == width > 1 and not any(map(is_number, row))
        ]
    if not wide:
        return []

    def merit(row: list[str]) -> tuple[int, int]:
        names = {form(cell) for cell in row for form in (folded, without_unit)} - {""}
        return sum(folded(word) in names for word in words), len(
            {folded(cell) for cell in row} - {""}
        )

    names = max(wide, key=merit)
    if _filled(names) < width and len(names) < width:
        raise InvalidInput(
            f"The header names {len(names)} columns, but the rows below have {width}. If commas "
            "are decimal marks, separate the columns with semicolons; if the first column is an "
            "index, give it a name."
        )
    return [names, *(row for row in wide if row is not names and not any(map(is_number, row)))]


def _without_empty_margin(table: Table) -> Table:
    """Spreadsheets often leave the first columns blank."""
    blank = next(
        k
        for k in range(table.width)
        if any(row[k].strip() for row in table.rows + table.headers[:1])
    )
    if not blank:
        return table
    return attrs.evolve(
        table,
        headers=[row[blank:] for row in table.headers],
        rows=[row[blank:] for row in table.rows],
    )


def is_counter(cells: Sequence[str]) -> bool:
    return any(list(cells) == list(map(str, range(first, first + len(cells)))) for first in (0, 1))


def labelled_matrix(table: Table) -> tuple[Array, list[str] | None, list[str] | None]:
    """The numbers, and the labels of their rows and columns, which may be numbers too."""
    first = [cell.strip() for cell in table.rows[0]]
    if not table.headers and not first[0] and len(table.rows) > 1:
        table = attrs.evolve(table, headers=[first], rows=table.rows[1:], lines=table.lines[1:])
    left = table.text(0)
    named_index = bool(table.headers) and folded(table.names[0]) in INDEX_NAMES
    skip = int(table.width > 1 and (named_index or not any(map(is_number, left))))
    values = table.numbers(range(skip, table.width))
    return values, left if skip else None, table.names[skip:] if table.headers else None
