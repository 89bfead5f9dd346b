"""A table with a row for each edge: which end sends, and which edges work both ways."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import attrs

from consensus_framework._text import folded, is_counter, words_of
from consensus_framework.errors import InvalidInput
from consensus_framework.io.graphs.edges import Edges, Graph, nodes_of
from consensus_framework.io.tables.numbers import is_missing, is_number
from consensus_framework.io.tables.table import INDEX_NAMES, Table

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
EDGE_NUMBERS = INDEX_NAMES | {"link", "edge", "arc", "link_id", "edge_id"}
_ARROWS = {"->", "-->", "<-", "<--", "--", "<->", "<-->"}
_BOTH_WAYS = {"undirected", "bidirectional", "twoway", "both", "mutual", "duplex"}
_ONE_WAY = {"directed", "unidirectional", "oneway"}
_ANSWERS = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(
    ("no", "n", "false", "0"), False
)


def _named_like(table: Table, role: Sequence[str]) -> list[int]:
    names = [words_of(name) for name in table.names]
    names = [["from"] if words[:1] in (["listens"], ["follows"]) else words for words in names]
    return [k for k, words in enumerate(names) if set(words) & set(role)]


def named_ends(table: Table) -> list[int]:
    """The columns named like a sender and a listener, if there are both."""
    ends = _named_like(table, SENDERS)[:1] + _named_like(table, LISTENERS)[:1]
    return ends if len(set(ends)) == 2 else []


def unnamed_ends(table: Table) -> list[int]:
    """The first two columns after any index. The sender's is first, unless a name says not."""
    indexed = table.headers and table.width > 2 and folded(table.names[0]) in EDGE_NUMBERS
    skip = 1 if indexed else 0
    if not 2 <= table.width - skip <= 3 and not skip:
        raise InvalidInput(
            f"The table has {len(table.rows)} rows and {table.width} columns: it is no square "
            "matrix. If it lists edges, name the sender's and listener's columns with the option "
            "ends."
        )
    senders, listeners = _named_like(table, SENDERS), _named_like(table, LISTENERS)
    is_reversed = skip not in senders and (skip + 1 in senders or skip in listeners)
    return [skip + 1, skip] if is_reversed else [skip, skip + 1]


def has_arrows(table: Table) -> bool:
    return table.width > 2 and all(row[1].strip() in _ARROWS for row in table.rows)


def arrow_graph(table: Table, weight: str | None) -> Graph:
    """Rows such as ``a -> b``, ``a <- b`` and ``a -- b``."""
    arrows = table.text(1)
    rows = []
    for arrow, (first, _, second, *rest) in zip(arrows, table.rows, strict=True):
        rows.append([second, first, *rest] if arrow in ("<-", "<--") else [first, second, *rest])
    headers = [[row[0], *row[2:]] for row in table.headers]
    two_way = [arrow in ("--", "<->", "<-->") for arrow in arrows]
    graph = edge_graph(attrs.evolve(table, headers=headers, rows=rows), [0, 1], weight, two_way)
    return attrs.evolve(graph, remarks=["edges along their arrows", *graph.remarks[1:]])


def _two_way(table: Table, columns: dict[str, int]) -> list[bool] | bool:
    """From a column such as Type with "undirected", or bidirectional with "yes"."""
    for name, k in columns.items():
        key = "".join(words_of(name)).removeprefix("is")
        if key not in {"type", "direction", *_BOTH_WAYS, *_ONE_WAY}:
            continue
        cells = ["".join(words_of(cell)) for cell in table.text(k)]
        if key in _BOTH_WAYS | _ONE_WAY:
            for line, cell in zip(table.lines, cells, strict=True):
                if cell not in _ANSWERS:
                    raise InvalidInput(f"Line {line}: {name} must be yes or no, not {cell!r:.30}.")
            return [_ANSWERS[cell] == (key in _BOTH_WAYS) for cell in cells]
        if set(cells) & _BOTH_WAYS:
            return [cell in _BOTH_WAYS for cell in cells]
    return False


def edge_graph(
    table: Table, ends: list[int], weight: str | None, two_way: list[bool] | None = None
) -> Graph:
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
        if k not in ends and (k or folded(table.names[0]) not in EDGE_NUMBERS)
    }
    for name, k in others.items():
        if not is_number(table.rows[0][k]) and set(table.text(k)) <= set(nodes):
            raise InvalidInput(f"The column {name} names nodes too. List one edge per row.")
    if weight is None and len(others) == 1 and (not table.headers or is_counter(table.names[1:])):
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
    both = _two_way(table, others) if two_way is None else two_way
    sender_rows, listener_rows = (
        [row_of[nodes[end]] for end in column] for column in (senders, listeners)
    )
    graph = Edges(list(row_of), sender_rows, listener_rows, both, attributes).graph(weight)
    remarks = [f"edges from {table.name(ends[0])} to {table.name(ends[1])}", *graph.remarks]
    if merged:
        remarks.append(f"{merged} other spellings of names merged")
    return attrs.evolve(graph, remarks=remarks)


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
