"""A table as a network: a matrix, or a list of edges."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import attrs
import numpy as np
import scipy.sparse

from consensus_framework import _checks
from consensus_framework._linalg import Array
from consensus_framework.errors import InvalidInput
from consensus_framework.io.edges import Edges, Graph, nodes_of
from consensus_framework.io.numbers import is_missing, is_number
from consensus_framework.io.table import INDEX_NAMES, Table, is_counter, labelled_matrix
from consensus_framework.io.text import folded, words_of
from consensus_framework.topology import weights

SENDERS = (
    "source",
    "from",
    "sender",
    "src",
    "tail",
    "init",
    "origin",
    "tx",
    "transmitter",
    "leader",
)
LISTENERS = (
    "target",
    "to",
    "listener",
    "receiver",
    "dst",
    "head",
    "term",
    "destination",
    "rx",
    "follower",
)
_EDGE_NUMBERS = INDEX_NAMES | {"link", "edge", "arc", "link_id", "edge_id"}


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
    table = _with_text_header(table)
    named = _named_ends(table) if ends is None else [table.find(end) for end in ends]
    if kind is None and not named:
        kind = _kind(table)
    if kind == "edges" or (kind is None and named):
        return _edge_list(table, named or _unnamed_ends(table), weight)
    square = _square(table)
    if square is None:
        raise InvalidInput(
            f"The table has {len(table.rows)} rows and {table.width} columns, so it is no square "
            "matrix."
        )
    return matrix_graph(*square, None if kind == "matrix" else kind)


def _with_text_header(table: Table) -> Table:
    """Among names, a first row is the header if it is made of names that never come again."""
    first = [cell.strip() for cell in table.rows[0]]
    if table.headers or len(table.rows) < 2 or any(map(is_number, first)):
        return table
    if set(first) & {cell.strip() for row in table.rows[1:] for cell in row}:
        return table
    return attrs.evolve(table, headers=[first], rows=table.rows[1:], lines=table.lines[1:])


def _named_ends(table: Table) -> list[int]:
    """Columns named like a sender and a listener; in a narrow table, one such name will do."""
    names = [words_of(name) for name in table.names]
    names = [["from"] if words[:1] in (["listens"], ["follows"]) else words for words in names]
    senders, listeners = (
        [k for k, words in enumerate(names) if set(words) & set(role)]
        for role in (SENDERS, LISTENERS)
    )
    if senders and listeners and senders[0] != listeners[0]:
        # Agents may be called leader and follower too, in the heading of a matrix.
        named_agents = "leader" in names[senders[0]] and _square(table, strict=False) is not None
        return [] if named_agents else [senders[0], listeners[0]]
    reversed_ends = senders[:1] == [1] or listeners[:1] == [0] != senders[:1]
    return [1, 0] if reversed_ends and table.width <= 3 and table.width != len(table.rows) else []


def _unnamed_ends(table: Table) -> list[int]:
    skip = int(bool(table.headers) and table.width > 2 and folded(table.names[0]) in _EDGE_NUMBERS)
    if not 2 <= table.width - skip <= 3 and not skip:
        raise InvalidInput(
            f"The table has {len(table.rows)} rows and {table.width} columns: it is no square "
            "matrix. If it lists edges, name the sender's and listener's columns with the option "
            "ends."
        )
    return [skip, skip + 1]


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
        matrix, columns = matrix[1:], table.rows[0]
    elif rows is None and len(matrix) + 1 == matrix.shape[1] and is_counter(table.text(0)):
        matrix, rows, columns = matrix[:, 1:], table.text(0), columns and columns[1:]
    if len(matrix) != matrix.shape[1]:
        return None
    if rows and columns and set(rows) == set(columns):
        matrix = matrix[:, [columns.index(name) for name in rows]]
    names = columns if columns and (not rows or is_counter(rows)) else rows
    nodes = nodes_of(names or [])
    return matrix, [nodes[name] for name in names] if names else None


def _kind(table: Table) -> str:
    """Only narrow tables can be both a matrix and a list of edges."""
    if table.width > 3:
        return (
            "edges"
            if _square(table, strict=folded(table.names[0]) not in _EDGE_NUMBERS - {""}) is None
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


def _edge_list(table: Table, ends: list[int], weight: str | None) -> Graph:
    if len(ends) != 2 or ends[0] == ends[1]:
        raise InvalidInput("The option ends takes two columns: the sender's, then the listener's.")
    senders, listeners = map(table.text, ends)
    spellings = _spellings([name for pair in zip(senders, listeners, strict=True) for name in pair])
    merged = sum(name != spelling for name, spelling in spellings.items())
    senders, listeners = ([spellings[name] for name in column] for column in (senders, listeners))
    for line, pair in zip(table.lines, zip(senders, listeners, strict=True), strict=True):
        if not all(pair):
            raise InvalidInput(f"Line {line} lacks one end of its edge.")
    nodes = nodes_of([end for pair in zip(senders, listeners, strict=True) for end in pair])
    _require_node_names(table, senders + listeners, list(nodes))
    row_of = {label: row for row, label in enumerate(dict.fromkeys(nodes.values()))}
    others = {
        table.name(k): k
        for k in range(table.width)
        if k not in ends and (k or folded(table.names[0]) not in _EDGE_NUMBERS)
    }
    for name, k in others.items():
        if not is_number(table.rows[0][k]) and set(table.text(k)) <= set(nodes):
            raise InvalidInput(f"The column {name} names nodes too. List one edge per row.")
    if weight is None and not table.headers and table.width == 3:
        weight = next(iter(others), None)
    elif weight is not None and folded(weight) != "none":
        weight = table.name(table.find(weight))
    attributes: dict[str, Sequence[Any]] = {}
    for name, k in others.items():
        cells = table.text(k)
        numeric = all(is_number(cell) or is_missing(cell) for cell in cells)
        attributes[name] = (
            table.numbers([k], allow_missing=True).ravel().tolist() if numeric else cells
        )
    kinds = next((cells for name, cells in attributes.items() if folded(name) == "type"), None)
    two_way = False if kinds is None else [folded(kind) == "undirected" for kind in kinds]
    sender_rows, listener_rows = (
        [row_of[nodes[end]] for end in column] for column in (senders, listeners)
    )
    graph = Edges(list(row_of), sender_rows, listener_rows, two_way, attributes).graph(weight)
    return attrs.evolve(
        graph,
        remarks=[
            f"edges from {table.name(ends[0])} to {table.name(ends[1])}",
            *graph.remarks,
            *[f"{merged} other spellings of names merged"] * bool(merged),
        ],
    )


def _spellings(names: list[str]) -> dict[str, str]:
    """Each name's first spelling. Case tells apart only names as short as a and A."""
    first: dict[str, str] = {}
    return {
        name: first.setdefault(folded(name) if len(name) > 2 else name, name)
        for name in dict.fromkeys(names)
    }


def _require_node_names(table: Table, cells: list[str], nodes: list[Hashable]) -> None:
    """A lone odd cell among node numbers is a typing error, not one more agent."""
    names = [str(node) for node in nodes]
    numbered = 2 * sum(map(is_number, names)) > len(names)
    fraction = re.compile(r"-?\d*[.,]\d*[1-9]\d*")
    faulty = [
        name
        for name in names
        if numbered and (is_missing(name) or name[0] == "#" or fraction.fullmatch(name))
    ]
    if faulty:
        line = table.lines[cells.index(faulty[0]) % len(table.lines)]
        raise InvalidInput(
            f"Line {line} has {faulty[0]!r:.30} where a node is expected. Is this a list of edges?"
        )
