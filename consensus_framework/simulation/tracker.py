"""The input with which a plant follows given signals as closely as is sensible."""

import attrs
import numpy as np

from consensus_framework._linalg import Array, delayed

# A change of input is priced as its effect on the signals after this many steps ...
_STEPS_TO_ACT = 3
# ... times one of these. A lower price is taken while the input grows by less than this factor.
_PRICES = (1.0, 0.1, 0.01, 0.001)
_MOST_GROWTH = 1.2
# It keeps a first state that the signals do not show, such as a position, at rest.
_RIDGE = 1e-9


@attrs.frozen(eq=False)
class Motion:
    """z⁺ = A·z + B·u + drift, where u acts `delay` steps after it is asked for."""

    A: Array
    B: Array
    drift: Array
    delay: int


def tracked(
    motion: Motion, C: Array, wanted: Array, start: Array, free: int
) -> tuple[Array, Array]:
    """The states and inputs that minimise Σ|C·z − wanted|² + Σ|price·Δu|².

    The first `free` entries of `start` are chosen too. Following a measured signal exactly would
    turn its noise into a wild input, so it is followed closely only where that costs little.
    """
    effect = _effect(motion, C)
    states, inputs = _least_squares(motion, C, wanted, start, free, _PRICES[0] * effect)
    most = _MOST_GROWTH * _sizes(inputs * effect)
    for price in _PRICES[1:]:
        closer = _least_squares(motion, C, wanted, start, free, price * effect)
        if not (_sizes(closer[1] * effect) <= most).all():
            break
        states, inputs = closer
    return states, inputs


def _sizes(inputs: Array) -> Array:
    return np.array([np.abs(inputs).max(), np.linalg.norm(inputs)])


def _effect(motion: Motion, C: Array) -> Array:
    """How far a unit step in each input soon moves the signals; 1 if it never does."""
    effect, moved = np.zeros(motion.B.shape[1]), np.zeros_like(motion.B)
    for step in range(_STEPS_TO_ACT + len(motion.A)):
        moved = motion.A @ moved + motion.B
        reached = np.maximum(effect, np.linalg.norm(C @ moved, axis=0))
        effect = reached if step < _STEPS_TO_ACT else np.where(effect > 0, effect, reached)
    # An input that hardly reaches the signals must not be nearly free.
    return effect.clip(min=1e-3 * effect.max()) if effect.any() else effect + 1


def _least_squares(
    motion: Motion, C: Array, wanted: Array, start: Array, free: int, price: Array
) -> tuple[Array, Array]:
    """By dynamic programming on s = [z; waiting inputs; last input], at a cost sᵀPs − 2qᵀs."""
    (n, m), steps = motion.B.shape, len(wanted) - 1
    late_A, late_B = delayed(motion.A, motion.B, motion.delay)
    A = np.block([[late_A, late_B], [np.zeros((m, len(late_A))), np.eye(m)]])
    B = np.vstack([late_B, np.eye(m)])
    padding = np.eye(n, len(A))
    C, drift, R = C @ padding, motion.drift @ padding, np.diag(price**2)
    Q, pulls = C.T @ C, wanted @ C
    P, q = Q, pulls[-1]
    gains, pushes = np.empty((steps, m, len(A))), np.empty((steps, m))
    for k in reversed(range(steps)):
        onto_input = np.linalg.solve(R + B.T @ P @ B, B.T)
        ahead = q - P @ drift
        gains[k], pushes[k] = onto_input @ P @ A, onto_input @ ahead
        closed = A - B @ gains[k]
        P = Q + closed.T @ P @ closed + gains[k].T @ R @ gains[k]
        q = pulls[k] + closed.T @ ahead
    s = np.empty((steps + 1, len(A)))
    s[0] = start @ padding
    chosen = np.r_[:free, len(A) - m : len(A)]
    curvature = P[np.ix_(chosen, chosen)]
    ridge = _RIDGE * (np.trace(curvature) or 1.0) * np.eye(len(chosen))
    s[0, chosen] += np.linalg.solve(curvature + ridge, (q - P @ s[0])[chosen])
    for k in range(steps):
        s[k + 1] = A @ s[k] + B @ (pushes[k] - gains[k] @ s[k]) + drift
    return s[:, :n], s[1:, -m:]
