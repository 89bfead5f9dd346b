"""Topologies from a problem file's network tables."""

from collections.abc import Hashable
from typing import Any

from consensus_framework import _checks
from consensus_framework.errors import InvalidInput
from consensus_framework.io.graphs.networks import GRAPH_KEYS, finished, read_network, record_graph
from consensus_framework.io.tables.documents import listed
from consensus_framework.io.tables.matrices import read_matrix
from consensus_framework.io.tables.numbers import unquoted
from consensus_framework.problems.settings import Settings
from consensus_framework.topology.base import Topology
from consensus_framework.topology.bounds import SpectrumBounds
from consensus_framework.topology.network import Network, pinned_agents


def topology_of(entry: Settings) -> Topology:
    options = dict(entry)
    if "bounds" in options:
        bounds = read_matrix(options.pop("bounds"), "bounds").ravel()
        if len(bounds) != 2 or options:
            raise InvalidInput(
                "bounds takes two numbers, the lowest and highest mode, "
                "and no other network option."
            )
        return SpectrumBounds(*bounds)
    leader = options.pop("leader", None)
    inline = {key: options.pop(key) for key in GRAPH_KEYS if key in options}
    if "file" in options and inline:
        raise InvalidInput(f"Give the network's file or its {next(iter(inline))}, not both.")
    if "file" in options:
        network = read_network(options.pop("file"), **options)
    else:
        weight = options.get("weight")
        reverse = options.get("reverse", False)
        two_way = options.get("two_way", False)
        graph = record_graph(inline, weight)
        network = finished(graph, "The problem file", weight, reverse, two_way)
    if leader is None:
        return network
    pinned = leader if isinstance(leader, dict) else dict.fromkeys(listed(leader), 1.0)
    return network.with_leader(keyed_by_agent(pinned, network, "leader"))


def replaced(
    topology: Topology,
    file: str | None,
    weight: str | None,
    reverse: bool | None,
    two_way: bool | None,
) -> Topology:
    """The network in `file`, with the same agents listening to the leader if there was one."""
    if file is None:
        if weight or reverse or two_way:
            raise InvalidInput("--weight, --reverse and --two-way say how to read --network.")
        return topology
    network = read_network(file, weight=weight, reverse=bool(reverse), two_way=bool(two_way))
    for old in topology.networks[:1]:
        if old.leader is not None and old.labels[-1] not in network.labels:
            return network.with_leader(pinned_agents(old), old.labels[-1])
    return network


def keyed_by_agent(table: dict[Any, Any], network: Network, name: str) -> dict[Hashable, Any]:
    """Keys in a file are text, while labels may be numbers."""
    labels = {str(label): label for label in network.labels}
    for key in table:
        if str(key) not in labels:
            raise InvalidInput(f"{name}: {_checks.unknown_name('agent', key, list(labels)[:1000])}")
    return {labels[str(key)]: unquoted(value, name) for key, value in table.items()}
