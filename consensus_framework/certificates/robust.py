"""Prove a decay with one Lyapunov matrix for several modes, and for every plant that fits a log.

The backend proposes Σ. The inequality is then rebuilt in NumPy and tested by Cholesky.
"""

import attrs
import numpy as np

from consensus_framework._linalg import EPS, Array, ComplexArray
from consensus_framework.analysis.decay import as_factors, nominal_decay
from consensus_framework.analysis.gramians import Stack, adjoint, worst_case_values
from consensus_framework.backends.base import PICOS_LOCK, SolverBackend, solve_for_values
from consensus_framework.certificates.lyapunov import ClosedLoop, positive_definite
from consensus_framework.errors import InvalidInput, SolverError
from consensus_framework.identification.dynamics import Dynamics
from consensus_framework.topology.geometry import hull, outline
from consensus_framework.topology.spectrum import Spectrum

LARGEST_ORDER = 30
_MOST_PROGRAMS = 80


@attrs.frozen(eq=False)
class _Corners:
    """The loops (M + EΩZ)/bound at some modes, in coordinates where Σ is about the identity."""

    M: Stack
    E: Stack
    Z: Stack
    error: Array


def proves_robust_decay(
    dynamics: Dynamics, gain: Array, spectrum: Spectrum, bound: float, backend: SolverBackend
) -> bool:
    """Cover the modes with pieces that each have their own Σ, halving any piece that has none."""
    if dynamics.n > LARGEST_ORDER:
        raise InvalidInput(
            f"A guarantee under noise is limited to {LARGEST_ORDER} states, and the agent has "
            f"{dynamics.n}. Use fewer states or lags, or design for the fit as a LinearAgent."
        )
    if spectrum.enclosed:
        path = outline(spectrum.vertices)
        pieces = [path[k : k + 2] for k in range(max(1, len(path) - 1))]
    else:
        modes = spectrum.distinct.modes
        pieces = [modes] if len(modes) > 4 else list(modes[:, None])
    error = float(spectrum.distinct.error.max())
    for _ in range(_MOST_PROGRAMS):
        piece = pieces.pop()
        if not shares_lyapunov_matrix(dynamics, gain, piece, error, bound, backend):
            if len(piece) == 1:
                return False
            if spectrum.enclosed:
                piece = np.repeat(np.linspace(piece[0], piece[1], 3), [1, 2, 1])
            pieces += np.array_split(piece, 2)
        if not pieces:
            return True
    return False


def shares_lyapunov_matrix(
    dynamics: Dynamics,
    gain: Array,
    modes: ComplexArray,
    mode_error: float,
    bound: float,
    backend: SolverBackend,
) -> bool:
    """Whether one matrix proves `bound` on the whole hull of `modes`, for all fitting plants."""
    try:
        corners = _corners(dynamics, gain, hull(modes), mode_error, bound)
        return corners is not None and _holds(corners, *_propose(corners, backend))
    except np.linalg.LinAlgError:
        return False
    except SolverError:
        if len(modes) == 1:
            raise
        return False  # sharing is only an attempt; single modes show whether the solver works


def _corners(
    dynamics: Dynamics, gain: Array, modes: ComplexArray, mode_error: float, bound: float
) -> _Corners | None:
    n, noise, centre = dynamics.n, dynamics.uncertainty, modes.mean(keepdims=True)
    decay = nominal_decay(dynamics, gain, np.r_[centre, modes])
    if decay >= bound:
        return None
    loop = ClosedLoop.balanced(dynamics, gain, np.abs(modes).max())
    R = loop.factors(centre, (decay + bound) / 2)
    if noise is None:
        M, error = loop.transformed(R, modes, np.full(len(modes), mode_error))
        return _Corners(M / bound, np.zeros((n, 1)), np.zeros((len(modes), 1, n)), error / bound)
    E = noise.E / loop.units[:, None]
    state_part = noise.F[:, :n] * loop.units
    input_part = noise.F[:, n:] @ loop.gain
    # The Riccati solution for the central mode is the natural scale; without it, none exists.
    inverse = np.linalg.inv(R)
    Z, pushed = (state_part - centre.item() * input_part) @ inverse / bound, R[0] @ E
    P, found = worst_case_values(
        loop.after(R, centre, inverse) / bound, adjoint(Z) @ Z, pushed @ adjoint(pushed)
    )
    if not found.all():
        return None
    R = adjoint(np.linalg.cholesky((P + adjoint(P)) / 2)) @ R
    R = R if modes.imag.any() else R.real
    inverse = np.linalg.inv(R)
    M, error = loop.transformed(R, modes, np.full(len(modes), mode_error))
    E, Z = R[0] @ E, (state_part - as_factors(modes) * input_part) @ inverse
    error += mode_error * np.linalg.norm(E) * np.linalg.norm(input_part @ inverse)
    widened = 1 + 16 * n * EPS * np.linalg.norm(np.abs(R) @ np.abs(inverse))
    return _Corners(M / bound, widened * E, widened * Z / bound, error / bound)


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
        loop, noise, zero = M @ sigma, Z @ sigma, np.zeros((n, size))
        petersen = np.block(
            [
                [sigma - tau * S, loop, zero],
                [adjoint(loop), sigma, adjoint(noise)],
                [zero.T, noise, tau * np.eye(size)],
            ]
        )
        margin = error * np.linalg.norm(sigma, 2) + 8 * len(petersen) * EPS * np.linalg.norm(
            petersen
        )
        if not positive_definite((petersen - margin * np.eye(len(petersen)))[None]).all():
            return False
    return True
