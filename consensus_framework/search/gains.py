"""The searches over the whole gain: for the least decay, and for the least cost at a rate."""

import math
from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np

from consensus_framework._budget import Budget
from consensus_framework._linalg import Array
from consensus_framework.analysis.decay import (
    comfortable_decay,
    deployed_decay,
    extreme_modes,
    in_single_precision,
    nominal_decay,
    single_precision_decay,
    worst_decays,
    worst_mode,
)
from consensus_framework.analysis.energy import energy_modes, weighted_cost
from consensus_framework.analysis.lower_bound import lower_bound
from consensus_framework.loops.loop import Loop
from consensus_framework.loops.setting import Setting
from consensus_framework.search.barriers import quadratic_cost
from consensus_framework.search.bounds import Bounds, Excess
from consensus_framework.search.coupling_rules import search_modes
from consensus_framework.search.descent import FIRST_WEIGHT, INSTANT, SHRINK, Descent, Goal
from consensus_framework.search.sturdiness import is_sturdy, variants
from consensus_framework.search.tuning import guessed, tuned
from consensus_framework.search.watch import Watch

# Relative to the decay's logarithm, of which the barrier then costs about this share.
_LAST_WEIGHT = 1e-5
# A guarantee under doubt is itself proved only to about this share, and a rate needs no more.
_LAST_COARSE_WEIGHT = 1e-3
_ROUNDS_PER_WEIGHT = 4
_POINTS_BETWEEN = 7
_FRESH_WEIGHTS = (1e-2, 2e-3, 4e-4)
# While the rate is not met, a descent may take this many rounds, whatever they cost.
_ROUNDS_IN_NEED = 40
# The least cost lies on the boundary. Stay this far inside, or halfway to the start if nearer.
_MARGIN = 1e-4
# The certificate tunes its multipliers afresh, and may end a little worse than the search.
_MARGIN_WITH_MULTIPLIERS = 2e-3
# An agent whose own decay is within this share of the target sits on it, up to rounding.
_ON_TARGET = 1e-10
_COST_WEIGHTS = 9
_MOST_ROUNDS_PER_COST_WEIGHT = 3
_MOST_COST_MODES = 24
_MOST_CUTS = 8


@attrs.frozen(eq=False, slots=False)
class Aim:
    """What a search must meet, and when it must stop."""

    setting: Setting
    mu: float
    max_gain: float | None = None
    excess: Excess | None = None
    budget: Budget = attrs.Factory(Budget)
    sturdy: bool = False
    # For a search that only asks whether the rate can be met.
    hasty: bool = False

    @cached_property
    def floor(self) -> float:
        return lower_bound(self.setting).decay

    @property
    def comfortable(self) -> float:
        return comfortable_decay(self.mu, self.floor)

    def bounds(self) -> Bounds:
        return Bounds(self.max_gain, self.excess)

    def decay(self, loop: Loop) -> float:
        """The decay to count on with the loop's multipliers; infinite if its gain is ruled out."""
        if not self.bounds().allow(loop.gain):
            return math.inf
        return deployed_decay(loop, self.setting.modes)

    def estimate(self, gain: Array) -> float:
        """The same for a gain, quickly: rounding and multipliers are tried at a few modes only."""
        if not self.bounds().allow(gain):
            return math.inf
        if not self.setting.disturbed:
            loop, modes = self.setting.loop(gain), self.setting.modes
            rounded = single_precision_decay(loop, extreme_modes(modes))
            return rounded if rounded == math.inf else max(rounded, worst_mode(loop, modes)[1])
        setting = attrs.evolve(self.setting, whole=None) if self.setting.whole else self.setting
        if (least := nominal_decay(setting.mean_loop(gain), search_modes(setting, few=True))) >= 1:
            return least
        modes = extreme_modes(setting.modes)
        return float(worst_decays(guessed(setting.loop(gain), modes), modes, rough=True).max())

    def tuned(self, gain: Array) -> Loop:
        return tuned(self.setting.loop(gain), self.setting.modes)

    def watches(self, loop: Loop) -> list[Watch]:
        watches, modes = [Watch.of(loop, self.setting.modes)], self.setting.spectrum.distinct.modes
        if self.sturdy:
            for variant, factors in variants(self.setting, loop.gain):
                watches.append(Watch.of(variant, np.outer(factors, modes).ravel(), 1 / self.mu))
        return watches

    def allowed_share(self, gain: Array) -> float:
        """The factor, at most 1, that brings a gain within the bounds, if a few cuts find one."""
        share, size = 1.0, float(np.linalg.norm(gain, 2))
        if self.max_gain is not None and size >= self.max_gain * (1 - 2e-6):
            share = self.max_gain / size * (1 - 2e-6)
        for _ in range(_MOST_CUTS):
            if self.excess is None or (excess := self.excess(share * gain)) < -1e-3:
                break
            share *= 0.99 / (1 + excess) if excess < math.inf else 0.5
        return share


