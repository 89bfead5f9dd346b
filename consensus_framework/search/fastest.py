"""The search for the gain with the least decay."""

import math
from functools import partial

import attrs
import numpy as np

from consensus_framework._linalg import Array
from consensus_framework.analysis.decay import (
    extreme_modes,
    in_single_precision,
)
from consensus_framework.loops.loop import Loop
from consensus_framework.search.aim import Aim
from consensus_framework.search.descent import FIRST_WEIGHT, INSTANT, Descent
from consensus_framework.search.sturdiness import CONVERGES, is_sturdy
from consensus_framework.search.tuning import guessed

# Relative to the decay's logarithm, of which the barrier then costs about this share.
_LAST_WEIGHT = 1e-5
# A guarantee under doubt is itself proved only to about this share, and a rate needs no more.
_LAST_COARSE_WEIGHT = 1e-3
_ROUNDS_PER_WEIGHT = 4
_POINTS_BETWEEN = 7
_FRESH_WEIGHTS = (1e-2, 2e-3, 4e-4)
# While the rate is not met, a descent may take this many rounds, whatever they cost.
_ROUNDS_IN_NEED = 40
_ROUNDS_BETWEEN_LOOKS = 8
# The plants that a search did not follow may cost this share of the log decay.
_NEARLY_AS_FAST = 0.95


def fastest_gain(aim: Aim, start: Array, until: float = 0.0) -> Array:
    """The best gain of a few descents, which stop at the decay `until` or at the lower bound."""

    def enough(expected: float) -> float:
        nearly = expected**_NEARLY_AS_FAST if expected < 1 else expected
        return min(max(nearly, until**_NEARLY_AS_FAST), CONVERGES / aim.mu)

    return aim.against_all_plants(partial(_fastest_gain, until=until), start, enough)


def _fastest_gain(aim: Aim, start: Array, until: float) -> Array:
    enough = max(until, aim.floor + 1e-6 * abs(1 - aim.floor), INSTANT)
    start = aim.within_requirements(start)
    if (share := aim.allowed_share(start)) < 1:
        start = aim.setting.scaled(start, 0.99 * share)
    idle, own = aim.setting.loop(aim.setting.scaled(start, 0.0)), aim.tuned(start)
    in_doubt = own.doubt is not None or aim.setting.rival_count > 0
    coarse = in_doubt or aim.sturdy or aim.hasty or aim.excess is not None
    search = _Race(aim, enough, _LAST_COARSE_WEIGHT if coarse else _LAST_WEIGHT, start)
    decay = search.consider(own)
    # A heavy barrier would pull this start back into the other descent's valley.
    light = min(FIRST_WEIGHT, 0.02 * abs(math.log(min(max(decay, 1e-9), 1e9))) + 1e-6)
    starts = [(idle, FIRST_WEIGHT), (own, light)] if start.any() else [(idle, FIRST_WEIGHT)]
    if until and decay < 1 and (coarse or aim.setting.delay):
        # Such rounds are dear, and a start that converges already has the shorter way to go.
        starts = [(own, min(FIRST_WEIGHT, 5 * light)), starts[0]]
    if own.drafted:  # a law's zero is no neutral start, as it may have no effect to first order
        starts = [(own, min(FIRST_WEIGHT, 5 * light))]
    if aim.resumed and decay < 1:
        starts = [(own, 5 * light)]
    for loop, weight in starts:
        search.descend(loop, weight)
        if until and coarse and search.best_decay < min(1 / aim.mu, math.sqrt(enough)):
            break
    # Where rounding cut a descent short of the rate, a heavier barrier leads to less fragile gains.
    thorough = not (aim.sturdy or aim.hasty or aim.setting.rival_count)
    for weight in _FRESH_WEIGHTS:
        if search.was_spoilt and search.best_decay * aim.mu >= 1 and thorough:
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
        for gain in descent.gains(1 if aim.setting.rival_count else _ROUNDS_PER_WEIGHT):
            decay = self.consider(aim.as_tuned_by(descent, gain))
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
            if aim.setting.rival_count:  # the next look at all the plants may change the course
                allowed = min(allowed, _ROUNDS_BETWEEN_LOOKS)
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
        if self.last_weight == _LAST_WEIGHT:  # the nearest miss is to be measured in full
            return False
        if self.aim.setting.rival_count:  # such rounds are dear, so this goes by one pole
            return math.log(descent.rate * self.aim.mu) > 10 * descent.weight
        poles = sum(watch.loop.order for watch in descent.watches)
        caution = 30 if self.aim.sturdy or self.aim.hasty else 1000
        return math.log(descent.rate * self.aim.mu) > caution * poles * descent.weight
