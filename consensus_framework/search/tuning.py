"""The multipliers that give a fixed gain its best guarantee."""

import numpy as np

from consensus_framework._linalg import (
    Array,
    ComplexArray,
    adjoint,
    block_trace,
    repeated,
    symmetric,
    whitener,
)
from consensus_framework.analysis.decay import (
    decays_below,
    deployed_decay,
    extreme_modes,
    nominal_decay,
    worst_mode,
)
from consensus_framework.analysis.gramians import gramians, worst_case_values
from consensus_framework.analysis.rivals import hardest_first, scanned_modes
from consensus_framework.loops.doubt import Multipliers
from consensus_framework.loops.loop import Loop
from consensus_framework.loops.setting import Setting
from consensus_framework.search.descent import Descent
from consensus_framework.search.watch import Watch

# Tuning stops when the barrier's weight is this share of what the doubt costs in log decay ...
_ACCURACY = 2e-3
# ... or of the log decay itself, whichever is smaller; but not below this.
_LEAST_WEIGHT = 1e-11
_MOST_ROUNDS = 25
# A loop that is this unstable without any doubt needs no better figure.
_HOPELESS = 1.5
# A first W comes from this many fixed-point steps from next to nothing, each with some room.
_WEIGHT_STEPS = 3
# They are taken at this share of the nominal log decay.
_GUESSED_SHARE = 0.8
_MOST_EASIER_RATES = 16
_NEGLIGIBLE_ROOT = 1e-12
_WEIGHT_ROOM = 1.4
_TUNED_RIVALS = 2
_RIVALS_IN_DOUBT = 100


def guaranteed_decay(setting: Setting, gain: Array) -> float:
    """The decay to count on, under all the conditions and with a float32 gain."""
    return deployed_decay(hardest_case(setting, gain)[1], setting.modes)


def hardest_case(setting: Setting, gain: Array) -> tuple[Setting, Loop]:
    """The loop to judge, tuned, with the rivals that decide its decay; and their setting."""
    if not setting.rival_count:
        return setting, tuned(setting.loop(gain), setting.modes)
    ranked = hardest_first(setting, gain)
    setting = setting.following(ranked[:_TUNED_RIVALS])
    loop = tuned(setting.loop(gain), setting.modes)
    if loop.doubt is None:
        return setting, loop
    # The ranking knows nothing of the doubt, which may make another plant the hardest.
    modes, followed = scanned_modes(setting.modes), list(setting.followed)
    decay = worst_mode(loop, modes)[1]
    for index in ranked[_TUNED_RIVALS:_RIVALS_IN_DOUBT] if decay < 1 else ():
        rival = setting.rival(index).loop(gain).tuned_like(loop)
        if not decays_below(rival, modes, decay).all():
            decay, followed[_TUNED_RIVALS:] = worst_mode(rival, modes)[1], [index]
    setting = setting.following(followed)
    return setting, setting.loop(gain).tuned_like(loop)


def tuned(loop: Loop, modes: ComplexArray) -> Loop:
    """The loop with multipliers from a descent that leaves the gain alone."""
    if loop.doubt is None or not loop.doubt.tunable:
        return loop
    if not (nominal := nominal_decay(loop, modes)) < _HOPELESS:
        return loop
    loop = guessed(loop, extreme_modes(modes))
    decay = worst_mode(loop, modes)[1]

    def at_stake(decay: float) -> float:
        return float(np.log(max(decay, 1e-9) / max(nominal, 1e-9)))

    weight = float(np.clip(at_stake(decay) / 10, _LEAST_WEIGHT, 0.1))
    watch = Watch.of(loop, modes)
    descent = Descent([watch], weight=weight, rate=decay * (1 + weight), moves_gain=False)
    for _ in descent.gains(rounds_per_weight=1):
        # Near 1, the side that the decay falls on matters more than its digits.
        scale = min(
            at_stake(descent.rate), max(abs(np.log(descent.rate)), at_stake(descent.rate) / 30)
        )
        if descent.weight < max(_ACCURACY * scale, _LEAST_WEIGHT) or descent.rounds >= _MOST_ROUNDS:
            break
    found = loop.tuned_like(descent.loop)
    return found if decays_below(found, modes, decay).all() else loop


