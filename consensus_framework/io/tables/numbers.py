"""Numbers as people write them."""

import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from consensus_framework import _checks
from consensus_framework._linalg import Array
from consensus_framework.errors import InvalidInput

_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "?"}
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


def _plain(cell: str) -> str:
    text = (
        cell.strip()
        if cell.isascii()
        else unicodedata.normalize("NFKC", cell).replace("−", "-").strip()
    )
    # Only a space that does not break lines is a thousands separator; a plain one parts cells.
    return text.replace(" ", "") if " " in text and " " not in cell.strip() else text


def is_missing(cell: str) -> bool:
    return _plain(cell).lower() in _MISSING


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_plain(cell)))


def decimal_mark(cells: Iterable[str], semicolons: bool) -> str:
    """The decimal mark that the cells use. 1,234 alone could be either, and is an error."""
    clear: dict[str, str] = {}
    unclear = ""
    for cell in filter(is_number, map(_plain, cells)):
        mark = max(".,", key=cell.rfind)
        if mark in cell and not _GROUPED[mark].fullmatch(cell):
            clear.setdefault(mark, cell)
        elif "," in cell:
            unclear = cell
    if len(clear) == 2:
        raise InvalidInput(
            f"The numbers mix decimal points and commas, as in {clear['.']} and {clear[',']}."
        )
    if unclear and not clear and not semicolons:
        raise InvalidInput(
            f"The comma in {unclear} could be a decimal mark or a thousands separator. "
            'Set the option decimal to "," or ".".'
        )
    return next(iter(clear), "," if unclear else ".")


def parse_number(cell: str, decimal: str = ".") -> float:
    """NaN for a missing value. Raises ValueError for anything but a finite number."""
    text = _plain(cell)
    thousands = "," if decimal == "." else "."
    if text.lower() in _MISSING:
        return math.nan
    whole, mark, fraction = text.partition(decimal)
    if _GROUPED[thousands].fullmatch(whole):
        whole = whole.replace(thousands, "")
    if thousands in whole + fraction or not _NUMBER.fullmatch(text):
        raise ValueError(cell)
    value = float(f"{whole}.{fraction}" if mark else whole)
    if math.isinf(value):
        raise ValueError(cell)
    return value


def is_typed_matrix(text: str) -> bool:
    return (text.lstrip().startswith("[") and text.rstrip().endswith(("]", "]'"))) or is_number(
        text
    )


def typed_matrix(text: str, name: str) -> Array:
    """A matrix written as [1 0.1; 0 1] or [[1, 0.1], [0, 1]]. Nothing is evaluated."""
    if text.rstrip().endswith("]'"):
        return np.atleast_2d(typed_matrix(text.rstrip()[:-1], name)).T
    if re.search(r"\d,\d", text) and re.search(r"\d +[-+.\d]|,0\d", text):
        raise InvalidInput(
            f"{name} = {text!r:.80} seems to use decimal commas; type decimal points."
        )
    body = re.sub(r"\]\s*[,;]?\s*\[", ";", text.strip()).strip("[] \n")
    rows = [
        re.split(r"\s*,\s*|\s+", row.strip(" \t,"))
        for row in re.split(r"[;\n]", body)
        if row.strip()
    ]
    try:
        for cell in (cell for row in rows for cell in row if is_missing(cell)):
            raise ValueError(cell)
        values = [[parse_number(cell) for cell in row] for row in rows]
    except ValueError as error:
        raise InvalidInput(
            f"{name} holds {error.args[0]!r:.40}, which is not a number. Type it as [1 0.1; 0 1]."
        ) from None
    matrix = _checks.real_array(values, name)
    return np.squeeze(matrix) if len(matrix) == 1 else matrix


def unquoted(value: object, name: str) -> object:
    """A value from JSON or TOML, with numbers and matrices that were written as text parsed."""
    if isinstance(value, list):
        return [unquoted(item, name) for item in value]
    return (
        typed_matrix(value, name).tolist()
        if isinstance(value, str) and is_typed_matrix(value)
        else value
    )
