"""The search for the gain that meets a rate at the least cost."""

from collections.abc import Callable
from functools import partial

import numpy as np

from consensus_framework._linalg import Array
from consensus_framework.analysis.decay import (
    in_single_precision,
)
from consensus_framework.analysis.energy import energy_modes, weighted_cost
from consensus_framework.search.aim import Aim
from consensus_framework.search.barriers import quadratic_cost
from consensus_framework.search.descent import FIRST_WEIGHT, SHRINK, Descent, Goal
from consensus_framework.search.fastest import fastest_gain
from consensus_framework.search.watch import Watch

# The least cost lies on the boundary. Stay this far inside, or halfway to the start if nearer.
_MARGIN = 1e-4
# The certificate tunes its multipliers afresh, and may end a little worse than the search.
_MARGIN_WITH_MULTIPLIERS = 2e-3
# An agent whose own decay is within this share of the target sits on it, up to rounding.
_ON_TARGET = 1e-10
_COST_WEIGHTS = 9
_MOST_ROUNDS_PER_COST_WEIGHT = 3
_MOST_COST_MODES = 24


def cheapest_gain(aim: Aim, gain: Array, weights: Array, growth: float = 1.0) -> Array:
    """The gain that meets the rate with the least Σ growth²ᵏ·‖weights·[x; u]‖² over the modes."""
    search = partial(_cheapest_gain, weights=weights, growth=growth)
    return aim.against_all_plants(search, gain, lambda expected: (expected + 1 / aim.mu) / 2)


def _cheapest_gain(aim: Aim, gain: Array, weights: Array, growth: float) -> Array:
    setting, target = aim.setting, 1 / aim.mu
    states_are_free = not weights[:, : -setting.dynamics.m].any()
    idle = setting.scaled(gain, 0.0)
    if states_are_free and aim.decay(aim.tuned(idle)) < target * (1 - _ON_TARGET):
        return idle
    loop = aim.tuned(gain)
    if (decay := aim.decay(loop)) >= target:
        loop = aim.tuned(fastest_gain(aim, gain, aim.comfortable))
        if (decay := aim.decay(loop)) >= target:
            return loop.gain
    tunable = loop.doubt is not None and loop.doubt.tunable
    margin = _MARGIN_WITH_MULTIPLIERS if tunable else _MARGIN
    rate = target - min(margin * target, (target - decay) / 2)

    def cost(gain: Array) -> float:
        return weighted_cost(setting.mean_loop(gain), weights, setting.spectrum, growth)

    modes, shares = energy_modes(setting.spectrum, _MOST_COST_MODES)
    goal = Goal(
        Watch.of(setting.mean_loop(gain).each[0], modes).loop,
        partial(quadratic_cost, weights=weights, modes=modes, shares=shares, growth=growth),
    )
    descent = Descent(aim.watches(loop), aim.bounds(), aim.budget, rate=rate, goal=goal)
    return _descend_cost(aim, descent, cost, (rate + target) / 2, len(modes))


def _descend_cost(
    aim: Aim, descent: Descent, cost: Callable[[Array], float], slowest: float, modes: int
) -> Array:
    best, least = descent.loop.gain, cost(descent.loop.gain)
    rounds = descent.affordable_rounds(modes) // _COST_WEIGHTS
    for gain in descent.gains(int(np.clip(rounds, 1, _MOST_ROUNDS_PER_COST_WEIGHT))):
        if aim.decay(aim.as_tuned_by(descent, gain)) < slowest and cost(gain) < least:
            best, least = in_single_precision(gain), cost(gain)
        aim.budget.report(f"optimising the gain: least cost {least:.6g}")
        if descent.weight < FIRST_WEIGHT / SHRINK ** (_COST_WEIGHTS - 0.5):
            break
    return best
