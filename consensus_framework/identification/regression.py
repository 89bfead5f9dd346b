"""Multivariate least squares, and the distributions that judge it."""

import math
from functools import cached_property

import attrs
import numpy as np
import scipy.linalg
import scipy.special

from consensus_framework._linalg import EPS, Array, whitener

# A relative residual that still counts as rounding: a log written with ten digits.
EXACT = 1e-9
# However coarse the numbers, a residual above this share of the signals' movement is noise.
_COARSEST_ROUNDING = 1e-5
# Residuals whose correlation is within this of 1 are the same noise, seen twice.
_SAME_NOISE = 1e-10
# A regressor with less than this share of its own adds nothing but rounding.
_REDUNDANT = 1e-11


@attrs.frozen(slots=False, eq=False)
class Fit:
    """X ≈ theta·D, with ``root·rootᵀ = (DDᵀ)⁻¹``. Rows that fit exactly have zero residual."""

    D: Array
    theta: Array
    root: Array
    residual: Array
    rounding: Array
    misfit: Array

    @classmethod
    def of(
        cls,
        D: Array,
        X: Array,
        exact: float,
        precision: float = EPS,
        variation: Array | None = None,
    ) -> "Fit":
        """A residual below `exact` times the `variation` of D, or near `precision`, is rounding."""
        rows = np.abs(D).max(axis=1)
        basis, triangle = scipy.linalg.qr((D.T / rows), mode="economic", check_finite=False)
        root = scipy.linalg.solve_triangular(triangle, np.eye(len(D))) / rows[:, None]
        theta = X @ basis @ root.T
        theta += (X - theta @ D) @ basis @ root.T
        residual = X - theta @ D
        sizes = row_norms(residual)
        terms = row_norms(np.abs(theta) @ np.abs(D))
        # A large operating point must not make real noise look small.
        moves = (
            terms
            if variation is None
            else np.minimum(terms, row_norms(np.abs(theta) @ np.abs(variation)))
        )
        clean = sizes <= exact * moves + np.minimum(
            8 * precision * terms, _COARSEST_ROUNDING * moves
        )
        clean |= (D[: len(X)] == X).all(axis=1)  # a state that never moves shows no noise
        residual[clean] = 0
        # The residual shows only the part of the rounding that the fit did not absorb.
        rounding = np.outer(4 * (clean * sizes + precision * terms), row_norms(root))
        return cls(D, theta, root, residual, rounding, sizes / np.where(terms > 0, terms, 1.0))

    @property
    def spare(self) -> int:
        """Samples beyond those that the fit uses up."""
        return int(self.D.shape[1] - self.D.shape[0])

    @cached_property
    def scatter(self) -> Array:
        return self.residual @ self.residual.T

    @cached_property
    def white(self) -> Array:
        """The residual's independent directions, with unit scatter."""
        return whitener(self.scatter, _SAME_NOISE).T @ self.residual


def row_norms(matrix: Array) -> Array:
    """Row by row, because BLAS's norm does not overflow on the way."""
    return np.array([scipy.linalg.norm(row, check_finite=False) for row in matrix])


def regress(D: Array, X: Array) -> tuple[Array, int]:
    """Coefficients of X on a D that may lack rank, and that rank."""
    rows = row_norms(D)
    rows[rows == 0] = 1.0
    theta, _, rank, _ = np.linalg.lstsq(D.T / rows, X.T, rcond=_REDUNDANT)
    return theta.T / rows, int(rank)


def residual_of(D: Array, X: Array) -> tuple[Array, int]:
    """What is left of X after regressing on D, and its degrees of freedom."""
    theta, rank = regress(D, X)
    return X - theta @ D, D.shape[1] - rank


def minimax_residual(fit: Fit) -> float:
    """A lower bound on the largest residual that any plant leaves, by Lawson's reweighting."""
    D, R = fit.root.T @ fit.D, fit.residual
    lower = 0.0
    sizes = np.linalg.norm(R, axis=0)
    worst = np.array([], dtype=np.intp)
    for _ in range(3):
        worst = np.union1d(worst, np.argsort(sizes)[-1000:])
        d, r = D[:, worst], R[:, worst]
        weights = np.full(len(worst), 1 / len(worst))
        for _ in range(100):
            shift = np.linalg.lstsq((d * np.sqrt(weights)).T, (r * np.sqrt(weights)).T)[0].T
            left = np.linalg.norm(r - shift @ d, axis=0)
            lower = max(lower, math.sqrt(weights @ left**2))
            weights = weights * left / ((weights @ left) or 1.0)
        sizes = np.linalg.norm(R - shift @ D, axis=0)
    return lower


def _rao(n: int, added: int, spare: int) -> tuple[float, float, float]:
    """Rao's F approximation to Wilks' Λ: the exponent, and both degrees of freedom."""
    squares = n**2 + added**2 - 5
    exponent = math.sqrt(((n * added) ** 2 - 4) / squares) if squares > 0 else 1.0
    return exponent, n * added, (spare - (n - added + 1) / 2) * exponent - n * added / 2 + 1


def chance_of_improvement(before: Array, after: Array, added: int, spare: int) -> float | None:
    """The chance that `added` useless regressors shrink a residual scatter this much.

    None if there is nothing to test, or too few samples are `spare` to test it with.
    """
    if added < 1 or spare <= len(before) or not len(before):
        return None
    log_wilks = np.linalg.slogdet(after)[1] - np.linalg.slogdet(before)[1]
    exponent, top, bottom = _rao(len(before), added, spare)
    if bottom <= 0 or np.isnan(log_wilks):
        return None
    if log_wilks >= 0:
        return 1.0
    return float(scipy.special.betainc(bottom / 2, top / 2, np.exp(log_wilks / exponent)))


def largest_root_bound(confidence: float, n: int, regressors: int, spare: int) -> float:
    """A κ for which ΔGΔᵀ ⪯ κRRᵀ with at least this confidence.

    Wilks' Λ and the Hotelling-Lawley trace each bound the largest root. Both tend to
    χ²/spare for long logs; for short ones they allow for the covariance being estimated.
    """
    if n == 0:
        return 0.0
    exponent, top, bottom = _rao(n, regressors, spare)
    if bottom <= 0:
        return math.inf
    bound = (
        np.float64(scipy.special.betaincinv(bottom / 2, top / 2, 1 - confidence)) ** -exponent - 1
    )
    if spare > n + 3:  # McKeon's F approximation to the trace
        ratio = (spare + regressors - n - 1) * (spare - 1) / ((spare - n - 3) * (spare - n))
        bottom = 4 + (top + 2) / (ratio - 1)
        scale = top * (bottom - 2) / (bottom * (spare - n - 1))
        return min(float(bound), float(scale * scipy.special.fdtri(top, bottom, confidence)))
    return float(bound)
