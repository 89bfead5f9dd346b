"""A network from the user's files."""

import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import attrs
import numpy as np
import scipy.io
import scipy.sparse

from consensus_framework import _checks
from consensus_framework._files import PathLike
from consensus_framework._text import folded
from consensus_framework.errors import InvalidInput
from consensus_framework.io.graphs import formats
from consensus_framework.io.graphs.edge_lists import LISTENERS, SENDERS
from consensus_framework.io.graphs.edges import Graph
from consensus_framework.io.graphs.families import FAMILY, family_graph
from consensus_framework.io.graphs.tables import matrix_graph, table_graph
from consensus_framework.io.tables.arrays import ARRAY_FILES, leaf, read_arrays
from consensus_framework.io.tables.documents import DOCUMENTS, known_keys, listed, read_document
from consensus_framework.io.tables.layout import read_table
from consensus_framework.io.tables.numbers import is_typed_matrix, typed_matrix, unquoted
from consensus_framework.io.tables.table import Dialect
from consensus_framework.io.tables.text import FileFault, read_text, suffix_of
from consensus_framework.topology.network import Network
from consensus_framework.topology.weights import Sparse, differ, from_adjacency, require_size

GRAPH_KEYS = ("laplacian", "L", "adjacency", "W", "edges", "links", "nodes", "labels", "directed")
_KINDS = ("laplacian", "adjacency", "edges")
_MATRIX_NAMES = {
    "l": "laplacian",
    "laplacian": "laplacian",
    "w": "adjacency",
    "adj": "adjacency",
    "adjacency": "adjacency",
}
_PARSERS = {
    ".graphml": formats.graphml,
    ".xml": formats.graphml,
    ".gml": formats.gml,
    ".net": formats.pajek,
    ".paj": formats.pajek,
}


