"""Compress (D, X) onto the row space of D, and judge whether the data is exact."""

import numpy as np
import scipy.linalg

from consensus_framework._linalg import EPS, Array, guarded
from consensus_framework.agents.dynamics import DataMatrices, Dynamics
from consensus_framework.agents.excitation import diagnose, equilibrate
from consensus_framework.errors import InvalidInput

# Relative residual that still counts as rounding: a log written with about twelve digits.
_EXACT = 1e-10
# Plain least squares is of no use beyond this condition number.
_WORST_CONDITION = 1e8


def identify(data: DataMatrices) -> Dynamics:
    D, X = data.D, data.X
    n, size = len(X), len(D)
    if D.shape == (size, size) and np.array_equal(D, np.eye(size)):
        return Dynamics(X[:, :n], X[:, n:], np.zeros_like(X))
    with guarded("Compressing the log"):
        excitation = diagnose(D, n)
        if excitation.missing:
            raise InvalidInput(
                f"Too little excitation: the log has rank {excitation.rank}, "
                f"and needs n + m = {size}. {excitation.missing}"
            )
        rows, columns = equilibrate(D)
        scaled, successors = D / columns / rows[:, None], X / columns
        fit, reach = _least_squares(scaled, successors)
        residual = _row_norms(successors - fit @ scaled)
        terms = _row_norms(np.abs(fit) @ np.abs(scaled))
        if np.all(residual <= _EXACT * terms):
            # The residual shows only the part of the rounding that the fit did not absorb.
            rounding = np.outer(4 * residual + 4 * EPS * terms, reach / rows)
            theta = fit / rows
            return Dynamics(theta[:, :n], theta[:, n:], rounding, "exact data", D.shape[1])
        return _noisy_fit(D, X, fit / rows)


def _noisy_fit(D: Array, X: Array, weighted_fit: Array) -> Dynamics:
    """Noise does not shrink with the sample, so samples count equally where rounding allows."""
    n = len(X)
    rows = np.abs(D).max(axis=1)
    scaled = D / rows[:, None]
    usable = np.linalg.cond(scaled) < _WORST_CONDITION
    theta = _least_squares(scaled, X)[0] / rows if usable else weighted_fit
    sizes = _row_norms(X)
    misfit = float(np.max(_row_norms(X - theta @ D) / np.where(sizes > 0, sizes, 1.0)))
    return Dynamics(
        theta[:, :n], theta[:, n:], np.zeros_like(theta), "fit only", D.shape[1], misfit
    )


def _least_squares(D: Array, X: Array) -> tuple[Array, Array]:
    """X·D⁺ by QR, and the column norms of D⁺, which carry errors in X into it."""
    basis, triangle = scipy.linalg.qr(D.T, mode="economic", check_finite=False)
    inverse = scipy.linalg.solve_triangular(triangle, np.eye(len(D)))
    fit = X @ basis @ inverse.T
    fit += (X - fit @ D) @ basis @ inverse.T
    return fit, _row_norms(inverse)


def _row_norms(matrix: Array) -> Array:
    """Row by row, because BLAS's norm does not overflow on the way."""
    return np.array([scipy.linalg.norm(row, check_finite=False) for row in matrix])
