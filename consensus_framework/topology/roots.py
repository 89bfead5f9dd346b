"""Whether information can flow from one agent to all the others."""

from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from consensus_framework.errors import InvalidInput
from consensus_framework.topology.weights import Sparse

_SHOWN = 8


def strong_components(weights: Sparse) -> tuple[list[NDArray[np.intp]], list[int]]:
    """The members of each strongly connected group, and which groups listen to no other."""
    count, group = connected_components(weights, directed=True, connection="strong")
    members = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
    listeners, senders = (group[ends] for ends in weights.nonzero())
    roots = np.setdiff1d(np.arange(count), listeners[listeners != senders]).tolist()
    return members, sorted(roots, key=lambda root: members[root][0])


def require_spanning_tree(weights: Sparse, labels: Sequence[Hashable]) -> None:
    members, roots = strong_components(weights)
    if len(roots) == 1:
        return
    groups = [
        "{" + _listed([repr(labels[i]) for i in members[root][:_SHOWN]], len(members[root])) + "}"
        for root in roots[:_SHOWN]
    ]
    remedy = "Add links so that one group reaches all the others."
    if len(strong_components(weights.T.tocsr())[1]) == 1:
        remedy += (
            " Reversing the edges would give a spanning tree, so check their direction: "
            "W[i, j] > 0 means that i listens to j, and an edge u -> v that u sends to v."
        )
    raise InvalidInput(
        f"The network has no spanning tree: {len(roots)} root groups listen to nobody outside "
        f"themselves, so they cannot agree: {_listed(groups, len(roots))}. {remedy}"
    )


def _listed(shown: list[str], total: int) -> str:
    return ", ".join(shown) + (f" and {total - len(shown)} more" if total > len(shown) else "")
