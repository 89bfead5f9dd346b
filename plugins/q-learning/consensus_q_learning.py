"""Q-learning by policy iteration: the usual model-free alternative to the semidefinite program."""

import attrs
import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike, NDArray

import consensus_framework as cf


def _rows(gain: ArrayLike | None) -> tuple[tuple[float, ...], ...] | None:
    return None if gain is None else tuple(map(tuple, np.atleast_2d(gain).astype(float).tolist()))


@attrs.frozen
class QLearningDesigner(cf.QFunctionDesigner):
    """Evaluate a gain's Q-function on the data, take its greedy gain, and repeat.

    Parameters
    ----------
    first_gain
        A K with ρ(A − BK) < 1/μ. The default, zero, suits agents that are that stable already.
    """

    first_gain: tuple[tuple[float, ...], ...] | None = attrs.field(default=None, converter=_rows)

    def compute_h(self, problem: cf.LqrProblem, backend: cf.SolverBackend) -> NDArray[np.float64]:
        n, m = problem.dynamics.n, problem.dynamics.m
        K = np.zeros((m, n)) if self.first_gain is None else np.array(self.first_gain)
        if K.shape != (m, n):
            raise cf.InvalidInput(f"first_gain has shape {K.shape}, but needs {(m, n)}.")
        H = np.zeros((n + m, n + m))
        for _ in range(100):
            # The data takes each [x; u] to the next state, and the gain adds the next input.
            step = np.vstack([np.eye(n), -K]) @ problem.transition
            radius = np.abs(np.linalg.eigvals(step)).max()
            if radius >= 1:
                raise cf.SolverError(
                    f"Q-learning needs a stabilising first gain, but this one leaves the agent "
                    f"a spectral radius of {radius / problem.mu:.4g}, not below 1/mu. "
                    "Pass first_gain, or use the sdp designer, which needs none."
                )
            before = H
            H = np.asarray(scipy.linalg.solve_discrete_lyapunov(step.T, problem.weights), float)
            if np.abs(H - before).max() <= 1e-9 * np.abs(H).max():
                return H
            K = np.linalg.solve(H[n:, n:], H[n:, :n])
        raise cf.SolverError("Q-learning did not settle in 100 iterations.")
