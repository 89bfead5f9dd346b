"""Coordinates in which the Q-function program is well conditioned.

Scaling decides whether an interior-point solver succeeds. It cannot change the optimum: the
largest feasible H is the largest in any coordinates.
"""

from collections.abc import Iterator

import attrs
import numpy as np

from consensus_framework._linalg import Array, symmetric, whitener
from consensus_framework.designers.problem import LqrProblem, policy, stabilises, value_step
from consensus_framework.errors import SolverError

_HORIZONS = (50, 400, 3000, 20000)


@attrs.frozen(eq=False)
class ScaledData:
    """μX and the weights Λ in the coordinates forward·[x; u], for samples recombined to D = I."""

    X: Array
    weights: Array
    forward: Array

    def restore(self, H: Array) -> Array:
        return symmetric(self.forward.T @ H @ self.forward)


def padding(problem: LqrProblem) -> Array:
    """A little extra weight on each state that Q ignores, so that every state has a scale."""
    n = problem.dynamics.n
    diagonal = np.diag(problem.Q)
    pad = np.zeros_like(problem.weights)
    if whitener(problem.Q).shape[1] < n:
        pad[:n, :n] = 1e-3 * np.diag(
            np.where(diagonal > 0, diagonal, diagonal.max() or problem.gamma)
        )
    return pad


def rough_estimates(problem: LqrProblem) -> Iterator[Array]:
    """The H of ever longer finite horizons, once they are long enough to stabilise."""
    n = problem.dynamics.n
    padded = attrs.evolve(problem, Q=problem.Q + padding(problem)[:n, :n])
    H = padded.weights
    for horizon in range(1, _HORIZONS[-1] + 1):
        H = value_step(padded, H)
        if not np.isfinite(H).all():
            return
        if horizon == _HORIZONS[-1] or (horizon in _HORIZONS and stabilises(padded, H)):
            yield H


def scale_by(problem: LqrProblem, rough: Array) -> ScaledData:
    """The data in coordinates where `rough` is the identity."""
    n = problem.dynamics.n
    greedy = policy(problem, rough)
    H22 = rough[n:, n:]
    states, inputs = whitener(symmetric(greedy.T @ rough @ greedy)), whitener(H22)
    if states.shape[1] < n or not inputs.size:
        raise SolverError("H spans too many decades for double precision. Try a smaller mu.")
    backward = np.hstack([greedy @ states, np.vstack([np.zeros((n, inputs.shape[1])), inputs])])
    to_inputs = np.linalg.solve(inputs.T @ H22 @ inputs, inputs.T @ H22)
    forward = np.block(
        [[np.linalg.inv(states), np.zeros((n, len(H22)))], [-to_inputs @ greedy[n:], to_inputs]]
    )
    weights = symmetric(backward.T @ problem.weights @ backward)
    return ScaledData(np.linalg.solve(states, problem.transition @ backward), weights, forward)
