"""Edges as a file lists them, and the weights that they amount to."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import attrs
import numpy as np
import scipy.sparse

from consensus_framework import _checks
from consensus_framework._text import folded
from consensus_framework.errors import InvalidInput
from consensus_framework.io.tables.numbers import parse_number
from consensus_framework.topology.weights import Sparse, require_size


@attrs.frozen(eq=False)
class Graph:
    """Weights in which row i listens to column j, with labels and an account of the reading.

    `weight_chosen` says that the option weight has been applied, as it is to a list of edges.
    """

    weights: Sparse
    labels: Sequence[Hashable] | None
    remarks: list[str]
    weight_chosen: bool = False


@attrs.frozen(eq=False)
class Edges:
    """Edges between row numbers, with each attribute's values by edge (None where absent)."""

    labels: Sequence[Hashable]
    senders: Sequence[int]
    listeners: Sequence[int]
    two_way: Sequence[bool] | bool
    attributes: dict[str, Sequence[Any]]

    def graph(self, weight: str | None) -> Graph:
        require_size(len(self.labels), len(self.senders))
        name = self._weight_name(weight)
        values = np.ones(len(self.senders)) if name is None else self._weights(name)
        both = np.broadcast_to(np.asarray(self.two_way, bool), values.shape)
        ends = np.array([self.listeners, self.senders], int)
        arcs, lines = (
            scipy.sparse.csr_array((values[part], tuple(ends[:, part])), (len(self.labels),) * 2)
            for part in (~both, both)
        )
        # An undirected edge that is listed from both ends with one weight is one edge.
        unequal = (lines - lines.T).astype(bool)
        weights = scipy.sparse.csr_array(arcs + lines + lines.T.multiply(unequal))
        if name is None:
            weights.data[:] = weights.data > 0
        others = [
            key for key, column in self.attributes.items() if name is None and _numeric(column)
        ]
        remarks = ["an edge u -> v means that u sends to v"] if arcs.nnz else []
        remarks.append(f"weights from {name!r}" if name else "unit weights")
        if others:
            remarks.append(f"the option weight can choose {', '.join(others[:6])}")
        if repeats := len(values) - arcs.nnz - lines.nnz:
            remarks.append(f"{repeats} repeated edges {'added up' if name else 'counted once'}")
        return Graph(weights, self.labels, remarks, weight_chosen=True)

    def _weight_name(self, weight: str | None) -> str | None:
        wanted = ("weight", "weights", "w") if weight is None else (folded(weight),)
        name = next((key for key in self.attributes if folded(key) in wanted), None)
        if name is None and weight is not None and folded(weight) != "none":
            raise _checks.unknown_name("edge attribute", weight, [*self.attributes, "none"])
        return name

    def _weights(self, name: str) -> Any:
        values = np.array([_number(value) for value in self.attributes[name]], float)
        bad = ~((values >= 0) & (values < _checks.LARGEST_VALUE))
        if bad.any():
            k = int(bad.argmax())
            ends = self.labels[self.senders[k]], self.labels[self.listeners[k]]
            value = self.attributes[name][k]
            found = (
                f"has no {name}" if value is None or value != value else f"has {name} {value!r:.30}"
            )
            raise InvalidInput(
                f"The edge {ends!r} {found}, but a weight is a number, 0 or more. Set the option "
                'weight to "none" for unit weights.'
            )
        return values


def _number(value: object) -> float:
    try:
        return value if isinstance(value, float) else parse_number(str(value))
    except ValueError:
        return np.nan


def _numeric(column: Sequence[Any]) -> bool:
    return not np.isnan([_number(value) for value in column[:20]]).any()


def edges_from_records(
    labels: dict[Hashable, Hashable],
    records: list[tuple[Hashable, Hashable, dict[str, Any]]],
    two_way: Sequence[bool] | bool,
) -> Edges:
    """From nodes as {id: label} and edges as (sender id, listener id, attributes)."""
    index = {node: row for row, node in enumerate(labels)}
    try:
        senders = [index[edge[0]] for edge in records]
        listeners = [index[edge[1]] for edge in records]
    except (KeyError, TypeError) as error:
        raise InvalidInput(f"An edge names the node {error}, which is not declared.") from None
    keys = dict.fromkeys(key for record in records for key in record[2])
    attributes: dict[str, Sequence[Any]] = {
        key: [record[2].get(key) for record in records] for key in keys
    }
    return Edges(distinct_labels(labels), senders, listeners, two_way, attributes)


def distinct_labels(labels: dict[Hashable, Hashable]) -> list[Hashable]:
    """Labels that repeat get their node's id appended."""
    counts = Counter(labels.values())
    return [label if counts[label] == 1 else f"{label} ({node})" for node, label in labels.items()]


def nodes_of(ends: Sequence[Hashable]) -> dict[Hashable, Hashable]:
    """Whole-number ids in rising order, as numbers; any others in order of appearance."""
    nodes = list(dict.fromkeys(ends))
    try:
        numbers = {node: float(str(node).replace(",", ".")) for node in nodes}
    except ValueError:
        return {node: node for node in nodes}
    if not all(number.is_integer() and abs(number) < 2**53 for number in numbers.values()):
        return {node: node for node in nodes}
    return {node: int(numbers[node]) for node in sorted(nodes, key=numbers.__getitem__)}
