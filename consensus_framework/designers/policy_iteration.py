"""Take a stabilising H to the optimum, to rounding level."""

import numpy as np

from consensus_framework._linalg import Array, solve_stein, symmetric
from consensus_framework.designers.problem import LqrProblem, backup, distance, policy, stabilises

# Once its steps stop shrinking, H is accepted if they are about the square root of rounding.
_ACCURACY = 1e-7
# A step this small leaves an error of its square, so another is pointless.
_CONVERGED = 1e-12
_MOST_STEPS = 200


def polish(problem: LqrProblem, H: Array) -> Array | None:
    """The optimal H by policy iteration, or None if that does not settle.

    This is Newton's method, so the size of its last step estimates the error that is left.
    """
    n = problem.dynamics.n
    P = np.zeros((n, n))
    previous = np.inf
    for _ in range(_MOST_STEPS):
        if not stabilises(problem, H):
            break
        # Solving for a correction to P, from a residual in extended precision, recovers the
        # digits that a slow closed loop costs.
        greedy = policy(problem, H).astype(np.longdouble)
        loop = problem.transition @ greedy
        residual = greedy.T @ problem.weights @ greedy + loop.T @ P @ loop - P
        P = P + symmetric(solve_stein(loop.astype(np.float64), symmetric(residual)).real)
        before, H = H, backup(problem, P)
        step = distance(before, H)
        if step < _CONVERGED or previous <= step < _ACCURACY:
            return H
        previous = step
    return H if previous < _ACCURACY else None