def fastest_gain(aim: Aim, start: Array, until: float = 0.0) -> Array:
    """The best gain of a few descents, which stop at the decay `until` or at the lower bound."""
    enough = max(until, aim.floor + 1e-6 * abs(1 - aim.floor), INSTANT)
    if (share := aim.allowed_share(start)) < 1:
        start = 0.99 * share * start
    idle, own = aim.setting.loop(0 * start), aim.tuned(start)
    coarse = own.doubt is not None or aim.sturdy or aim.hasty or aim.excess is not None
    search = _Race(aim, enough, _LAST_COARSE_WEIGHT if coarse else _LAST_WEIGHT, start)
    decay = search.consider(own)
    # A heavy barrier would pull this start back into the other descent's valley.
    light = min(FIRST_WEIGHT, 0.02 * abs(math.log(min(max(decay, 1e-9), 1e9))) + 1e-6)
    starts = [(idle, FIRST_WEIGHT), (own, light)] if start.any() else [(idle, FIRST_WEIGHT)]
    if until and decay < 1 and (coarse or aim.setting.delay):
        # Such rounds are dear, and a start that converges already has the shorter way to go.
        starts = [(own, min(FIRST_WEIGHT, 5 * light)), starts[0]]
    for loop, weight in starts:
        search.descend(loop, weight)
        if until and coarse and search.best_decay < min(1 / aim.mu, math.sqrt(enough)):
            break
    # Where rounding cut a descent short of the rate, a heavier barrier leads to less fragile gains.
    for weight in _FRESH_WEIGHTS:
        if search.was_spoilt and search.best_decay * aim.mu >= 1 and not (aim.sturdy or aim.hasty):
            search.descend(aim.tuned(search.best_gain), weight)
    search.consider(idle)
    return search.best_gain


@attrs.define(eq=False)
class _Race:
    """Descents that share their best gain."""

    aim: Aim
    enough: float
    last_weight: float
    best_gain: Array
    best_decay: float = math.inf
    was_spoilt: bool = False

    def consider(self, loop: Loop) -> float:
        gain = in_single_precision(loop.gain)  # so that what is certified is what gets flashed
        if not np.isfinite(gain).all():
            return math.inf
        decay = self.aim.decay(loop.with_gain(gain))
        if decay < self.best_decay and (not self.aim.sturdy or is_sturdy(self.aim.setting, gain)):
            self.best_decay, self.best_gain = decay, gain
        return decay

    def descend(self, loop: Loop, weight: float) -> None:
        aim = self.aim
        if self.best_decay <= self.enough:
            return
        if not loop.gain.any():
            loop = guessed(loop, extreme_modes(aim.setting.modes))
        descent = Descent(aim.watches(loop), aim.bounds(), aim.budget, weight)
        reached, spoilt_by_rounding = math.inf, 0
        last = loop.gain
        for gain in descent.gains(_ROUNDS_PER_WEIGHT):
            decay = self.consider(_in_own_units(aim.setting, gain, descent))
            aim.budget.report(f"optimising the gain: best decay {self.best_decay:.6g}")
            spoilt = max(descent.rate, reached) < decay < math.inf and not descent.bounds.walls
            spoilt_by_rounding = spoilt_by_rounding + 1 if spoilt else 0
            reached = min(reached, decay)
            self.was_spoilt |= spoilt
            if spoilt and loop.doubt is None:  # the best that survives may lie on the way there
                for between in np.linspace(last, gain, _POINTS_BETWEEN + 2)[1:-1]:
                    self.consider(aim.setting.loop(between))
            last = gain
            allowed = descent.affordable_rounds()
            if self.best_decay * aim.mu >= 1 and not aim.sturdy:
                allowed = max(allowed, _ROUNDS_IN_NEED)
            speed = max(-math.log(max(min(reached, descent.rate), INSTANT)), 1e-5)
            if (
                self.best_decay <= self.enough
                or spoilt_by_rounding > 1
                or descent.rounds >= allowed
                or descent.weight < self.last_weight * speed
                or self._out_of_reach(descent)
            ):
                return

    def _out_of_reach(self, descent: Descent) -> bool:
        """Whether even a vanishing barrier would leave the rate far short.

        Each pole on a barrier holds the rate's logarithm back by about twice the weight.
        """
        missing = math.log(descent.rate * self.aim.mu)
        margin = 30 * descent.weight * sum(watch.loop.order for watch in descent.watches)
        return (
            missing > (margin if self.aim.sturdy or self.aim.hasty else 30 * margin)
            and self.last_weight > _LAST_WEIGHT
        )


