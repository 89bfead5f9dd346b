"""Infinite sums along closed loops, for a whole stack of modes at once, by doubling."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from consensus_framework._linalg import Array

Stack: TypeAlias = NDArray[Any]

_MOST_DOUBLINGS = 42
_NEGLIGIBLE = 1e-13
_DIVERGED = 1e40


def adjoint(stack: Stack) -> Stack:
    return stack.conj().swapaxes(-1, -2)


def gramians(M: Stack, C: Stack, W: Stack) -> tuple[Stack, Stack] | None:
    """P = MᴴPM + C and X = MXMᴴ + W, or None if some M is unstable."""
    P, X = C, W
    for _ in range(_MOST_DOUBLINGS):
        back = adjoint(M)
        P, X, M = P + back @ P @ M, X + M @ X @ back, M @ M
        size = np.vdot(M, M).real
        if size < _NEGLIGIBLE:
            return P, X
        if not size < _DIVERGED:
            break
    return None


def worst_case_values(M: Stack, C: Stack, S: Array) -> tuple[Stack, NDArray[np.bool_]]:
    """The P of P = MᴴP(I − SP)⁻¹M + C, and for which M it exists.

    It does exactly when M + S^½·Ω·C^½ is stable for every complex Ω of norm at most 1.
    """
    identity, live = np.eye(M.shape[1]), np.arange(len(M))
    values, found = np.zeros(M.shape, np.result_type(M, C)), np.zeros(len(M), bool)
    P, X = C, np.broadcast_to(S, M.shape)
    for _ in range(_MOST_DOUBLINGS):
        # Over the horizon covered so far, the noise must not be able to feed itself.
        feedback = X @ P
        sound = np.linalg.eigvals(np.nan_to_num(feedback, nan=2.0)).real.max(axis=1) < 1
        M, P, X, live, pivot = M[sound], P[sound], X[sound], live[sound], identity - feedback[sound]
        inverse, back = np.linalg.inv(pivot), adjoint(M)
        stepped = inverse @ M
        P, X, M = P + back @ P @ stepped, X + M @ inverse @ X @ back, M @ stepped
        sizes = np.linalg.norm(M, axis=(1, 2)) ** 2
        done, going = sizes < _NEGLIGIBLE, (sizes >= _NEGLIGIBLE) & (sizes < _DIVERGED)
        values[live[done]], found[live[done]] = P[done], True
        M, P, X, live = M[going], P[going], X[going], live[going]
        if not len(live):
            break
    return values, found
