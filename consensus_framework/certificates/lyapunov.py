"""Prove a bound on the decay with Lyapunov matrices, trusting no eigenvalue of the closed loop.

P = RᴴR proves ρ(M) < r when r²P − MᴴPM ≻ 0. The test is made in the coordinates Rx, where P
is the identity: forming P itself would square the condition number. B·gain is never formed
either, because for a large gain its rounding alone can destabilise the loop.
"""

import contextlib

import attrs
import numpy as np
from numpy.typing import NDArray

from consensus_framework._linalg import (
    EPS,
    Array,
    ComplexArray,
    balancing,
    batches,
    triangular_factor,
)
from consensus_framework.analysis.decay import as_factors, radii
from consensus_framework.analysis.gramians import Stack, adjoint
from consensus_framework.identification.dynamics import Dynamics
from consensus_framework.topology.geometry import outline
from consensus_framework.topology.spectrum import Spectrum

_MOST_DOUBLINGS = 60
# Squaring a matrix of at most this norm loses few digits.
_TAME = 30.0
_MOST_PIECES = 100_000
_MOST_ENTRIES = 3e6


@attrs.frozen(eq=False)
class ClosedLoop:
    """A − λB·gain in balanced units, with a bound on the rounding in each entry of A and B."""

    A: Array
    B: Array
    gain: Array
    error_A: Array
    error_B: Array
    units: Array

    @classmethod
    def balanced(cls, dynamics: Dynamics, gain: Array, largest_mode: float) -> "ClosedLoop":
        A, B, n = dynamics.A, dynamics.B, dynamics.n
        s = balancing(np.abs(A) + largest_mode * np.abs(B) @ np.abs(gain))
        error = dynamics.rounding / s[:, None]
        return cls(A * s / s[:, None], B / s[:, None], gain * s, error[:, :n] * s, error[:, n:], s)

    def after(self, R: Stack, modes: ComplexArray, inverse: Stack) -> Stack:
        """R(A − λB·gain)·inverse for each mode λ."""
        return R @ self.A @ inverse - as_factors(modes) * ((R @ self.B) @ (self.gain @ inverse))

    def factors(self, modes: ComplexArray, rates: float | Array) -> Stack:
        """For each mode, an R in whose coordinates the loop's norm is at most its rate."""
        identity = np.eye(len(self.A)) * np.ones_like(as_factors(modes))
        aim = np.reshape(rates, (-1, 1, 1))
        R, M = identity, self.after(identity, modes, identity) / aim
        for _ in range(len(self.A)):
            if not _norms(M).max() > _TAME:
                break
            R = _stacked_root(identity, self.after(R, modes, identity) / aim)
            M = self.after(R, modes, np.linalg.inv(R)) / aim
        # Σₖ (Mᵏ)ᴴMᵏ in square-root form, doubling the number of terms on each pass.
        R, live = R.copy(), np.arange(len(modes))
        for _ in range(_MOST_DOUBLINGS):
            step = _stacked_root(identity[live], M)
            R[live] = step @ R[live]
            M = step @ M @ np.linalg.inv(step)
            M = M @ M
            unfinished = _norms(M) > 1e-8
            M, live = M[unfinished], live[unfinished]
            if not len(live):
                break
        return R

    def transformed(self, R: Stack, modes: ComplexArray, mode_error: Array) -> tuple[Stack, Array]:
        """The loops in the coordinates Rx, and how far off they can be in norm.

        That covers rounding in the agent, in the modes and in this computation.
        """
        n = len(self.A)
        rounding = (2 * n + len(self.gain) + 4) * EPS
        inverse = np.linalg.inv(R)
        N = self.after(R, modes, inverse)
        size, back = np.abs(R), np.abs(inverse)
        push, pull = R @ self.B, self.gain @ inverse
        push_error = size @ (self.error_B + rounding * np.abs(self.B))
        pull_error = rounding * np.abs(self.gain) @ back
        feedback_error = push_error @ (np.abs(pull) + pull_error) + np.abs(push) @ pull_error
        margin = (
            _norms(size @ (self.error_A + rounding * np.abs(self.A)) @ back)
            + (np.abs(modes) + mode_error) * _norms(feedback_error)
            + mode_error * _norms(push @ pull)
        )
        drift = _norms(R @ inverse - np.eye(n)) + rounding * _norms(size @ back)
        margin += 2 * drift * (_norms(N) + margin)
        return N, np.where(drift < 0.5, margin, np.inf)

    def contracts(
        self, R: Stack, modes: ComplexArray, mode_error: Array, bound: float
    ) -> NDArray[np.bool_]:
        """For each mode, whether P = RᴴR proves a decay below `bound`."""
        N, margin = self.transformed(R, modes, mode_error)
        room = (bound - margin)[:, None, None] ** 2 * np.eye(len(self.A)) - adjoint(N) @ N
        return (margin < bound) & positive_definite(room)


