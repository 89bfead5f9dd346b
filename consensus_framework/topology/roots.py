"""Whether information can flow from one agent to all the others."""

from collections.abc import Hashable, Sequence
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from consensus_framework.errors import InvalidInput
from consensus_framework.topology.weights import Sparse

_SHOWN = 8


@attrs.frozen(slots=False, eq=False)
class Groups:
    """The strongly connected groups of a network. Roots listen to no other group."""

    of_agent: NDArray[np.int32]
    sizes: NDArray[np.intp]
    roots: list[int]

    @classmethod
    def of(cls, weights: Sparse) -> "Groups":
        count, group = connected_components(weights, directed=True, connection="strong")
        listeners = np.repeat(group, np.diff(weights.indptr))
        listens = np.zeros(count, bool)
        listens[listeners[listeners != group[weights.indices]]] = True
        return cls(group, np.bincount(group), list(dict.fromkeys(group[~listens[group]].tolist())))

    @cached_property
    def _sorted(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        return np.argsort(self.of_agent, kind="stable"), np.cumsum(self.sizes)

    def members(self, group: int) -> NDArray[np.intp]:
        agents, ends = self._sorted
        return agents[ends[group] - self.sizes[group] : ends[group]]


def rooted_groups(weights: Sparse, labels: Sequence[Hashable]) -> Groups:
    """The groups of a network that has a spanning tree; otherwise an error that says why not."""
    groups = Groups.of(weights)
    if len(groups.roots) == 1:
        return groups
    shown = [
        "{" + _listed([repr(labels[i]) for i in members[:_SHOWN]], len(members)) + "}"
        for members in map(groups.members, groups.roots[:_SHOWN])
    ]
    remedy = "Add links so that one group reaches all the others."
    if len(Groups.of(weights.T.tocsr()).roots) == 1:
        remedy += (
            " Reversing the edges would give a spanning tree, so check their direction: "
            "W[i, j] > 0 means that i listens to j, and an edge u -> v that u sends to v."
        )
    raise InvalidInput(
        f"The network has no spanning tree: {len(groups.roots)} root groups listen to nobody "
        f"outside themselves, so they cannot agree: {_listed(shown, len(groups.roots))}. {remedy}"
    )


def _listed(shown: list[str], total: int) -> str:
    return ", ".join(shown) + (f" and {total - len(shown)} more" if total > len(shown) else "")