def read_network(
    path: PathLike,
    *,
    kind: Literal["laplacian", "adjacency", "edges"] | None = None,
    weight: str | None = None,
    ends: Sequence[str | int] | str | None = None,
    reverse: bool = False,
    two_way: bool = False,
    variable: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Network:
    """Read a network from a file, a typed matrix or a name such as ``ring:10``.

    Its `source` says how it was read.

    Parameters
    ----------
    kind
        What a table holds, where its contents leave that open.
    weight
        The edge attribute or column that holds the weights; "none" for unit weights. By default
        one called "weight", or the third column of a list without a header.
    ends
        The sender's and the listener's columns in a list of edges.
    reverse, two_way
        Turn every edge round; make every edge work both ways, at the larger of its two weights.
    variable, sheet, encoding, decimal
        The array, the sheet, the code page and the decimal mark, where a file leaves them open.
    """
    if not isinstance(path, str | os.PathLike):
        raise InvalidInput(
            f"path must be a file name or a family such as ring:10, not {path!r:.60}."
        )
    if kind is not None and kind not in _KINDS:
        raise _checks.unknown_name("kind", kind, _KINDS)
    text = os.fspath(path)
    weight = None if weight is None else str(weight)
    name = "The typed matrix" if is_typed_matrix(text) else Path(text).name
    try:
        if is_typed_matrix(text):
            graph = matrix_graph(typed_matrix(text, "The network"), None, kind)
        elif (family := FAMILY.fullmatch(text)) and not os.path.exists(text):  # noqa: PTH110
            graph = family_graph(*family.groups())
        else:
            columns = None if ends is None else listed(ends)
            graph = _file_graph(
                path, kind, weight, columns, variable, Dialect(encoding, decimal, sheet)
            )
        return finished(graph, name, weight, reverse, two_way)
    except FileFault:
        raise
    except InvalidInput as error:
        raise InvalidInput(f"{name}: {error}") from None


def finished(graph: Graph, name: str, weight: str | None, reverse: bool, two_way: bool) -> Network:
    """The network after the user's options, with an account of it."""
    weights = graph.weights
    remarks = list(graph.remarks)
    if weight is not None and not graph.weight_chosen:
        if folded(weight) != "none":
            raise InvalidInput(f'It has no edge attribute {weight!r}; only "none" applies.')
        weights = (weights > 0).astype(np.float64)
    if _checks.flag(reverse, "reverse"):
        weights = weights.T.tocsr()
        remarks.append("then reversed")
    if _checks.flag(two_way, "two_way"):
        weights = weights.maximum(weights.T)
        remarks.append("then made two-way")
    weights = from_adjacency(weights)
    source = f"{name}: {weights.shape[0]:,} nodes, {_edge_count(weights)}; {'; '.join(remarks)}"
    return Network(weights, graph.labels, source=source)


def _edge_count(weights: Sparse) -> str:
    links = weights.data
    if differ(weights, weights.T):
        count = f"{len(links):,} directed edges"
    else:
        count = f"{len(links) // 2:,} undirected edges ({len(links):,} one-way)"
    if (links != 1).any():
        count += f" with weights from {links.min():.4g} to {links.max():.4g}"
    return count


def _file_graph(
    path: PathLike,
    kind: str | None,
    weight: str | None,
    ends: list[Any] | None,
    variable: str | None,
    dialect: Dialect,
) -> Graph:
    suffix = suffix_of(path)
    if suffix in ARRAY_FILES:
        return _array_graph(read_arrays(path, variable), kind)
    if suffix in DOCUMENTS:
        document = read_document(path, dialect.encoding)
        if isinstance(document, list):
            document = {kind or "matrix": document}
        return record_graph(
            known_keys(
                document,
                (*GRAPH_KEYS, "matrix", "multigraph", "graph", "name", "description", "comment"),
                str(path),
            ),
            weight,
        )
    if suffix in (*_PARSERS, ".mtx"):
        text, remark = read_text(path, dialect.encoding)
        graph = (
            _matrix_market(text, kind) if suffix == ".mtx" else _PARSERS[suffix](text).graph(weight)
        )
    else:
        table = read_table(
            path, dialect, [str(end) for end in ends] if ends else SENDERS + LISTENERS
        )
        graph, remark = table_graph(table, kind, ends, weight), table.remark
    return attrs.evolve(graph, remarks=[*graph.remarks, *filter(None, [remark])])


def record_graph(record: dict[str, Any], weight: str | None) -> Graph:
    """From a JSON or TOML table that holds a matrix or a list of edges."""
    given = [
        key
        for key in ("laplacian", "L", "adjacency", "W", "matrix", "edges", "links")
        if key in record
    ]
    if len(given) != 1:
        raise InvalidInput("A network needs exactly one of laplacian, adjacency and edges.")
    labels = record.get("labels", record.get("nodes"))
    if given[0] in ("edges", "links"):
        directed = _checks.flag(record.get("directed", True), "directed")
        return formats.node_link(labels, record[given[0]], directed).graph(weight)
    return matrix_graph(
        unquoted(record[given[0]], given[0]), labels, _MATRIX_NAMES.get(folded(given[0]))
    )


def _array_graph(arrays: dict[str, Any], kind: str | None) -> Graph:
    square = [
        name
        for name, array in arrays.items()
        if array.ndim == 2 and array.shape[0] == array.shape[1] > 1
    ]
    choices = [name for name in square if folded(leaf(name)) in _MATRIX_NAMES] or square
    if len(choices) != 1:
        found = f"several square matrices: {', '.join(choices)}" if choices else "no square matrix"
        raise InvalidInput(
            f"It holds {found}. Choose one with the option variable (--network-variable)."
        )
    matrix = arrays[choices[0]]
    named = _MATRIX_NAMES.get(folded(leaf(choices[0])))
    graph = matrix_graph(matrix, None, kind or named)
    return attrs.evolve(graph, remarks=[f"variable {choices[0]}", *graph.remarks])


def _matrix_market(text: str, kind: str | None) -> Graph:
    content = text.replace("\xa0", " ").lstrip().encode() + b"\n"
    try:
        rows, columns, entries = scipy.io.mminfo(io.BytesIO(content))[:3]
        require_size(max(rows, columns), entries)
        matrix = scipy.io.mmread(io.BytesIO(content))
    except InvalidInput:
        raise
    except (ValueError, OverflowError, RuntimeError) as error:
        raise InvalidInput(f"It is not valid Matrix Market: {error}") from None
    return matrix_graph(matrix, None, kind)