def positive_definite(stack: Stack) -> NDArray[np.bool_]:
    """Which matrices have a Cholesky factor. NumPy would say only whether all do."""
    stack, sound = stack.copy(), np.isfinite(stack).all(axis=(1, 2))
    for k in range(stack.shape[1]):
        pivot = stack[:, k, k].real
        sound &= pivot > 0
        column = stack[:, k + 1 :, k, None] / np.sqrt(np.where(sound, pivot, np.inf))[:, None, None]
        stack[:, k + 1 :, k + 1 :] -= column * adjoint(column)
    return np.asarray(sound)


def proves_decay(
    dynamics: Dynamics, gain: Array, spectrum: Spectrum, decay: float, bound: float
) -> bool:
    """Whether the nominal agent, whose decay computes as `decay`, provably beats `bound`."""
    loop = ClosedLoop.balanced(dynamics, gain, np.abs(spectrum.vertices).max())
    try:
        if spectrum.enclosed:
            return _covers_boundary(loop, outline(spectrum.vertices), bound)
        modes, errors = spectrum.distinct.modes, spectrum.distinct.error
        parts = batches(len(modes), loop.A.size)
        return all(_covers_modes(loop, modes[k], errors[k], decay, bound) for k in parts)
    except np.linalg.LinAlgError:
        return False


def _covers_modes(
    loop: ClosedLoop, modes: ComplexArray, errors: Array, decay: float, bound: float
) -> bool:
    # Eigenvectors are a quick guess at R, which fails near repeated eigenvalues.
    with contextlib.suppress(np.linalg.LinAlgError):
        vectors = np.linalg.eig(loop.A - as_factors(modes) * (loop.B @ loop.gain))[1]
        open_ = ~loop.contracts(np.linalg.inv(vectors), modes, errors, bound)
        modes, errors = modes[open_], errors[open_]
    aim = 0.3 * decay + 0.7 * bound
    return not len(modes) or bool(
        loop.contracts(loop.factors(modes, aim), modes, errors, bound).all()
    )


def _covers_boundary(loop: ClosedLoop, path: ComplexArray, bound: float) -> bool:
    """Halve the boundary's segments until each has one P that works at both of its ends.

    By convexity P then works between them. The spectral radius is subharmonic in λ (Vesentini),
    so its maximum over the region lies on the boundary.
    """
    starts, ends = (path[:-1], path[1:]) if len(path) > 1 else (path, path)
    pieces = 0
    while len(starts):
        pieces += len(starts)
        middles = (starts + ends) / 2
        decays = radii(loop.A, loop.B @ loop.gain, middles)
        if decays.max() >= bound or pieces > min(_MOST_PIECES, _MOST_ENTRIES / loop.A.size):
            return False
        rounding = 64 * EPS * np.abs(middles)
        open_ = ~_eigenvectors_cover(loop, starts, ends, rounding, bound)
        if not open_.any():
            return True
        starts = starts[open_]
        ends = ends[open_]
        middles = middles[open_]
        rounding = rounding[open_]
        R = loop.factors(middles, (decays[open_] + bound) / 2)
        if not loop.contracts(R, middles, rounding, bound).all():
            return False
        open_ = ~(
            loop.contracts(R, starts, rounding, bound) & loop.contracts(R, ends, rounding, bound)
        )
        starts, ends = np.r_[starts[open_], middles[open_]], np.r_[middles[open_], ends[open_]]
    return True


def _eigenvectors_cover(
    loop: ClosedLoop, starts: ComplexArray, ends: ComplexArray, rounding: Array, bound: float
) -> NDArray[np.bool_]:
    """A P that turns with the eigenvectors covers far longer segments than a fixed one.

    On a segment the loop is N + tE for |t| ≤ 1. In the coordinates (I + tX)⁻¹, whatever X is, it
    becomes N + tF + t²(I + tX)⁻¹(EX − XF), with F = E + NX − XN. X is chosen to make F diagonal.
    """
    values, vectors = np.linalg.eig(loop.A - as_factors((starts + ends) / 2) * (loop.B @ loop.gain))
    identity = np.eye(len(loop.A))
    R = np.linalg.inv(np.where(np.linalg.det(vectors)[:, None, None] == 0, identity, vectors))
    (first, first_error), (last, last_error) = (
        loop.transformed(R, end, rounding) for end in (starts, ends)
    )
    N, E, apart = (last + first) / 2, (last - first) / 2, values[:, None, :] - values[:, :, None]
    X = np.where(np.abs(apart) > 4 * np.abs(E), E / apart, 0)
    F, turn = E + N @ X - X @ N, _norms(X)
    error = np.maximum(first_error, last_error) + 8 * len(identity) * EPS * (_norms(N) + _norms(E))
    room = bound - (_norms(E @ X - X @ F) + error * (1 + turn)) / (1 - turn)
    at_ends = (
        positive_definite(room[:, None, None] ** 2 * identity - adjoint(M) @ M)
        for M in (N - F, N + F)
    )
    return np.asarray((turn < 0.5) & (room > 0) & np.logical_and(*at_ends))


def _stacked_root(top: Stack, bottom: Stack) -> Stack:
    return triangular_factor(np.concatenate([top, bottom], axis=1))


def _norms(stack: Stack) -> Array:
    return np.asarray(np.linalg.norm(stack, axis=(1, 2)))
