"""Whether norms split by mode, as a claim under loss or mismatch needs.

Strongly connected groups form a cascade, which decays as fast as its slowest group. So it is
enough that a diagonal scaling makes each group's block normal. Otherwise the groups stay whole.
"""

import attrs
import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from consensus_framework._linalg import Array
from consensus_framework.topology.network import Network
from consensus_framework.topology.roots import Groups
from consensus_framework.topology.similarity import influence, symmetrising
from consensus_framework.topology.weights import Sparse, laplacian_of, row_sums

# An asymmetry of this relative size is rounding in the weights, which the modes' errors cover.
_ROUNDING = 1e-13


@attrs.frozen(eq=False)
class Whole:
    """A Laplacian less its agreement, and a root of the variance that its links can add."""

    laplacian: Array
    deviation: Array


def link_variance(network: Network) -> float | None:
    """A v with Σ aᵢⱼ²|sᵢ − sⱼ|² ≤ v·Re λ·|s|² at each mode; None if norms do not split."""
    weights = network.adjacency
    if not network.directed:
        return 2 * float(weights.data.max())
    groups, degrees = Groups.of(weights), row_sums(weights)
    alone = (groups.sizes[groups.of_agent] == 1) & (degrees > 0)
    variance = float((row_sums(weights.power(2))[alone] / degrees[alone]).max(initial=0.0))
    for group in np.flatnonzero(groups.sizes > 1).tolist():
        nodes = groups.members(group)
        inner = weights[nodes][:, nodes]
        symmetric = symmetrising(inner)[1] <= _ROUNDING * len(nodes)
        # For loss, a proof on the boundary of a complex region does not carry inside it.
        if not symmetric and (network.spectrum.enclosed or not _is_normal(inner, degrees[nodes])):
            return None
        variance = max(variance, 2 * float(weights[nodes].data.max()))
    return variance


def _is_normal(inner: Sparse, degrees: Array) -> bool:
    """And balanced: each agent is heard as much as it hears."""
    block, size = np.diag(degrees) - inner.toarray(), degrees.max()
    balanced = np.abs(inner.sum(axis=0) - inner.sum(axis=1)).max() <= _ROUNDING * size
    return bool(balanced and np.abs(block @ block.T - block.T @ block).max() <= _ROUNDING * size**2)


def whole(networks: tuple[Network, ...]) -> Whole:
    """Every group of these networks, side by side."""
    parts = []
    for weights in (network.adjacency for network in networks):
        groups = Groups.of(weights)
        for group in range(len(groups.sizes)):
            parts.append(_group(weights, groups.members(group), group in groups.roots))
    laplacian, variance = (scipy.linalg.block_diag(*side) for side in zip(*parts, strict=True))
    values, vectors = np.linalg.eigh(variance)
    return Whole(laplacian, (vectors * np.sqrt(values.clip(min=0))).T)


def _group(weights: Sparse, nodes: NDArray[np.intp], is_root: bool) -> tuple[Array, Array]:
    """Its block and variance, with agents scaled by the root of their influence."""
    rows, inner = weights[nodes], weights[nodes][:, nodes]
    shares = influence(inner) if len(nodes) > 1 else np.ones(1)
    size, squares = np.sqrt(shares), shares[:, None] * inner.power(2).toarray()
    block = laplacian_of(inner).toarray() + np.diag(row_sums(rows) - row_sums(inner))
    variance = np.diag(shares * row_sums(rows.power(2)) + squares.sum(axis=0)) - squares - squares.T
    # In this scaling the agreed direction is both the left and the right null vector.
    kept = scipy.linalg.null_space(size[None]) if is_root else np.eye(len(nodes))
    scaled = block * size[:, None] / size, variance / np.outer(size, size)
    return kept.T @ scaled[0] @ kept, kept.T @ scaled[1] @ kept
