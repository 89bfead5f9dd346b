"""Put a matrix whose rows and columns are named into the order that is needed."""

import re
from collections.abc import Sequence
from typing import Any

from consensus_framework import _checks
from consensus_framework._linalg import Array
from consensus_framework._text import folded, is_counter, without_unit, words_of
from consensus_framework.errors import InvalidInput

Names = Sequence[object]


def frame_labels(value: Any) -> tuple[list[Any] | None, list[Any] | None]:
    """A data frame's row and column labels; None for an axis that only counts from 0."""
    if not (hasattr(value, "index") and hasattr(value, "columns")):
        return None, None
    rows, columns = list(value.index), list(value.columns)
    return (
        None if rows == list(range(len(rows))) else rows,
        None if columns == list(range(len(columns))) else columns,
    )


def by_labels(value: Any, name: str, rows: Names | None, columns: Names | None) -> Any:
    """A data frame as an array in the order of `rows` and `columns`. Other values pass through."""
    own = frame_labels(value)
    if own == (None, None):
        return value
    return arranged(_checks.real_array(value, name), *own, name, rows, columns)


def arranged(
    matrix: Array,
    own_rows: Names | None,
    own_columns: Names | None,
    name: str,
    rows: Names | None,
    columns: Names | None,
) -> Array:
    """The matrix in the order of `rows` and `columns`. Unrelated labels keep their order."""
    if own_rows is None and own_columns is None:
        return matrix
    have_rows, have_columns, want_rows, want_columns = (
        [str(label).strip().removeprefix("'") for label in labels or ()]
        for labels in (own_rows, own_columns, rows, columns)
    )
    if have_rows and set(have_rows) == set(want_columns) != set(want_rows):
        matrix = matrix.T
        have_rows, have_columns = have_columns, have_rows
    return matrix[_order(have_rows, want_rows, name)][:, _order(have_columns, want_columns, name)]


def _order(own: list[str], wanted: list[str], name: str) -> list[int] | slice:
    if own == wanted:
        return slice(None)
    for form in (str, folded, without_unit):
        place = {form(label): k for k, label in enumerate(own)}
        for part in (wanted, wanted[:-1]):  # a leader, which comes last, may be left out
            if own and len(place) == len(own) and sorted(place) == sorted(map(form, part)):
                return [place[form(label)] for label in part]
    if not is_counter(own) and (set(own) & set(wanted) or _look_reordered(own, wanted)):
        raise InvalidInput(
            f"{name} is labelled {', '.join(own[:12])}, but needs {', '.join(wanted[:12])}."
        )
    return slice(None)


def _look_reordered(own: list[str], wanted: list[str]) -> bool:
    """Whether a label resembles a name in another place, as velocity does vel."""

    def alike(first: list[str], second: list[str]) -> bool:
        pairs = list(zip(first, second, strict=False))
        return bool(pairs) and all(
            a == b or (a.isalpha() and (a.startswith(b) or b.startswith(a))) for a, b in pairs
        )

    have, want = ([words_of(without_unit(name)) for name in part[:200]] for part in (own, wanted))
    return not only_count(wanted) and any(
        not alike(words, in_place) and any(alike(words, other) for other in want)
        for words, in_place in zip(have, want, strict=False)
    )


def only_count(names: Sequence[str]) -> bool:
    """Whether the names say nothing but their place, as 0, 1 or x1, x2 do."""
    stems = {name.rstrip("0123456789") for name in names}
    return len(stems) == 1 and is_counter([re.sub(r"^\D*", "", name) for name in names])
