"""What a real network adds to the ideal control law."""

import attrs
import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from consensus_framework import _checks
from consensus_framework._linalg import Array
from consensus_framework.errors import InvalidInput
from consensus_framework.topology.network import Network
from consensus_framework.topology.weights import Sparse


def levels(value: ArrayLike, name: str, size: int) -> Array:
    """One non-negative figure for each of `size` signals, from one for all or one for each."""
    given = _checks.real_array(value, name).ravel()
    if given.size not in (1, size) or given.min() < 0:
        raise InvalidInput(f"{name} must be one non-negative number, or {size} of them.")
    return np.broadcast_to(given, size)


def noise(rng: np.random.Generator, deviations: Array, agents: int) -> Array | float:
    return deviations * rng.standard_normal((agents, len(deviations))) if deviations.any() else 0.0


@attrs.frozen(eq=False)
class Links:
    """A network's links, each of which is down in any one step with probability `loss`."""

    weights: Sparse
    degrees: Array
    loss: float
    link_of_entry: NDArray[np.intp]

    @classmethod
    def of(cls, network: Network, link_loss: float) -> "Links":
        loss, weights = _checks.real_number(link_loss, "link_loss"), network.adjacency
        if not 0 <= loss <= 1:
            raise InvalidInput(f"link_loss is a probability from 0 to 1, but is {loss:g}.")
        link = np.empty(0, np.intp)
        if loss:  # both directions between two agents share one link
            ends = np.sort(np.array(weights.tocoo().coords, np.int64), axis=0)
            link = np.unique(ends[0] * network.size + ends[1], return_inverse=True)[1]
        return cls(weights, weights.sum(axis=1), loss, link)

    def differences(self, states: Array, rng: np.random.Generator) -> Array:
        """Σⱼ aᵢⱼ(xᵢ − xⱼ) for every agent, over the links that are up."""
        weights, degrees = self.weights, self.degrees
        if self.loss:
            up = rng.random(self.link_of_entry.max() + 1) >= self.loss
            entries = weights.data * up[self.link_of_entry], weights.indices, weights.indptr
            weights = scipy.sparse.csr_array(entries, weights.shape)
            degrees = weights.sum(axis=1)
        return np.asarray(degrees[:, None] * states - weights @ states)