def _in_own_units(setting: Setting, gain: Array, descent: Descent) -> Loop:
    loop, doubt = setting.loop(gain), descent.loop.doubt
    return loop if doubt is None else loop.with_multipliers(doubt.multipliers)


def cheapest_gain(aim: Aim, gain: Array, weights: Array, growth: float = 1.0) -> Array:
    """The gain that meets the rate with the least Σ growth²ᵏ·‖weights·[x; u]‖² over the modes."""
    setting, target = aim.setting, 1 / aim.mu
    states_are_free = not weights[:, : setting.dynamics.n].any()
    if states_are_free and aim.decay(aim.tuned(0 * gain)) < target * (1 - _ON_TARGET):
        return 0 * gain
    loop = aim.tuned(gain)
    if (decay := aim.decay(loop)) >= target:
        loop = aim.tuned(fastest_gain(aim, gain, aim.comfortable))
        if (decay := aim.decay(loop)) >= target:
            return loop.gain
    tunable = loop.doubt is not None and loop.doubt.tunable
    margin = _MARGIN_WITH_MULTIPLIERS if tunable else _MARGIN
    rate = target - min(margin * target, (target - decay) / 2)

    def cost(gain: Array) -> float:
        return weighted_cost(_grown(setting.mean_loop(gain), growth), weights, setting.spectrum)

    modes, shares = energy_modes(setting.spectrum, _MOST_COST_MODES)
    goal = Goal(
        Watch.of(_grown(setting.mean_loop(gain), growth), modes).loop,
        lambda loop: quadratic_cost(loop, loop.weighted(weights), modes, shares),
    )
    descent = Descent(aim.watches(loop), aim.bounds(), aim.budget, rate=rate, goal=goal)
    return _descend_cost(aim, descent, cost, (rate + target) / 2, len(modes))


def _descend_cost(
    aim: Aim, descent: Descent, cost: Callable[[Array], float], slowest: float, modes: int
) -> Array:
    best, least = descent.loop.gain, cost(descent.loop.gain)
    rounds = descent.affordable_rounds(modes) // _COST_WEIGHTS
    for gain in descent.gains(int(np.clip(rounds, 1, _MOST_ROUNDS_PER_COST_WEIGHT))):
        if aim.decay(_in_own_units(aim.setting, gain, descent)) < slowest and cost(gain) < least:
            best, least = in_single_precision(gain), cost(gain)
        aim.budget.report(f"optimising the gain: least cost {least:.6g}")
        if descent.weight < FIRST_WEIGHT / SHRINK ** (_COST_WEIGHTS - 0.5):
            break
    return best


def _grown(loop: Loop, growth: float) -> Loop:
    return attrs.evolve(loop, A=growth * loop.A, B=growth * loop.B)
