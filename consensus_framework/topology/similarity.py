"""Diagonal similarities that bring a strongly connected block nearer to a normal matrix."""

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from scipy.sparse.csgraph import breadth_first_order

from consensus_framework._linalg import Array
from consensus_framework.errors import SolverError
from consensus_framework.topology.lanczos import cheap_to_factor, factor
from consensus_framework.topology.weights import Sparse, laplacian_of, row_sums

# Each agent's share must match what flows into it this closely: a little above rounding.
_BALANCED = 1e-12
# A linear correction only keeps the shares positive once their sizes are about right.
_ROUGHLY_BALANCED = 0.05
_MOST_STEPS = 20_000
_STEPS_PER_CORRECTION = 200
_MOST_CORRECTIONS = 10


def symmetrising(weights: Sparse) -> tuple[Array, float]:
    """Logarithms of the scaling that symmetrises a spanning tree, and the asymmetry it leaves."""
    level = np.zeros(weights.shape[0])
    if not np.array_equal(np.diff(weights.indptr), np.bincount(weights.indices)):
        return level, np.inf
    skew = weights.sorted_indices()
    reverse = scipy.sparse.csr_array(weights.T).sorted_indices()
    if not np.array_equal(skew.indices, reverse.indices):
        return level, np.inf
    if np.array_equal(skew.data, reverse.data):
        return level, 0.0
    # Logarithms, because the scaling itself overflows on a long chain.
    skew.data = (np.log(skew.data) - np.log(reverse.data)) / 2
    order, parent = breadth_first_order(weights, 0)
    for child, step in zip(order[1:], skew[parent[order[1:]], order[1:]], strict=True):
        level[child] = level[parent[child]] + step
    edges = skew.tocoo()
    return level, float(np.abs(level[edges.row] + edges.data - level[edges.col]).max())


def rescaled(weights: Sparse, level: Array) -> Sparse:
    edges = weights.tocoo()
    data = edges.data * np.exp(level[edges.row] - level[edges.col])
    return scipy.sparse.csr_array((data, (edges.row, edges.col)), shape=weights.shape)


def balancing_level(weights: Sparse) -> Array:
    """Logarithms of the scaling with the least Frobenius norm, by Newton's method.

    LAPACK's balancing stops at local factors of two, and so misses the drift along a chain.
    """
    level = np.zeros(weights.shape[0])
    edges = weights.tocoo()
    for _ in range(30):
        squares = rescaled(weights, level).power(2)
        hessian = laplacian_of(scipy.sparse.csr_array(squares + squares.T))
        solve = factor(hessian + scipy.sparse.diags_array(1e-12 * hessian.diagonal())).solve
        step = solve(squares.sum(axis=0) - squares.sum(axis=1)) / 2
        largest = np.abs(step[edges.row] - step[edges.col]).max()
        if not largest > 1e-3:
            break
        level += step / max(1.0, 2 * largest)
    return level


def influence(weights: Sparse) -> Array:
    """The left null vector of a strongly connected Laplacian, with sum 1.

    Power iteration settles each community quickly, but hardly moves weight between them.
    Elimination does that where it is cheap, and Krylov corrections elsewhere.
    """
    size = weights.shape[0]
    laplacian = laplacian_of(weights)
    flow = scipy.sparse.csr_array(scipy.sparse.diags_array(1 / row_sums(weights)) @ weights.T)
    share = np.full(size, 1 / size)
    corrections = 0
    for step in range(_MOST_STEPS):
        inflow = flow @ share
        if np.all(np.abs(inflow - share) <= _BALANCED * share):
            return np.asarray(share / share.sum())
        if step == 50 and cheap_to_factor(laplacian):
            return _influence_by_elimination(laplacian, share)
        due = (step + 1) % _STEPS_PER_CORRECTION == 0 and corrections < _MOST_CORRECTIONS
        if due and np.all(np.abs(inflow - share) < _ROUGHLY_BALANCED * share):
            share = _corrected(flow, share)
            corrections += 1
        else:
            share = (share + 3 * inflow) / 4
    raise SolverError(
        f"The agents' influence on the agreed value did not converge ({size} agents). "
        "Strengthen the weakest links, or make the weights less one-sided."
    )


def _corrected(flow: Sparse, share: Array) -> Array:
    """Solve for each share's relative change, so that small shares are as accurate as large.

    GCROT keeps the slow directions across restarts, where GMRES and BiCGSTAB stall.
    """
    size = len(share)
    scaled = scipy.sparse.diags_array(1 / share) @ flow @ scipy.sparse.diags_array(share)
    system = scipy.sparse.csr_array(scipy.sparse.eye_array(size) - scaled)
    tolerance = 0.01 * _BALANCED * np.sqrt(size)
    change, _ = scipy.sparse.linalg.gcrotmk(
        system, flow @ share / share - 1, rtol=0, atol=tolerance, maxiter=60, m=30
    )
    return np.asarray(share * np.abs(1 + change))


def _influence_by_elimination(laplacian: Sparse, share: Array) -> Array:
    # Inverse iteration: unlike fixing one entry, it cannot overflow along a one-sided chain.
    shift = 1e-14 * laplacian.diagonal()
    solve = factor(laplacian.T + scipy.sparse.diags_array(shift)).solve
    for _ in range(30):
        share = np.abs(solve(shift * share))
        share /= share.sum()
    return np.asarray(share)
