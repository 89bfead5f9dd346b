"""The multipliers that give a fixed gain its best guarantee."""

import numpy as np

from consensus_framework._linalg import Array, ComplexArray, adjoint, block_trace, symmetric
from consensus_framework.analysis.decay import (
    deployed_decay,
    extreme_modes,
    nominal_decay,
    worst_mode,
)
from consensus_framework.analysis.gramians import gramians
from consensus_framework.loops.doubt import Multipliers
from consensus_framework.loops.loop import Loop
from consensus_framework.loops.setting import Setting
from consensus_framework.search.descent import Descent
from consensus_framework.search.watch import Watch

# Tuning stops when the barrier's weight is this share of what the doubt costs in log decay ...
_ACCURACY = 2e-3
# ... or of the log decay itself, whichever is smaller; but not below this.
_LEAST_WEIGHT = 1e-9
_MOST_ROUNDS = 25
# A loop that is this unstable without any doubt needs no better figure.
_HOPELESS = 1.5


def guaranteed_decay(setting: Setting, gain: Array) -> float:
    """The decay to count on, under all the conditions and with a float32 gain."""
    return deployed_decay(tuned(setting.loop(gain), setting.modes), setting.modes)


def tuned(loop: Loop, modes: ComplexArray) -> Loop:
    """The loop with multipliers from a descent that leaves the gain alone."""
    if loop.doubt is None or not loop.doubt.tunable:
        return loop
    if not (nominal := nominal_decay(loop, modes)) < _HOPELESS:
        return loop
    loop = guessed(loop, extreme_modes(modes))
    decay = worst_mode(loop, extreme_modes(modes))[1]

    def at_stake(decay: float) -> float:
        return float(np.log(max(decay, 1e-9) / max(nominal, 1e-9)))

    weight = float(np.clip(at_stake(decay) / 10, _LEAST_WEIGHT, 0.1))
    descent = Descent([Watch.of(loop, modes)], weight=weight, moves_gain=False)
    for _ in descent.gains(rounds_per_weight=1):
        # Near 1, the side that the decay falls on matters more than its digits.
        scale = min(
            at_stake(descent.rate), max(abs(np.log(descent.rate)), at_stake(descent.rate) / 30)
        )
        if descent.weight < max(_ACCURACY * scale, _LEAST_WEIGHT) or descent.rounds >= _MOST_ROUNDS:
            break
    assert descent.loop.doubt is not None
    return loop.with_multipliers(descent.loop.doubt.multipliers)


def guessed(loop: Loop, modes: ComplexArray) -> Loop:
    """Multipliers of about the right size, from what each source does to the signals alone."""
    doubt = loop.doubt
    if doubt is None or not doubt.tunable:
        return loop
    balanced = loop.balanced(modes)
    assert balanced.doubt is not None
    decay = nominal_decay(loop, modes)
    rate = max(decay * 1.0001, (1 + decay) / 2 if decay < 1 else 1.01 * decay)
    M, sources = balanced.at(modes) / rate, balanced.doubt.sources

    def value(Z: Array) -> Array:
        sums = gramians(M, adjoint(Z) @ Z, None)
        return np.eye(loop.order) if sums is None else np.asarray(sums[0].real.sum(axis=0))

    values = [value(source.signal.at(modes, balanced.C)) for source in sources]
    scale, P = 1.0, values[0]
    if len(sources) > 1:
        first, second = (source.push for source in sources)
        forth, back = np.trace(second.T @ values[0] @ second), np.trace(first.T @ values[1] @ first)
        scale = float((forth / back) ** 0.25) if forth > 0 and back > 0 else 1.0
        P = values[0] + scale**2 * values[1]
    root = doubt.multipliers.root
    if (loss := balanced.doubt.loss) is not None:
        P = P if P.any() else value(np.sqrt(modes.real)[:, None, None] * balanced.C)
        W = 2 * symmetric(block_trace(loss.push.T @ P @ loss.push, loop.agents)) / loop.agents
        if W.any():
            root = np.linalg.cholesky(
                W + 1e-6 * np.diag(np.diag(W)) + 1e-12 * W.max() * np.eye(len(W))
            )
    return loop.with_multipliers(Multipliers(scale, root))
