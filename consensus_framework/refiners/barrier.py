"""Smooth costs of a gain that grow without bound as its decay nears a given rate.

The spectral radius has kinks and cusps exactly where it is least. The sum of ‖(M/r)ᵏ‖² over all
steps has none, is finite just when the decay is below r, and also counts overshoot.
"""

import math

import attrs
import numpy as np

from consensus_framework._linalg import Array, ComplexArray, whitener
from consensus_framework.analysis.controllability import natural_units
from consensus_framework.analysis.decay import as_factors
from consensus_framework.analysis.gramians import Stack, adjoint, gramians, worst_case_values
from consensus_framework.identification.dynamics import Dynamics, in_coordinates


@attrs.frozen(eq=False)
class Cost:
    """log J, its derivatives, and the Gramians that show how J curves."""

    value: float
    by_gain: Array
    by_log_rate: float
    P: Array
    X: Array
    input_curvature: Array


@attrs.frozen(eq=False)
class Frame:
    """An agent in the state z = forward·x. Gains in it are gain·backward."""

    original: Dynamics
    forward: Array
    backward: Array
    dynamics: Dynamics

    @classmethod
    def of(cls, original: Dynamics, forward: Array, backward: Array) -> "Frame":
        return cls(original, forward, backward, in_coordinates(original, forward, backward))

    @classmethod
    def unit_free(cls, dynamics: Dynamics) -> "Frame":
        size = natural_units(dynamics.A, dynamics.B)
        return cls.of(dynamics, np.diag(1 / size), np.diag(size))

    def rebalanced(self, cost: Cost) -> "Frame":
        """The frame in which both Gramians of `cost` are the same diagonal matrix."""
        try:
            left, right = np.linalg.cholesky(cost.P), np.linalg.cholesky(cost.X)
        except np.linalg.LinAlgError:
            return self
        U, values, Vt = np.linalg.svd(left.T @ right)
        forward, backward = (left @ U / np.sqrt(values)).T, right @ Vt.T / np.sqrt(values)
        return Frame.of(self.original, forward @ self.forward, self.backward @ backward)


def decay_barrier(dynamics: Dynamics, gain: Array, modes: ComplexArray, rate: float) -> Cost | None:
    """The barrier for the rate, over every plant that fits the data; None beyond it."""
    n, noise = dynamics.n, dynamics.uncertainty
    if noise is None:
        return _cost(dynamics, gain, modes, rate, np.eye(n, n + dynamics.m), np.eye(n))
    return _cost(dynamics, gain, modes, rate, noise.F, np.eye(n), noise.E @ noise.E.T)


def energy_cost(frame: Frame, gain: Array, modes: ComplexArray, shares: Array) -> Cost | None:
    """The control energy, from initial states of unit variance in the user's units."""
    n, m = frame.dynamics.n, frame.dynamics.m
    start = shares[:, None, None] * (frame.forward @ frame.forward.T)
    return _cost(frame.dynamics, gain, modes, 1.0, np.eye(m, n + m, n), start)


def _cost(
    dynamics: Dynamics,
    gain: Array,
    modes: ComplexArray,
    rate: float,
    F: Array,
    W: Stack,
    S: Array | None = None,
) -> Cost | None:
    """J = Σ trace(WP) over the modes, for the stage cost ‖F·[x; u]‖² and growth by 1/rate."""
    n, factors = dynamics.n, as_factors(modes)
    B, F = dynamics.B / rate, F / rate
    M = dynamics.A / rate - factors * (B @ gain)
    Z = F[:, :n] - factors * (F[:, n:] @ gain)
    C = adjoint(Z) @ Z
    loop = M
    if S is not None:
        P, found = worst_case_values(M, C, S)
        if not found.all():
            return None
        loop = np.linalg.solve(np.eye(n) - S @ P, M)
    sums = gramians(loop, C, W)
    if sums is None:
        return None
    P, X = sums if S is None else (P, sums[1])
    J = float(np.sum(W * P.real))
    if not 0 < J < math.inf:
        return None
    by_loop, by_output = P @ loop @ X * (2 / J), Z @ X * (2 / J)
    by_gain = -(factors.conj() * (B.T @ by_loop + F[:, n:].T @ by_output)).sum(axis=0).real
    by_log_rate = -float((np.vdot(by_loop, M) + np.vdot(by_output, Z)).real)
    squares = np.abs(factors) ** 2
    curvature = B.T @ (squares * P.real).sum(axis=0) @ B + squares.sum() * F[:, n:].T @ F[:, n:]
    return Cost(math.log(J), by_gain, by_log_rate, P.real.sum(0), X.real.sum(0), 2 * curvature / J)


def norm_barrier(gain: Array, bound: float | None) -> tuple[float, Array] | None:
    """−log det(I − gain·gainᵀ/bound²) and its gradient; None if the gain's norm is too large."""
    if bound is None:
        return 0.0, np.zeros_like(gain)
    U, values, Vt = np.linalg.svd(gain / bound, full_matrices=False)
    room = 1 - values**2 * (1 + 1e-6)
    if not room.min() > 0:
        return None
    return float(-np.log(room).sum()), (U * (2 * values / room)) @ Vt / bound


@attrs.frozen(eq=False)
class Chart:
    """Gains near `centre`, in variables in which a cost's Hessian is about the identity."""

    centre: Array
    left: Array
    right: Array

    @classmethod
    def around(cls, centre: Array, cost: Cost) -> "Chart":
        return cls(centre, whitener(cost.input_curvature), whitener(cost.X).T)

    @property
    def size(self) -> int:
        return int(self.left.shape[1] * len(self.right))

    def gain(self, x: Array) -> Array:
        return self.centre + self.left @ x.reshape(self.left.shape[1], len(self.right)) @ self.right

    def gradient(self, by_gain: Array) -> Array:
        return np.ravel(self.left.T @ by_gain @ self.right.T)
