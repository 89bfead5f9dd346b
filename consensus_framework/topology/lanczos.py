"""Extreme eigenvalues of large Hermitian matrices, each with an error bound.

A residual only shows that some eigenvalue is near, not that none lies beyond. The bound here is
van Dorsselaer, Hochstenbach and van der Vorst's: the Lanczos vectors are p(A)v and have norm 1,
so no eigenvalue lies where |p| is huge, unless the random start v is almost orthogonal to it.
ARPACK does not expose p.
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

# The relative error at which an end is good enough: it costs a design about as much of its rate.
_TOLERANCE = 1e-3
_CHANCE_OF_A_MISS = 1e-7
_MOST_STEPS = 20_000
_MOST_WORK = 5e10


@attrs.frozen
class Ends:
    """The outermost Ritz values, and how much further the spectrum can reach."""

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
    previous = np.zeros(size)
    diagonal = []
    below = [0.0]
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
            low, flipped = (
                _lower_end(sign * np.array(diagonal), np.array(below[1:]), size) for sign in (1, -1)
            )
            yield Ends(*low, -flipped[0], flipped[1])
        if exhausted:
            break
        previous, current = current, following / below[-1]
    raise SolverError(
        f"The extreme modes of a group of {size} agents did not converge. If you know bounds on "
        "them, design with SpectrumBounds."
    )


def _lower_end(diagonal: Array, below: Array, size: int) -> tuple[float, float]:
    """The lowest Ritz value, and the distance below it at which |p| rules eigenvalues out."""
    ritz = scipy.linalg.eigvalsh_tridiagonal(diagonal, below[:-1], select="i", select_range=(0, 0))[
        0
    ]
    needed = np.log(np.sqrt(size) / _CHANCE_OF_A_MISS) + np.log(below.clip(min=1e-300)).sum()
    scale = np.log(np.abs(diagonal).max() + below.max() or 1.0)
    near, far = scale - 36, scale + 30
    for _ in range(14):
        middle = (near + far) / 2
        bands = np.array([diagonal - ritz + np.exp(middle), below])
        try:  # |p| is a determinant of the shifted tridiagonal matrix, over the product of `below`
            enough = 2 * np.log(scipy.linalg.cholesky_banded(bands, lower=True)[0]).sum() >= needed
        except np.linalg.LinAlgError:
            enough = False
        near, far = (near, middle) if enough else (middle, far)
    return float(ritz), float(np.exp(far))


def symmetric_ends(matrix: Sparse, null: Array | None) -> Ends:
    """The ends of a semidefinite matrix's spectrum, leaving out the null vector if given."""
    size = matrix.shape[0]
    degree = float(matrix.diagonal().max())
    rounding = 16 * EPS * degree
    ceiling = float(abs(matrix).sum(axis=1).max())
    factorable = cheap_to_factor(matrix)
    for ends in lanczos(matrix.__matmul__, size, null, matrix.nnz):
        high_error = min(ends.high_error, abs(ceiling - ends.high))
        low_found = ends.low_error <= _TOLERANCE * ends.low
        if high_error <= _TOLERANCE * ends.high and (low_found or factorable):
            break
    low = (
        (ends.low, ends.low_error)
        if low_found
        else _lowest_by_inversion(matrix, null, 1e-13 * degree)
    )
    return Ends(low[0], low[1] + rounding, ends.high, high_error + rounding)


def _lowest_by_inversion(matrix: Sparse, null: Array | None, shift: float) -> tuple[float, float]:
    size = matrix.shape[0]
    solve = factor(matrix + shift * scipy.sparse.eye_array(size)).solve
    for ends in lanczos(solve, size, null, 10 * matrix.nnz):
        if ends.high_error <= _TOLERANCE * ends.high:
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
