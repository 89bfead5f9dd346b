"""A loop in the coordinates Rξ, where the Lyapunov matrix P = RᴴR is the identity.

Forming P itself would square the condition number. B·C is never formed either, because for a
large gain its rounding alone can destabilise the loop.
"""

import numpy as np
from numpy.typing import NDArray

from consensus_framework._linalg import EPS, Array, ComplexArray, Stack, adjoint, triangular_factor
from consensus_framework.loops.loop import Loop
from consensus_framework.loops.signal import Signal, as_factors

_MOST_DOUBLINGS = 60
# Squaring a matrix of at most this norm loses few digits.
_TAME = 30.0
# The inverse of R is of no use if their product is this far from the identity.
_LARGEST_DRIFT = 0.5


def after(loop: Loop, R: Stack, modes: ComplexArray, inverse: Stack) -> Stack:
    """R·M(λ)·inverse for each mode λ."""
    return R @ loop.A @ inverse - as_factors(modes) * (
        (R @ loop.B) @ (loop.gains @ (loop.sensed @ inverse))
    )


def factors(loop: Loop, modes: ComplexArray, rates: float | Array) -> Stack:
    """For each mode, an R in whose coordinates the loop's norm is at most its rate."""
    identity = np.eye(loop.order) * np.ones_like(as_factors(modes))
    aim = np.reshape(rates, (-1, 1, 1))
    R, M = identity, after(loop, identity, modes, identity) / aim
    for _ in range(loop.order):
        if not norms(M).max() > _TAME:
            break
        R = _stacked_root(identity, after(loop, R, modes, identity) / aim)
        M = after(loop, R, modes, np.linalg.inv(R)) / aim
    # Σₖ (Mᵏ)ᴴMᵏ in square-root form, doubling the number of terms on each pass.
    R, live = R.copy(), np.arange(len(modes))
    for _ in range(_MOST_DOUBLINGS):
        step = _stacked_root(identity[live], M)
        R[live] = step @ R[live]
        M = step @ M @ np.linalg.inv(step)
        M = M @ M
        unfinished = norms(M) > 1e-8
        M, live = M[unfinished], live[unfinished]
        if not len(live):
            break
    return R


def transformed(
    loop: Loop, R: Stack, modes: ComplexArray, mode_error: Array
) -> tuple[Stack, Array]:
    """The loops in the coordinates Rξ, and how far off they can be in norm."""
    return mapped(loop, loop.step, R, modes, mode_error, R, loop.rounding)


def mapped(
    loop: Loop,
    signal: Signal,
    R: Stack,
    modes: ComplexArray,
    mode_error: Array,
    left: Stack | None = None,
    signal_error: Array | None = None,
) -> tuple[Stack, Array]:
    """The map from Rξ to left·signal at each mode, and how far off it can be in norm.

    That covers the error in each entry of the signal, in the modes and in this computation.
    """
    n, entries = loop.order, np.abs(np.hstack([signal.local, signal.heard]))
    precision = float(np.finfo(R.dtype).eps)
    rounding = (2 * n + len(loop.C) + len(loop.sensed) + 4) * precision
    error = rounding * entries + (0.0 if signal_error is None else signal_error)
    left = np.eye(len(entries), dtype=R.real.dtype)[None] if left is None else left
    inverse = np.linalg.inv(in_double(R))
    if precision < EPS:
        inverse = inverse + inverse @ (np.eye(n) - R @ inverse)
    size, back = np.abs(left), np.abs(inverse)
    push, pull = left @ signal.heard, loop.gains @ (loop.sensed @ inverse)
    N = left @ signal.local @ inverse - as_factors(modes) * (push @ pull)
    pull_error = rounding * np.abs(loop.gains) @ np.abs(loop.sensed) @ back
    feedback_error = size @ error[:, n:] @ (np.abs(pull) + pull_error) + np.abs(push) @ pull_error
    margin = (
        norms(size @ error[:, :n] @ back)
        + (np.abs(modes) + mode_error) * norms(feedback_error)
        + mode_error * norms(push @ pull)
    )
    drift = norms(R @ inverse - np.eye(n)) + rounding * norms(np.abs(R) @ back)
    margin += 2 * drift * (norms(N) + margin)
    margin += EPS * norms(N)
    return in_double(N), in_double(np.where(drift < _LARGEST_DRIFT, margin, np.inf))


def extended(R: Stack) -> Stack:
    """With this R, `mapped` works in extended precision where the machine has it. That is slow."""
    return R.astype(np.clongdouble if np.iscomplexobj(R) else np.longdouble)


def in_double(stack: Stack) -> Stack:
    return stack.astype(np.complex128 if np.iscomplexobj(stack) else np.float64, copy=False)


def contracts(
    loop: Loop, R: Stack, modes: ComplexArray, mode_error: Array, bound: float
) -> NDArray[np.bool_]:
    """For each mode, whether P = RᴴR proves a decay below `bound`."""
    N, margin = transformed(loop, R, modes, mode_error)
    return norm_below_one(N / bound, margin / bound)


def norm_below_one(stack: Stack, margin: Array) -> NDArray[np.bool_]:
    """Which matrices have a spectral norm below 1 − margin, by a Cholesky test."""
    room = (1 - margin)[:, None, None] ** 2 * np.eye(stack.shape[2]) - adjoint(stack) @ stack
    return (margin < 1) & positive_definite(room)


def positive_definite(stack: Stack) -> NDArray[np.bool_]:
    """Which matrices have a Cholesky factor. NumPy would say only whether all do."""
    stack, sound = stack.copy(), np.isfinite(stack).all(axis=(1, 2))
    for k in range(stack.shape[1]):
        pivot = stack[:, k, k].real
        sound &= pivot > 0
        column = stack[:, k + 1 :, k, None] / np.sqrt(np.where(sound, pivot, np.inf))[:, None, None]
        stack[:, k + 1 :, k + 1 :] -= column * adjoint(column)
    return np.asarray(sound)


def _stacked_root(top: Stack, bottom: Stack) -> Stack:
    return triangular_factor(np.concatenate([top, bottom], axis=1))


def norms(stack: Stack) -> Array:
    return np.asarray(np.linalg.norm(stack, axis=(1, 2)))
