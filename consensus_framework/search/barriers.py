"""Smooth costs of a gain that grow without bound as its decay nears a given rate.

The spectral radius has kinks and cusps exactly where it is least. The sum of ‖(M/r)ᵏ‖² over all
steps has none, is finite just when the decay is below r, and also counts overshoot. A loop in
doubt is followed along its worst case, which likewise stops decaying at the worst decay.
"""

import math
from typing import Any

import attrs
import numpy as np

from consensus_framework._linalg import Array, ComplexArray, Stack, adjoint, block_trace, repeated
from consensus_framework.analysis.gramians import gramians, worst_case_values
from consensus_framework.loops.loop import Loop
from consensus_framework.loops.signal import Signal, as_factors
from consensus_framework.search.slopes import Gradient, by_gain


@attrs.frozen(eq=False)
class Cost:
    """A cost and its derivatives, with the Gramians P and X that show how it curves."""

    value: float
    by_gain: Array
    by_log_rate: float
    P: Array
    X: Array
    message_curvature: Array
    by_log_scale: float = 0.0
    by_weight: Array | float = 0.0


def decay_barrier(loop: Loop, modes: ComplexArray, rate: float) -> Cost | None:
    """The barrier for the rate; None beyond it."""
    if loop.rivals:
        return _mean_barrier(loop.each, modes, rate)
    if loop.doubt is not None:
        return _barrier_in_doubt(loop, modes, rate)
    M = loop.at(modes) / rate
    if (found := _log_sum(loop, modes, M, rate)) is None:
        return None
    cost, by_M = found
    gradient = Gradient(modes, loop.step.by_message(modes, by_M) / rate, by_M / rate)
    return attrs.evolve(cost, by_gain=by_gain(loop, gradient), by_log_rate=-_inner(by_M, M))


def _mean_barrier(loops: tuple[Loop, ...], modes: ComplexArray, rate: float) -> Cost | None:
    """It curves about as the first one does."""
    costs = []
    for loop in loops:
        if (cost := decay_barrier(loop, modes, rate)) is None:
            return None
        costs.append(cost)
    averaged = ("value", "by_gain", "by_log_rate", "by_log_scale", "by_weight")
    means: dict[str, Any] = {
        name: sum(getattr(cost, name) for cost in costs) / len(costs) for name in averaged
    }
    return attrs.evolve(costs[0], **means)


def _log_sum(loop: Loop, modes: ComplexArray, M: Stack, rate: float) -> tuple[Cost, Stack] | None:
    """log Σ‖Mᵏ‖² with its curvature, and its gradient with respect to M."""
    if (sums := gramians(M, np.eye(loop.order), np.eye(loop.order))) is None:
        return None
    P, X = sums
    J = float(np.trace(P.real.sum(axis=0)))
    if not 0 < J < math.inf:  # rounding has swamped the sum
        return None
    curvature = _curvature(loop, loop.step, modes, P) * (2 / J / rate**2)
    cost = Cost(math.log(J), 0 * loop.gain, 0.0, P.real.sum(0), X.real.sum(0), curvature)
    return cost, P @ M @ X * (2 / J)


def _barrier_in_doubt(loop: Loop, modes: ComplexArray, rate: float) -> Cost | None:
    """In the terms of `loops.doubt`. Gradients pass back through the Riccati equation's adjoint."""
    doubt = loop.doubt
    assert doubt is not None
    M, Z = loop.at(modes) / rate, doubt.signals(modes, loop.C) / rate
    S = doubt.push @ doubt.push.T
    P, exists = worst_case_values(M, adjoint(Z) @ Z, S)
    if not exists.all():
        return None
    reaction = np.linalg.inv(np.eye(loop.order) - S @ P)
    worst, P_hat = reaction @ M, P @ reaction
    if (loss := _loss_barrier(loop, P_hat)) is None:
        return None
    if (found := _log_sum(loop, modes, worst, rate)) is None:
        return None
    (cost, by_worst), (loss_value, by_P_hat, by_weight, by_push) = found, loss
    by_M = adjoint(reaction) @ by_worst
    turn = by_M @ adjoint(worst)
    by_P = (S @ turn + adjoint(S @ turn)) / 2 + reaction @ by_P_hat @ adjoint(reaction)
    if (sums := gramians(worst, None, by_P)) is None:
        return None
    by_ZZ, pulled = sums[1], P @ worst
    by_M, by_Z = by_M + 2 * pulled @ by_ZZ, 2 * Z @ by_ZZ
    by_S = turn @ P + pulled @ by_ZZ @ adjoint(pulled) + P_hat @ by_P_hat @ P_hat

    rows = len(doubt.signal.local)
    by_message = loop.step.by_message(modes, by_M) + doubt.signal.by_message(modes, by_Z[:, :rows])
    if doubt.loss is not None:
        by_CC = (modes.real[:, None, None] * by_ZZ.real).sum(axis=0) / rate
        by_message += 2 * doubt.loss_root.T @ doubt.loss_root @ loop.C @ by_CC
        spread = np.kron(doubt.loss.deviation, np.eye(len(doubt.weight))) @ loop.C
        by_weight += doubt.by_weight(block_trace(spread @ by_CC @ spread.T / rate, loop.agents))
    by_log_scale = 0.0
    if len(doubt.sources) > 1:
        first, second = doubt.scaled
        own = slice(len(first.signal.local), rows)
        by_log_scale = _inner(by_Z[:, own], Z[:, own])
        by_log_scale -= 2 * _inner(by_S.sum(axis=0), second.push @ second.push.T)
    by_doubt = by_Z[:, :rows] / rate
    gradient = Gradient(modes, by_message / rate, by_M / rate, doubt=by_doubt, loss_push=by_push)
    return attrs.evolve(
        cost,
        value=cost.value + loss_value,
        by_gain=by_gain(loop, gradient),
        by_log_rate=-_inner(by_M, M) - _inner(by_Z, Z),
        by_log_scale=by_log_scale,
        by_weight=by_weight,
    )


