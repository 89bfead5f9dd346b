"""Prove a decay with one Lyapunov matrix for several modes, and for every plant that fits a log.

The backend proposes Σ. The inequality is then rebuilt in NumPy and tested by Cholesky.
"""

import attrs
import numpy as np

from consensus_framework._linalg import EPS, Array, ComplexArray, Stack, adjoint
from consensus_framework.analysis.decay import nominal_decay
from consensus_framework.analysis.gramians import worst_case_values
from consensus_framework.backends.base import PICOS_LOCK, SolverBackend, solve_for_values
from consensus_framework.certificates.coordinates import (
    after,
    factors,
    mapped,
    positive_definite,
    transformed,
)
from consensus_framework.errors import SolverError
from consensus_framework.loops.loop import Loop
from consensus_framework.topology.geometry import hull, outline
from consensus_framework.topology.spectrum import Spectrum

# A solver cannot be interrupted, and its time grows as the sixth power of the order.
_LARGEST_QUICK_ORDER = 8
_LARGEST_SWITCHING_ORDER = 30
_MOST_PROGRAMS = 8


@attrs.frozen(eq=False)
class _Corners:
    """The loops (M + EΩZ)/bound at some modes, in coordinates where Σ is about the identity."""

    M: Stack
    E: Stack
    Z: Stack
    error: Array


def proves_switching(loop: Loop, spectrum: Spectrum, bound: float, backend: SolverBackend) -> bool:
    """With symmetric Laplacians and one P, I ⊗ P shrinks at every step, whichever is in use."""
    if loop.order > _LARGEST_SWITCHING_ORDER:
        return False
    error = float(spectrum.distinct.error.max())
    return _shares_lyapunov_matrix(loop, spectrum.vertices, error, bound, backend)


def proves_by_programs(
    loop: Loop, spectrum: Spectrum, bound: float, backend: SolverBackend
) -> bool:
    """Cover a small loop's modes with a few pieces that each have their own Σ."""
    if loop.order > _LARGEST_QUICK_ORDER:
        return False
    if spectrum.enclosed:
        path = outline(spectrum.vertices)
        pieces = [path[k : k + 2] for k in range(max(1, len(path) - 1))]
    else:
        modes = spectrum.distinct.modes
        pieces = [modes] if len(modes) > 4 else list(modes[:, None])
    error = float(spectrum.distinct.error.max())
    for _ in range(_MOST_PROGRAMS):
        piece = pieces.pop()
        if not _shares_lyapunov_matrix(loop, piece, error, bound, backend):
            if len(piece) == 1:
                return False
            if spectrum.enclosed:
                piece = np.repeat(np.linspace(piece[0], piece[1], 3), [1, 2, 1])
            pieces += np.array_split(piece, 2)
        if not pieces:
            return True
    return False


def _shares_lyapunov_matrix(
    loop: Loop,
    modes: ComplexArray,
    mode_error: float,
    bound: float,
    backend: SolverBackend,
) -> bool:
    """Whether one matrix proves `bound` on the whole hull of `modes`, for all fitting plants."""
    try:
        corners = _corners(loop.balanced(modes), hull(modes), mode_error, bound)
        return corners is not None and _holds(corners, *_propose(corners, backend))
    except np.linalg.LinAlgError:
        return False
    except SolverError:
        if len(modes) == 1:
            raise
        return False  # sharing is only an attempt; single modes show whether the solver works


def _corners(loop: Loop, modes: ComplexArray, mode_error: float, bound: float) -> _Corners | None:
    n, doubt, centre = loop.order, loop.doubt, modes.mean(keepdims=True)
    decay = nominal_decay(loop, np.r_[centre, modes])
    if decay >= bound:
        return None
    R, errors = factors(loop, centre, (decay + bound) / 2), np.full(len(modes), mode_error)
    if doubt is None:
        M, error = transformed(loop, R, modes, errors)
        return _Corners(M / bound, np.zeros((n, 1)), np.zeros((len(modes), 1, n)), error / bound)
    # The Riccati solution for the central mode is the natural scale; without it, none exists.
    inverse = np.linalg.inv(R)
    Z, E = doubt.signal.at(centre, loop.C) @ inverse / bound, R @ doubt.push
    M = after(loop, R, centre, inverse) / bound
    P, found = worst_case_values(M, adjoint(Z) @ Z, E @ adjoint(E))
    if not found.all():
        return None
    R = adjoint(np.linalg.cholesky((P + adjoint(P)) / 2)) @ R
    R = R if modes.imag.any() else R.real
    M, M_error = transformed(loop, R, modes, errors)
    Z, Z_error = mapped(loop, doubt.signal, R, modes, errors)
    widened = 1 + 16 * n * EPS * np.linalg.norm(np.abs(R) @ np.abs(np.linalg.inv(R)))
    E = widened * R[0] @ doubt.push
    return _Corners(M / bound, E, Z / bound, (M_error + Z_error * np.linalg.norm(E)) / bound)


def _propose(corners: _Corners, backend: SolverBackend) -> tuple[Stack, Array]:
    """The Σ, and the τ for each corner, that leave the widest margin in Petersen's inequality."""
    import picos

    n, size = corners.M.shape[1], corners.Z.shape[1]
    kind = picos.HermitianVariable if np.iscomplexobj(corners.M) else picos.SymmetricVariable
    with PICOS_LOCK:
        sigma, margin = kind("Sigma", n), picos.RealVariable("margin")
        taus = picos.RealVariable("tau", len(corners.M))
        S = picos.Constant(corners.E @ adjoint(corners.E))
        program = picos.Problem()
        program.maximize = margin
        program.require(picos.trace(sigma).real + picos.sum(taus) / len(taus) == n + 1)
        for k, (M, Z) in enumerate(zip(corners.M, corners.Z, strict=True)):
            loop, noise, tau = picos.Constant(M) * sigma, picos.Constant(Z) * sigma, taus[k]
            petersen = picos.block(
                [
                    [sigma - tau * S, loop, picos.O(n, size)],
                    [loop.H, sigma, noise.H],
                    [picos.O(size, n), noise, tau * picos.I(size)],
                ]
            )
            program.require(petersen.hermitianized >> margin * picos.I(2 * n + size))
        solve_for_values(backend, program, "the robust Lyapunov inequality")
        return sigma.np2d, taus.np2d.ravel()


def _holds(corners: _Corners, sigma: Stack, taus: Array) -> bool:
    sigma = (sigma + adjoint(sigma)) / 2
    n, size, S = len(sigma), corners.Z.shape[1], corners.E @ adjoint(corners.E)
    for M, Z, tau, error in zip(corners.M, corners.Z, taus, corners.error, strict=True):
        loop, noise = M @ sigma, Z @ sigma
        zero = np.zeros((n, size))
        petersen = np.block(
            [
                [sigma - tau * S, loop, zero],
                [adjoint(loop), sigma, adjoint(noise)],
                [zero.T, noise, tau * np.eye(size)],
            ]
        )
        rounding = 8 * len(petersen) * EPS * np.linalg.norm(petersen)
        margin = error * np.linalg.norm(sigma, 2) + rounding
        if not positive_definite((petersen - margin * np.eye(len(petersen)))[None]).all():
            return False
    return True