def guessed(loop: Loop, modes: ComplexArray) -> Loop:
    """Multipliers that are often near the best, from a few Riccati equations."""
    if loop.doubt is None or not loop.doubt.tunable:
        return loop
    decay = nominal_decay(loop, modes)
    rate = decay**_GUESSED_SHARE if decay < 1 else 1.01 * decay
    balanced = loop.balanced(modes)
    multipliers = Multipliers(_scale(balanced, modes, rate), np.eye(len(loop.doubt.weight)))
    if loop.doubt.loss is not None and loop.gain.any():
        for _ in range(_MOST_EASIER_RATES):
            if (root := _root(balanced.with_multipliers(multipliers), modes, rate)) is not None:
                return loop.with_multipliers(Multipliers(multipliers.scale, root))
            rate = decay + 4 * (rate - decay) + 1e-9
    return loop.with_multipliers(multipliers)


def _root(loop: Loop, modes: ComplexArray, rate: float) -> Array | None:
    """A root of W from a few fixed-point steps; None if the largest mode cannot keep the rate."""
    assert loop.doubt is not None
    scale, alone = loop.doubt.multipliers.scale, not loop.doubt.push.size
    root = loop.doubt.multipliers.root * (1.0 if alone else _NEGLIGIBLE_ROOT)
    for _ in range(_WEIGHT_STEPS):
        W = _needed_weight(loop.with_multipliers(Multipliers(scale, root)), modes, rate)
        if W is None:
            return None
        root = np.linalg.cholesky(W / np.trace(W) if alone else _WEIGHT_ROOM * W)
    return root


def _scale(loop: Loop, modes: ComplexArray, rate: float) -> float:
    """The one at which each of two sources does as much to the other's signal."""
    assert loop.doubt is not None
    if len(loop.doubt.sources) < 2:
        return 1.0
    effects = []
    for seen, pushed in (loop.doubt.sources, loop.doubt.sources[::-1]):
        Z = seen.signal.at(modes, loop.C)
        sums = gramians(loop.at(modes) / rate, adjoint(Z) @ Z, None)
        effects.append(
            0.0 if sums is None else np.vdot(pushed.push, sums[0].sum(0) @ pushed.push).real
        )
    return float((effects[0] / effects[1]) ** 0.25) if min(effects) > 0 else 1.0


def _needed_weight(loop: Loop, modes: ComplexArray, rate: float) -> Array | None:
    """A W ⪰ BᵀP̂B at each mode that can keep the rate with the present multipliers."""
    doubt = loop.doubt
    assert doubt is not None
    assert doubt.loss is not None
    Z, S = doubt.signals(modes, loop.C) / rate, doubt.push @ doubt.push.T
    P, exists = worst_case_values(loop.at(modes) / rate, adjoint(Z) @ Z, S)
    P_hat = P[exists] @ np.linalg.inv(np.eye(loop.order) - S @ P[exists])
    W = np.zeros_like(doubt.weight)
    for needed in (doubt.loss.push.T @ P_hat @ doubt.loss.push).real:
        shape = symmetric(block_trace(needed, loop.agents))
        if shape.any():
            unit = repeated(whitener(shape), loop.agents)
            values, vectors = np.linalg.eigh(
                np.linalg.eigvalsh(unit.T @ needed @ unit)[-1] * shape - W
            )
            W += (vectors * values.clip(min=0)) @ vectors.T
    if not (W.any() and exists[np.abs(modes).argmax()]):
        return None
    return np.asarray(W + 1e-6 * np.diag(np.diag(W)) + 1e-12 * W.max() * np.eye(len(W)))