def _loss_barrier(loop: Loop, P_hat: Stack) -> tuple[float, Stack, Array, Array | None] | None:
    """−Σ log det(I − W^(−½)BᵀP̂BW^(−½)), with its gradients with respect to P̂, W and B."""
    assert loop.doubt is not None
    if loop.doubt.loss is None:
        return 0.0, np.zeros_like(P_hat), np.zeros_like(loop.doubt.weight), None
    push, inverse_root = loop.doubt.loss_push, np.linalg.inv(loop.doubt.multipliers.root)
    used, directions = np.linalg.eigh(push.T @ P_hat @ push)
    if not used.max() < 1:
        return None
    inverse = (directions / (1 - used)[:, None, :]) @ adjoint(directions)
    excess = block_trace((inverse.real - np.eye(push.shape[1])).sum(axis=0), loop.agents)
    value = -float(np.log1p(-used).sum())
    by_push = 2 * (P_hat @ push @ inverse).sum(axis=0).real @ repeated(inverse_root, loop.agents)
    return value, push @ inverse @ push.T, -inverse_root.T @ excess @ inverse_root, by_push


def quadratic_cost(
    loop: Loop, weights: Array, modes: ComplexArray, shares: Array, growth: float = 1.0
) -> Cost | None:
    """log Σₖ growth²ᵏ·‖weights·[x; u]‖² from unit-variance starts, averaged over the modes."""
    signal = loop.weighted(weights)
    M, Z = growth * loop.at(modes), signal.at(modes, loop.C)
    start = shares[:, None, None] * (loop.start @ loop.start.T)
    if (sums := gramians(M, adjoint(Z) @ Z, start)) is None:
        return None
    P, X = sums
    J = float(np.sum(start * P.real))
    if not 0 < J < math.inf:
        return None
    by_M, by_Z = (2 * growth / J) * P @ M @ X, (2 / J) * Z @ X
    by_message = loop.step.by_message(modes, by_M) + signal.by_message(modes, by_Z)
    direct = _curvature(loop, signal, modes, np.eye(Z.shape[1]))
    curvature = (growth**2 * _curvature(loop, loop.step, modes, P) + direct) * (2 / J)
    gradient = Gradient(modes, by_message, by_M, input=weights[:, len(loop.state) :].T @ by_Z)
    return Cost(math.log(J), by_gain(loop, gradient), 0.0, P.real.sum(0), X.real.sum(0), curvature)


def _curvature(loop: Loop, signal: Signal, modes: ComplexArray, weights: Stack) -> Array:
    weight = (np.abs(as_factors(modes)) ** 2 * weights.real).sum(axis=0)
    return block_trace(signal.heard.T @ weight @ signal.heard, loop.agents) / loop.agents


def _inner(first: Stack, second: Stack) -> float:
    return float(np.vdot(first, second).real)


def rebalanced(loop: Loop, cost: Cost) -> Loop:
    """The loop in coordinates in which both Gramians of `cost` are the same diagonal matrix."""
    try:
        left, right = np.linalg.cholesky(cost.P), np.linalg.cholesky(cost.X)
    except np.linalg.LinAlgError:
        return loop
    U, values, Vt = np.linalg.svd(left.T @ right)
    return loop.in_coordinates((left @ U / np.sqrt(values)).T, right @ Vt.T / np.sqrt(values))
