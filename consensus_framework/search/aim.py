"""What a search must meet."""

import math
from functools import cached_property

import attrs
import numpy as np

from consensus_framework._budget import Budget
from consensus_framework._linalg import Array
from consensus_framework.analysis.decay import (
    comfortable_decay,
    deployed_decay,
    extreme_modes,
    nominal_decay,
    single_precision_decay,
    worst_decays,
    worst_mode,
)
from consensus_framework.analysis.lower_bound import lower_bound
from consensus_framework.loops.loop import Loop
from consensus_framework.loops.setting import Setting
from consensus_framework.search.bounds import Bounds, Excess
from consensus_framework.search.coupling_rules import search_modes
from consensus_framework.search.descent import Descent
from consensus_framework.search.sturdiness import variants
from consensus_framework.search.tuning import guessed, tuned
from consensus_framework.search.watch import Watch

_MOST_CUTS = 8
# A gain that is cut to a bound ends this far inside it, so that rounding cannot take it out.
_JUST_INSIDE = 1 - 2e-6
_CLEARLY_INSIDE = 1e-3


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

    def as_tuned_by(self, descent: Descent, gain: Array) -> Loop:
        """The loop of a gain in its own units, with the descent's multipliers."""
        loop, doubt = self.setting.loop(gain), descent.loop.doubt
        return loop if doubt is None else loop.with_multipliers(doubt.multipliers)

    def watches(self, loop: Loop) -> list[Watch]:
        watches, modes = [Watch.of(loop, self.setting.modes)], self.setting.spectrum.distinct.modes
        if self.sturdy:
            for variant, factors in variants(self.setting, loop.gain):
                watches.append(Watch.of(variant, np.outer(factors, modes).ravel(), 1 / self.mu))
        return watches

    def allowed_share(self, gain: Array) -> float:
        """The factor, at most 1, that brings a gain within the bounds, if a few cuts find one."""
        share, size = 1.0, float(np.linalg.norm(gain, 2))
        if self.max_gain is not None and size >= self.max_gain * _JUST_INSIDE:
            share = self.max_gain / size * _JUST_INSIDE
        for _ in range(_MOST_CUTS):
            if self.excess is None or (excess := self.excess(share * gain)) < -_CLEARLY_INSIDE:
                break
            share *= 0.99 / (1 + excess) if excess < math.inf else 0.5
        return share
