"""A fixed, weighted, directed communication graph."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np
import scipy.sparse

from consensus_framework.errors import InvalidInput
from consensus_framework.topology import weights
from consensus_framework.topology.base import Topology
from consensus_framework.topology.eigenvalues import laplacian_spectrum
from consensus_framework.topology.roots import require_spanning_tree
from consensus_framework.topology.spectrum import Spectrum
from consensus_framework.topology.weights import Sparse

if TYPE_CHECKING:
    import networkx

_SAME_WEIGHTS = attrs.cmp_using(eq=lambda a, b: a.shape == b.shape and not (a != b).nnz)


@attrs.frozen(slots=False, init=False)
class Network(Topology):
    """Agents joined by weighted links. Build one with a ``from_`` method.

    A network without a spanning tree can be built and inspected; designing on it is an error.

    Attributes
    ----------
    labels
        The agents' names, in the order of the matrices' rows; 0, 1, ... if none were given.
    """

    _adjacency: Sparse = attrs.field(eq=_SAME_WEIGHTS, hash=False, repr=False)
    labels: tuple[Hashable, ...]

    def __init__(self, adjacency: Any, labels: Iterable[Hashable] | None = None) -> None:
        checked = weights.from_adjacency(adjacency)
        self.__attrs_init__(checked, _checked_labels(labels, checked.shape[0]))

    @classmethod
    def from_adjacency(cls, W: Any, *, labels: Iterable[Hashable] | None = None) -> Self:
        """From a dense or sparse matrix in which W[i, j] > 0 means that i listens to j."""
        return cls(W, labels)

    @classmethod
    def from_laplacian(cls, L: Any, *, labels: Iterable[Hashable] | None = None) -> Self:
        """From a dense or sparse Laplacian, whose rows sum to zero."""
        return cls(weights.from_laplacian(L), labels)

    @classmethod
    def from_networkx(cls, graph: "networkx.Graph[Any]", weight: str | None = "weight") -> Self:
        """From a graph in which an edge u -> v means that u sends to v.

        An undirected edge works both ways, parallel edges add up, and an edge without the
        attribute `weight` weighs 1. The nodes become the labels.
        """
        return cls(weights.from_networkx(graph, weight), graph.nodes)

    @property
    def size(self) -> int:
        """Number of agents."""
        return len(self.labels)

    @property
    def adjacency(self) -> Sparse:
        """A sparse copy of the weights."""
        return self._adjacency.copy()

    @property
    def laplacian(self) -> Sparse:
        """The sparse Laplacian: the weights' row sums on the diagonal, less the weights."""
        degrees = np.asarray(self._adjacency.sum(axis=1))
        return scipy.sparse.csr_array(scipy.sparse.diags_array(degrees) - self._adjacency)

    @property
    def directed(self) -> bool:
        """Whether some link weighs differently in its two directions."""
        return bool((self._adjacency != self._adjacency.T).nnz)

    def compute_spectrum(self) -> Spectrum:
        require_spanning_tree(self._adjacency, self.labels)
        return laplacian_spectrum(self._adjacency)


def _checked_labels(labels: Iterable[Hashable] | None, agents: int) -> tuple[Hashable, ...]:
    if labels is None:
        return tuple(range(agents))
    try:
        names = tuple(label.item() if isinstance(label, np.generic) else label for label in labels)
        counts = Counter(names)
    except TypeError:
        raise InvalidInput("labels must be a list of names, one for each agent.") from None
    if len(names) != agents:
        raise InvalidInput(f"There are {len(names)} labels for {agents} agents.")
    if len(counts) != agents:
        raise InvalidInput(f"The label {counts.most_common(1)[0][0]!r} is used more than once.")
    return names
