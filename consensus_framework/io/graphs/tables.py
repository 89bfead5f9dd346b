"""A table as a network: a matrix, unless it lists edges."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import attrs
import numpy as np
import scipy.sparse

from consensus_framework import _checks
from consensus_framework._labels import arranged
from consensus_framework._linalg import Array
from consensus_framework._text import folded, is_counter, words_of
from consensus_framework.errors import InvalidInput
from consensus_framework.io.graphs.edge_lists import (
    EDGE_NUMBERS,
    SENDERS,
    arrow_graph,
    edge_graph,
    has_arrows,
    named_ends,
    unnamed_ends,
)
from consensus_framework.io.graphs.edges import Graph, nodes_of
from consensus_framework.io.tables.numbers import is_number
from consensus_framework.io.tables.table import Table, labelled_matrix
from consensus_framework.topology import weights


def matrix_graph(matrix: Any, labels: Sequence[Hashable] | None, kind: str | None) -> Graph:
    """A Laplacian if it has negative entries, and otherwise an adjacency matrix."""
    sparse = scipy.sparse.issparse(matrix)
    if not sparse:
        matrix = _checks.square_matrix(matrix, "The network's matrix")
    if kind is None:
        entries = matrix.tocoo().data if sparse else matrix
        kind = "laplacian" if np.any(entries.real < 0) else "adjacency"
        if kind == "adjacency" and not sparse and matrix.diagonal().any():
            raise InvalidInput(
                "The matrix is no Laplacian, having no negative entry, and its diagonal is not "
                'that of an adjacency matrix. Set the option kind to "adjacency" to ignore '
                "self-loops."
            )
    if kind == "laplacian":
        return Graph(weights.from_laplacian(matrix), labels, ["a Laplacian"])
    return Graph(
        weights.from_adjacency(matrix),
        labels,
        ["an adjacency matrix in which row i listens to column j"],
    )


def table_graph(
    table: Table, kind: str | None, ends: Sequence[str | int] | None, weight: str | None
) -> Graph:
    table, remarks = _with_zeros(_with_text_header(table))
    if has_arrows(table):
        return arrow_graph(table, weight)
    named = named_ends(table) if ends is None else [table.find(end) for end in ends]
    # Agents may be called leader and follower too, in the heading of a matrix.
    led = ends is None and bool(named) and "leader" in words_of(table.names[named[0]])
    if kind is None and (not named or (led and _square(table, strict=False) is not None)):
        kind = _kind(table)
    if kind in (None, "edges"):
        return edge_graph(table, named or unnamed_ends(table), weight)
    square = _square(table)
    if square is None:
        raise InvalidInput(
            f"The table has {len(table.rows)} rows and {table.width} columns, so it is no square "
            "matrix."
        )
    matrix, labels = square
    corner = words_of(table.names[0])[:1] if table.width > len(matrix) else []
    rows_send = bool(set(corner) & set(SENDERS)) and kind != "laplacian" and matrix.min() >= 0
    graph = matrix_graph(
        matrix.T if rows_send else matrix, labels, None if kind == "matrix" else kind
    )
    sending = f"an adjacency matrix in which row i sends to column j, as {table.names[0]!r} says"
    return attrs.evolve(graph, remarks=([sending] if rows_send else graph.remarks) + remarks)


def _heads_the_same(header: list[str], rows: list[list[str]]) -> bool:
    """Whether the columns after the first are headed by the names that start the rows."""
    if len(header) != len(rows) + 1:
        return False
    return sorted(header[1:]) == sorted(row[0].strip() for row in rows)


def _with_zeros(table: Table) -> tuple[Table, list[str]]:
    """Blanks are zeros in a matrix that names its agents on both sides and writes no zero."""
    if not (table.headers and _heads_the_same(table.names, table.rows)):
        return table, []
    cells = {cell.strip() for row in table.rows for cell in row[1:]}
    if "" not in cells or any(re.fullmatch(r"0[.,]?0*", cell) for cell in cells):
        return table, []
    rows = [[cell if cell.strip() else "0" for cell in row] for row in table.rows]
    return attrs.evolve(table, rows=rows), ["blank cells taken as 0"]


def _with_text_header(table: Table) -> Table:
    """A first row is the header if it counts the columns, names the rows, or never comes again."""
    first = [cell.strip() for cell in table.rows[0]]
    if table.headers or len(table.rows) < 2:
        return table
    body = table.rows[1:]
    counts_columns = not first[0] and is_counter(first[1:])
    names_rows = not is_number(first[0]) and len(first) > 3 and _heads_the_same(first, body)
    is_unique = not any(map(is_number, first)) and set(first).isdisjoint(
        cell.strip() for row in body for cell in row
    )
    if not (counts_columns or names_rows or is_unique):
        return table
    return attrs.evolve(table, headers=[first], rows=body, lines=table.lines[1:])


def _square(table: Table, strict: bool = True) -> tuple[Array, list[Hashable] | None] | None:
    if abs(len(table.rows) - table.width) > 1:
        return None
    try:
        matrix, rows, columns = labelled_matrix(table)
    except InvalidInput:
        if strict:
            raise
        return None
    if columns is None and len(matrix) == matrix.shape[1] + 1 and is_counter(table.rows[0]):
        matrix = matrix[1:]
        columns = table.rows[0]
    elif rows is None and len(matrix) + 1 == matrix.shape[1] and is_counter(table.text(0)):
        matrix = matrix[:, 1:]
        rows = table.text(0)
        columns = columns[1:] if columns else None
    if len(matrix) != matrix.shape[1]:
        return None
    if rows and columns and (set(rows) == set(columns) or not is_counter(rows)):
        matrix = arranged(matrix, None, columns, "The top of the matrix", None, rows)
        columns = rows
    names = columns if columns and (not rows or is_counter(rows)) else rows
    nodes = nodes_of(names or [])
    return matrix, [nodes[name] for name in names] if names else None


def _kind(table: Table) -> str:
    """Only narrow tables can be both a matrix and a list of edges."""
    if table.width > 3:
        return (
            "edges"
            if _square(table, strict=folded(table.names[0]) not in EDGE_NUMBERS - {""}) is None
            else "matrix"
        )
    square = _square(table, strict=False)
    if square is None:
        return "edges"
    matrix = square[0]
    if matrix.shape != (len(table.rows), table.width):
        return "matrix" if matrix.min() < 0 or not matrix.diagonal().any() else "edges"
    whole = np.array_equal(matrix[:, :2], matrix[:, :2].round())
    if matrix.min() < 0 or not whole or (len(matrix) == 3 and not matrix.diagonal().any()):
        return "matrix"
    raise InvalidInput(
        f"A {len(matrix)}×{len(matrix)} table is ambiguous: it could be a matrix or a list of "
        'edges. Set the option kind (--network-kind) to "adjacency" or "edges".'
    )
