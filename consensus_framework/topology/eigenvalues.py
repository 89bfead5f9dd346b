"""Laplacian eigenvalues with error estimates, one strongly connected block at a time.

Taken whole, a directed Laplacian can be so far from normal that LAPACK's eigenvalues have no
correct digit. Its blocks, symmetrised where a diagonal similarity allows, are far tamer.
"""

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import breadth_first_order

from consensus_framework._linalg import EPS, Array, ComplexArray
from consensus_framework.errors import InvalidInput
from consensus_framework.topology.roots import strong_components
from consensus_framework.topology.spectrum import Spectrum
from consensus_framework.topology.weights import Sparse

LARGEST_BLOCK = 5000


def laplacian_spectrum(weights: Sparse) -> Spectrum:
    """The modes of a network that has a spanning tree."""
    members, (root,) = strong_components(weights)
    largest = max(map(len, members))
    if largest > LARGEST_BLOCK:
        raise InvalidInput(
            f"{largest} agents are strongly connected, past the limit of {LARGEST_BLOCK} for "
            "dense eigenvalues. If you know the modes, give them through a Topology subclass."
        )
    degrees = weights.sum(axis=1)
    modes, errors = [], []
    for group, nodes in enumerate(members):
        if len(nodes) == 1:
            values, error = degrees[nodes].astype(np.complex128), EPS * degrees[nodes]
        else:
            values, error = _block_eigenvalues(weights[nodes][:, nodes], degrees[nodes])
        agreement = [np.abs(values).argmin()] if group == root else []
        modes.append(np.delete(values, agreement))
        errors.append(np.delete(error, agreement))
    all_modes, all_errors = np.concatenate(modes), np.concatenate(errors)
    worst = (all_modes.real - all_errors).argmin()
    if all_modes[worst].real <= all_errors[worst]:
        raise InvalidInput(
            f"The network's mode {all_modes[worst]:.3g} is only known to within "
            f"{all_errors[worst]:.2g}, so rounding cannot tell it from zero. Strengthen the "
            "weakest links, or make the weights less one-sided."
        )
    order = np.argsort(all_modes)
    return Spectrum(all_modes[order], all_errors[order])


def _block_eigenvalues(weights: Sparse, degrees: Array) -> tuple[ComplexArray, Array]:
    size = len(degrees)
    rounding = 4 * np.sqrt(size) * EPS * degrees.max()
    mismatch = _asymmetry_after_scaling(weights)
    if mismatch < 1e-10:
        roots = weights.sqrt()
        values = np.linalg.eigvalsh(np.diag(degrees) - roots.multiply(roots.T).toarray())
        return values.astype(np.complex128), np.full(size, 2 * (rounding + mismatch * degrees.max()))
    block = np.diag(degrees) - weights.toarray()
    modes = np.linalg.eigvals(block).astype(np.complex128)
    # First-order bounds fail at defective eigenvalues, so watch them move under a perturbation
    # that is larger than LAPACK's own.
    nudge = np.random.default_rng(0).standard_normal((size, size))
    distance = np.abs(modes[:, None] - np.linalg.eigvals(block + rounding * nudge))
    moved = distance.min(axis=1)
    np.maximum.at(moved, distance.argmin(axis=0), distance.min(axis=0))
    return modes, 4 * (moved + rounding)


def _asymmetry_after_scaling(weights: Sparse) -> float:
    """Relative asymmetry left by the diagonal similarity that symmetrises a spanning tree."""
    reverse = scipy.sparse.csr_array(weights.T)
    if ((weights > 0) != (reverse > 0)).nnz:
        return np.inf
    # Logarithms, because the similarity itself overflows on a long chain.
    skew = weights.sorted_indices()
    skew.data = (np.log(skew.data) - np.log(reverse.sorted_indices().data)) / 2
    order, parent = breadth_first_order(weights, 0)
    children = order[1:]
    level = np.zeros(len(order))
    for child, step in zip(children, skew[parent[children], children], strict=True):
        level[child] = level[parent[child]] + step
    edges = skew.tocoo()
    return float(np.abs(level[edges.row] + edges.data - level[edges.col]).max())
