"""Smooth costs of a gain that grow without bound as its decay nears a given rate.

The spectral radius has kinks and cusps exactly where it is least. The sum of ‖(M/r)ᵏ‖² over all
steps has none, is finite just when the decay is below r, and also counts overshoot. A loop in
doubt is followed along its worst case, which likewise stops decaying at the worst decay.
"""

import math

import attrs
import numpy as np

from consensus_framework._linalg import Array, ComplexArray, Stack, adjoint
from consensus_framework.analysis.gramians import gramians, worst_case_values
from consensus_framework.loops.loop import Loop, Signal, as_factors


@attrs.frozen(eq=False)
class Cost:
    """log J and its derivatives, with the Gramians P and X that show how J curves."""

    value: float
    by_gain: Array
    by_log_rate: float
    P: Array
    X: Array
    message_curvature: Array


def decay_barrier(loop: Loop, modes: ComplexArray, rate: float) -> Cost | None:
    """The barrier for the rate; None beyond it."""
    M, identity = loop.at(modes) / rate, np.eye(loop.order)
    worst = M
    if loop.doubt is not None:
        Z, S = loop.doubt.signal.at(modes, loop.C) / rate, loop.doubt.push @ loop.doubt.push.T
        value, found = worst_case_values(M, adjoint(Z) @ Z, S)
        if not found.all():
            return None
        reaction = np.linalg.inv(identity - S @ value)
        worst = reaction @ M
    if (sums := gramians(worst, identity, identity)) is None:
        return None
    P, X = sums
    J = float(np.trace(P.real.sum(axis=0)))
    by_M, by_message, by_log_rate = P @ worst @ X * (2 / J), np.zeros_like(loop.C), 0.0
    if loop.doubt is not None:
        by_M = adjoint(reaction) @ by_M
        source = S @ by_M @ adjoint(worst)
        if (sums := gramians(worst, None, source + adjoint(source))) is None:
            return None
        by_M, by_Z = by_M + value @ worst @ sums[1], Z @ sums[1]
        by_message = loop.doubt.signal.by_message(modes, by_Z)
        by_log_rate = -float(np.vdot(by_Z, Z).real)
    by_message = (by_message + loop.step.by_message(modes, by_M)) / rate
    return Cost(
        math.log(J),
        by_message @ loop.sensed.T,
        by_log_rate - float(np.vdot(by_M, M).real),
        P.real.sum(axis=0),
        X.real.sum(axis=0),
        _curvature(loop.step, modes, P) * (2 / J / rate**2),
    )


def quadratic_cost(loop: Loop, signal: Signal, modes: ComplexArray, shares: Array) -> Cost | None:
    """J = Σₖ‖signal‖² from unit-variance initial states, averaged over the modes."""
    M, Z = loop.at(modes), signal.at(modes, loop.C)
    start = shares[:, None, None] * (loop.start @ loop.start.T)
    if (sums := gramians(M, adjoint(Z) @ Z, start)) is None:
        return None
    P, X = sums
    J = float(np.sum(start * P.real))
    if not 0 < J < math.inf:
        return None
    by_message = loop.step.by_message(modes, P @ M @ X) + signal.by_message(modes, Z @ X)
    curvature = _curvature(loop.step, modes, P) + _curvature(signal, modes, np.eye(Z.shape[1]))
    by_gain = by_message @ loop.sensed.T * (2 / J)
    return Cost(math.log(J), by_gain, 0.0, P.real.sum(0), X.real.sum(0), curvature * (2 / J))


def _curvature(signal: Signal, modes: ComplexArray, weights: Stack) -> Array:
    weight = (np.abs(as_factors(modes)) ** 2 * weights.real).sum(axis=0)
    return np.asarray(signal.heard.T @ weight @ signal.heard)


def rebalanced(loop: Loop, cost: Cost) -> Loop:
    """The loop in coordinates in which both Gramians of `cost` are the same diagonal matrix."""
    try:
        left, right = np.linalg.cholesky(cost.P), np.linalg.cholesky(cost.X)
    except np.linalg.LinAlgError:
        return loop
    U, values, Vt = np.linalg.svd(left.T @ right)
    return loop.in_coordinates((left @ U / np.sqrt(values)).T, right @ Vt.T / np.sqrt(values))
