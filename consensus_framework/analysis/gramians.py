"""Infinite sums along closed loops, for a whole stack of modes at once, by doubling."""

import numpy as np
from numpy.typing import NDArray

from consensus_framework._linalg import Stack, adjoint

_MOST_DOUBLINGS = 42
# The squared norms of a power of M at which the sum has converged, and at which it never will.
_NEGLIGIBLE = 1e-13
_DIVERGED = 1e40


def gramians(M: Stack, C: Stack | None, W: Stack | None) -> tuple[Stack, Stack] | None:
    """P = MᴴPM + C and X = MXMᴴ + W, or None if some M is unstable. A None term gives zero."""
    P, X = np.zeros_like(M) if C is None else C, np.zeros_like(M) if W is None else W
    for _ in range(_MOST_DOUBLINGS):
        back = adjoint(M)
        if C is not None:
            P = P + back @ P @ M
        if W is not None:
            X = X + M @ X @ back
        M = M @ M
        size = np.vdot(M, M).real
        if size < _NEGLIGIBLE:
            return P, X
        if not size < _DIVERGED:
            break
    return None


def worst_case_values(M: Stack, C: Stack, S: Stack) -> tuple[Stack, NDArray[np.bool_]]:
    """The P of P = MᴴP(I − SP)⁻¹M + C, and for which M it exists.

    It does exactly when M + S^½·Ω·C^½ is stable for every complex Ω of norm at most 1.
    """
    identity, live = np.eye(M.shape[1]), np.arange(len(M))
    values, found = np.zeros(M.shape, np.result_type(M, C, S)), np.zeros(len(M), bool)
    P, X = np.broadcast_to(C, M.shape), np.broadcast_to(S, M.shape)
    for _ in range(_MOST_DOUBLINGS):
        # Over the horizon covered so far, the noise must not be able to feed itself.
        feedback = X @ P
        pivot, sound = identity - feedback, _below_one(feedback)
        if not sound.all():
            M, P, X, live, pivot = (each[sound] for each in (M, P, X, live, pivot))
        inverse, back = np.linalg.inv(pivot), adjoint(M)
        stepped = inverse @ M
        P, X, M = P + back @ P @ stepped, X + M @ inverse @ X @ back, M @ stepped
        sizes = np.linalg.norm(M, axis=(1, 2)) ** 2
        done, going = sizes < _NEGLIGIBLE, (sizes >= _NEGLIGIBLE) & (sizes < _DIVERGED)
        if not going.all():
            values[live[done]], found[live[done]] = P[done], True
            M, P, X, live = (each[going] for each in (M, P, X, live))
        if not len(live):
            break
    return values, found


def _below_one(feedback: Stack) -> NDArray[np.bool_]:
    """Whether all eigenvalues are. They are real and not negative, so a power's trace shows it."""
    below, open_ = np.zeros(len(feedback), bool), np.arange(len(feedback))
    for _ in range(_MOST_DOUBLINGS):
        traces = np.trace(feedback, axis1=1, axis2=2).real
        below[open_] = np.abs(traces) < 1
        unclear = (traces >= 1) & (traces < feedback.shape[1])
        if not unclear.any():
            break
        feedback, open_ = feedback[unclear] @ feedback[unclear], open_[unclear]
    return below
