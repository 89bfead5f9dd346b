"""Prove a bound on the decay with Lyapunov matrices, using no eigenvalue of the closed loop.

P = RᴴR proves ρ(M) < r when r²P − MᴴPM ≻ 0. The test is made in the coordinates Rx, where P
is the identity: forming P itself would square the condition number. B·gain is never formed
either, because for a large gain its rounding alone can destabilise the loop.
"""

from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from consensus_framework._linalg import EPS, Array, balancing, batches
from consensus_framework.agents.dynamics import Dynamics
from consensus_framework.topology.spectrum import Spectrum

Stack: TypeAlias = NDArray[Any]

_MOST_DOUBLINGS = 60
# Squaring a matrix of at most this norm loses few digits.
_TAME = 30.0


@attrs.frozen(eq=False)
class ClosedLoop:
    """A − λB·gain in balanced units, with a bound on the rounding in each entry of A and B."""

    A: Array
    B: Array
    gain: Array
    error_A: Array
    error_B: Array

    @classmethod
    def balanced(cls, dynamics: Dynamics, gain: Array, largest_mode: float) -> "ClosedLoop":
        A, B, n = dynamics.A, dynamics.B, dynamics.n
        s = balancing(np.abs(A) + largest_mode * np.abs(B) @ np.abs(gain))
        error = dynamics.rounding / s[:, None]
        return cls(A * s / s[:, None], B / s[:, None], gain * s, error[:, :n] * s, error[:, n:])

    def after(self, R: Stack, modes: Stack, inverse: Stack) -> Stack:
        """R(A − λB·gain)·inverse for each mode λ."""
        return R @ self.A @ inverse - modes[:, None, None] * ((R @ self.B) @ (self.gain @ inverse))

    def factors(self, modes: Stack, aim: float) -> Stack:
        """For each mode, a triangular R in whose coordinates the loop's norm is at most `aim`."""
        identity = np.tile(np.eye(len(self.A), dtype=modes.dtype), (len(modes), 1, 1))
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

    def contracts(self, R: Stack, modes: Stack, mode_error: Array, bound: float) -> bool:
        """The Cholesky test, with a margin for rounding in the agent, the modes and itself."""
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
            + bound * (_norms(R @ inverse - np.eye(n)) + rounding * _norms(size @ back))
        )
        if not (np.all(margin < bound) and np.isfinite(N).all()):
            return False
        try:
            np.linalg.cholesky((bound - margin)[:, None, None] ** 2 * np.eye(n) - N.conj().mT @ N)
        except np.linalg.LinAlgError:
            return False
        return True


def proves_decay(
    dynamics: Dynamics, gain: Array, spectrum: Spectrum, aim: float, bound: float
) -> bool:
    """Whether every mode decays faster than `bound`, by matrices built for the tighter `aim`."""
    modes = spectrum.modes if spectrum.modes.imag.any() else spectrum.modes.real
    errors = np.broadcast_to(spectrum.error, modes.shape)
    loop = ClosedLoop.balanced(dynamics, gain, np.abs(modes).max())
    try:
        return all(
            loop.contracts(loop.factors(modes[part], aim), modes[part], errors[part], bound)
            for part in batches(len(modes), loop.A.size)
        )
    except np.linalg.LinAlgError:
        return False


def _stacked_root(top: Stack, bottom: Stack) -> Stack:
    return np.linalg.qr(np.concatenate([top, bottom], axis=1), mode="r")


def _norms(stack: Stack) -> Array:
    return np.asarray(np.linalg.norm(stack, axis=(1, 2)))
