"""GraphML, GML, Pajek and node-link JSON. NetworkX refuses many real GML and Pajek files."""

import html
import re
from collections.abc import Hashable
from typing import Any
from xml.etree import ElementTree

from consensus_framework.errors import InvalidInput
from consensus_framework.io.graphs.edges import Edges, edges_from_records, nodes_of
from consensus_framework.io.tables.numbers import is_number
from consensus_framework.topology.weights import require_size

Record = tuple[Hashable, Hashable, dict[str, Any]]

_GML_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[\[\]]|[^\s\[\]"]+')


def graphml(text: str) -> Edges:
    if "<!ENTITY" in text:
        raise InvalidInput("It declares XML entities, which are not expanded.")
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*\?>", "", text))
    except ElementTree.ParseError as error:
        raise InvalidInput(f"It is not valid XML: {error}.") from None
    graphs, keys = root.findall("{*}graph"), root.findall("{*}key")
    if len(graphs) != 1 or root.find(".//{*}hyperedge") is not None:
        raise InvalidInput(
            f"It must hold one graph without hyperedges, and holds {len(graphs)} graphs."
        )
    names = {key.get("id"): key.get("attr.name") or key.get("id", "") for key in keys}
    defaults = {
        names[key.get("id")]: key.findtext("{*}default")
        for key in keys
        if key.get("for") == "edge" and key.findtext("{*}default")
    }

    def data(element: ElementTree.Element) -> dict[str, Any]:
        return {
            names.get(item.get("key"), ""): (item.text or "").strip()
            for item in element.findall("{*}data")
        }

    nodes, edges = graphs[0].findall(".//{*}node"), graphs[0].findall(".//{*}edge")
    ids = nodes_of([node.get("id") for node in nodes])
    labels: dict[Hashable, Hashable] = {
        node.get("id"): data(node).get("label") or ids[node.get("id")] for node in nodes
    }
    default = graphs[0].get("edgedefault", "directed").lower() == "directed"
    two_way = [edge.get("directed", str(default)).lower() not in ("true", "1") for edge in edges]
    records: list[Record] = [
        (edge.get("source"), edge.get("target"), defaults | data(edge)) for edge in edges
    ]
    return edges_from_records(labels, records, two_way)


def gml(text: str) -> Edges:
    stack: list[list[tuple[str, Any]]] = [[]]
    key = None
    for token in (token for token in _GML_TOKEN.findall(text) if token[0] != "#"):
        if key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None:
            key = token.lower()
        else:
            value: Any = [] if token == "[" else html.unescape(token.strip('"'))
            stack[-1].append((key, value))
            if token == "[":
                stack.append(value)
            key = None
    graphs = [value for name, value in stack[0] if name == "graph" and isinstance(value, list)]
    if len(stack) > 1 or key is not None or len(graphs) != 1:
        raise InvalidInput("It must hold one complete graph [ ... ]. Is it cut short?")

    def blocks(kind: str) -> list[dict[str, Any]]:
        found = (value for name, value in graphs[0] if name == kind and isinstance(value, list))
        return [{name: value for name, value in block if isinstance(value, str)} for block in found]

    nodes = blocks("node")
    ids = nodes_of([node.get("id") for node in nodes])
    labels: dict[Hashable, Hashable] = {
        node.get("id"): node.get("label", ids[node.get("id")]) for node in nodes
    }
    records: list[Record] = [
        (edge.pop("source", None), edge.pop("target", None), edge) for edge in blocks("edge")
    ]
    return edges_from_records(labels, records, ("directed", "1") not in graphs[0])


def pajek(text: str) -> Edges:
    labels: dict[Hashable, Hashable] = {}
    records: list[Record] = []
    two_way: list[bool] = []
    section = ""
    matrix_row = 0
    for number, line in enumerate(text.split("\n"), start=1):
        cells = re.findall(r'"[^"]*"|\S+', line)
        if not cells or cells[0][0] in "%#":
            continue
        try:
            if cells[0][0] == "*":
                section = cells[0].lower()
                matrix_row = 0
                if section == "*vertices":
                    require_size(int(cells[1]))
                    labels = labels or {node: node for node in range(1, int(cells[1]) + 1)}
            elif section == "*vertices" and len(cells) > 1:
                labels[int(cells[0])] = cells[1].strip('"')
            elif section in ("*arcs", "*edges"):
                weight = (
                    {"weight": cells[2].replace(",", ".")}
                    if cells[2:] and is_number(cells[2])
                    else {}
                )
                records.append((int(cells[0]), int(cells[1]), weight))
            elif section in ("*arcslist", "*edgeslist"):
                records += [(int(cells[0]), int(other), {}) for other in cells[1:]]
            elif section == "*matrix":
                matrix_row += 1
                records += [
                    (matrix_row, k + 1, {"weight": cell})
                    for k, cell in enumerate(cells)
                    if float(cell)
                ]
        except InvalidInput:
            raise
        except (ValueError, IndexError):
            raise InvalidInput(
                f"Line {number} does not belong in a Pajek {section} section: {line!r:.60}."
            ) from None
        two_way += [section.startswith("*edges")] * (len(records) - len(two_way))
    if any(record[2] for record in records):
        records = [(sender, listener, {"weight": 1} | data) for sender, listener, data in records]
    return edges_from_records(labels, records, two_way)


def node_link(nodes: Any, edges: Any, directed: bool) -> Edges:
    """Edges as [sender, listener], [sender, listener, weight] or {"source": ..., "target": ...}."""
    try:
        records: list[Record] = [
            (edge.pop("source"), edge.pop("target"), edge)
            if isinstance(edge, dict)
            else (edge[0], edge[1], _listed_weight(edge[2:]))
            for edge in edges
        ]
        records = [
            (_hashable(sender), _hashable(listener), data) for sender, listener, data in records
        ]
        if nodes is None:
            labels = nodes_of([end for record in records for end in record[:2]])
        else:
            ids = (_hashable(node["id"] if isinstance(node, dict) else node) for node in nodes)
            labels = {node: node for node in ids}
    except (TypeError, KeyError, IndexError, ValueError):
        raise InvalidInput(
            "Each edge must be [sender, listener], [sender, listener, weight] or "
            '{"source": ..., "target": ...}.'
        ) from None
    return edges_from_records(labels, records, not directed)


def _listed_weight(rest: Any) -> dict[str, Any]:
    if len(rest) > 1:
        raise ValueError("an edge has at most one weight")
    return {"weight": rest[0]} if len(rest) else {}


def _hashable(value: Any) -> Hashable:
    return tuple(map(_hashable, value)) if isinstance(value, list) else value
