"""Extreme eigenvalues of large Hermitian matrices, each with an error bound.

A plain Lanczos recurrence finds both ends in one pass with three vectors, and can stop as soon
as the bounds are good enough. ARPACK takes several times as long on a million nodes.
"""

from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
from numpy.typing import NDArray
from scipy.sparse.csgraph import shortest_path

from consensus_framework._linalg import EPS, Array
from consensus_framework.errors import SolverError
from consensus_framework.topology.weights import Sparse

_TOLERANCE = 1e-4
_LOOSE = 1e-3
_MOST_STEPS = 20_000
_MOST_WORK = 5e10


@attrs.frozen
class Ends:
    """The outermost Ritz values, each within its error of an eigenvalue."""

    low: float
    low_error: float
    high: float
    high_error: float


def lanczos(
    apply: Callable[[NDArray[Any]], NDArray[Any]], size: int, null: Array | None, cost: int
) -> Iterator[Ends]:
    """Ever better ends of the spectrum, at right angles to the unit vector `null` if given."""

    def deflated(vector: NDArray[Any]) -> NDArray[Any]:
        if null is not None:
            vector -= (null @ vector) * null
        return vector

    current = deflated(np.random.default_rng(0).standard_normal(size))
    current /= np.linalg.norm(current)
    previous, diagonal, below = np.zeros(size), [], [0.0]
    next_look = 12
    for step in range(1, min(_MOST_STEPS, int(_MOST_WORK / cost)) + 1):
        following = apply(current)
        following -= below[-1] * previous
        diagonal.append(np.vdot(current, following).real)
        following -= diagonal[-1] * current
        following = deflated(following)
        below.append(float(np.linalg.norm(following)))
        exhausted = below[-1] <= 64 * EPS * max(map(abs, diagonal))
        if exhausted or step == next_look:
            next_look += 1 + step // 30
            yield Ends(*_ritz(diagonal, below, 0), *_ritz(diagonal, below, step - 1))
        if exhausted:
            break
        previous, current = current, following / below[-1]
    raise SolverError(
        f"The extreme modes of a group of {size} agents did not converge. If you know bounds on "
        "them, design with SpectrumBounds."
    )


def _ritz(diagonal: list[float], below: list[float], index: int) -> tuple[float, float]:
    value, vector = scipy.linalg.eigh_tridiagonal(
        diagonal, below[1:-1], select="i", select_range=(index, index)
    )
    return float(value[0]), 2 * below[-1] * abs(float(vector[-1, 0]))


def symmetric_ends(matrix: Sparse, null: Array | None) -> Ends:
    """The ends of a semidefinite matrix's spectrum, leaving out the null vector if given."""
    size, degree = matrix.shape[0], float(matrix.diagonal().max())
    rounding = 16 * EPS * degree
    ceiling = float(abs(matrix).sum(axis=1).max())
    factorable = cheap_to_factor(matrix)
    # Keep the sharpest bound on each end: after convergence, later steps report looser ones.
    low = high = (0.0, np.inf)
    for ends in lanczos(matrix.__matmul__, size, null, matrix.nnz):
        if ends.low_error < low[1] or ends.low < low[0] - low[1] - rounding:
            low = ends.low, ends.low_error
        high_error = min(ends.high_error, ceiling - ends.high)
        if high_error < high[1] or ends.high > high[0] + high[1] + rounding:
            high = ends.high, high_error
        low_found = low[1] <= _LOOSE * low[0]
        if high[1] <= _TOLERANCE * high[0] and (low_found or factorable):
            break
    if not low_found:
        low = _lowest_by_inversion(matrix, null, 1e-13 * degree)
    return Ends(low[0], low[1] + rounding, high[0], abs(high[1]) + rounding)


def _lowest_by_inversion(matrix: Sparse, null: Array | None, shift: float) -> tuple[float, float]:
    size = matrix.shape[0]
    solve = factor(matrix + shift * scipy.sparse.eye_array(size)).solve
    for attempt, ends in enumerate(lanczos(solve, size, null, 10 * matrix.nnz)):
        # An isolated mode is found at once; one at the edge of a cluster never gets as sharp.
        if ends.high_error <= (1e-7 if attempt < 10 else _LOOSE) * ends.high:
            break
    return 1 / ends.high - shift, ends.high_error / ends.high**2


def cheap_to_factor(matrix: Sparse) -> bool:
    """Whether the graph is small, nearly a tree, or as easy to cut as a flat one."""
    size = matrix.shape[0]
    if size <= 3000 or (matrix.nnz - 3 * size <= 20_000 and matrix.nnz < 4 * size):
        return True
    hops = shortest_path(abs(matrix), unweighted=True, directed=True, indices=0)
    return bool(np.bincount(hops.astype(int)).max() ** 2 <= 25 * size)


def factor(matrix: Any) -> "scipy.sparse.linalg.SuperLU[np.float64]":
    """LU of an M-matrix, which needs no pivoting and so keeps a symmetric ordering's sparsity."""
    try:
        return scipy.sparse.linalg.splu(
            scipy.sparse.csc_array(matrix),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
    except (RuntimeError, MemoryError) as error:
        raise SolverError(f"The network's Laplacian could not be factored: {error}") from None
