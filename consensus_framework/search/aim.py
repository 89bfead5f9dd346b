"""What a search must meet."""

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
    nominal_decay,
    single_precision_decay,
    worst_decays,
    worst_mode,
)
from consensus_framework.analysis.excess import Excess
from consensus_framework.analysis.lower_bound import lower_bound
from consensus_framework.analysis.rivals import against, hardest_first
from consensus_framework.loops.loop import Loop
from consensus_framework.loops.setting import Setting
from consensus_framework.search.bounds import Bounds
from consensus_framework.search.coupling_rules import search_modes
from consensus_framework.search.descent import Descent
from consensus_framework.search.feasibility import MOST_PARAMETERS, least_by_simplex, shortfall
from consensus_framework.search.sturdiness import variants
from consensus_framework.search.tuning import guessed, hardest_case, tuned
from consensus_framework.search.watch import Watch

_MOST_CUTS = 8
_MOST_PASSES = 6
_KEPT = 12
# A gain with less than this share of the best log decay so far needs no exact figure.
_WORTH_A_LOOK = 0.7
# A gain that is cut to a bound ends this far inside it, so that rounding cannot take it out.
_JUST_INSIDE = 1 - 2e-6
_CLEARLY_INSIDE = 1e-3
_WELL_INSIDE = 0.03


@attrs.define
class _Seen:
    """What looking over a log's plants has shown so far."""

    hard: list[int] = attrs.Factory(list)
    best_decay: float = 1.0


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
    # For one whose start is the result of a search much like it.
    resumed: bool = False
    seen: _Seen = attrs.Factory(_Seen)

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
        setting = self._with_hard_rivals(gain)
        if not setting.disturbed:
            loop, modes = setting.loop(gain), setting.modes
            rounded = single_precision_decay(loop, extreme_modes(modes))
            return rounded if rounded == math.inf else max(rounded, worst_mode(loop, modes)[1])
        setting = attrs.evolve(setting, whole=None) if setting.whole else setting
        if (least := nominal_decay(setting.mean_loop(gain), search_modes(setting, few=True))) >= 1:
            return least
        modes = extreme_modes(setting.modes)
        return float(worst_decays(guessed(setting.loop(gain), modes), modes, rough=True).max())

    def _with_hard_rivals(self, gain: Array) -> Setting:
        """All are looked over only for a gain that does well with those found hard before."""
        if not self.setting.rival_count:
            return self.setting
        seen, modes = self.seen, search_modes(self.setting, few=True)
        setting = self.setting.following(hardest_first(self.setting, gain, seen.hard)[:1])
        promising = min(1 / self.mu, seen.best_decay**_WORTH_A_LOOK)
        if nominal_decay(setting.mean_loop(gain), modes) < promising:
            ranked = hardest_first(setting, gain)
            setting, seen.hard = setting.following(ranked[:1]), list({*seen.hard, *ranked[:_KEPT]})
            seen.best_decay = min(seen.best_decay, nominal_decay(setting.mean_loop(gain), modes))
        return setting

    def tuned(self, gain: Array) -> Loop:
        """Its loop, with the rivals that are followed."""
        return tuned(self.setting.loop(gain), self.setting.modes)

    def guaranteed(self, gain: Array) -> float:
        """`decay`, as the certificate will find it."""
        return self.decay(hardest_case(self.setting, gain)[1])

    def against_all_plants(
        self,
        search: Callable[["Aim", Array], Array],
        start: Array,
        enough: Callable[[float], float],
    ) -> Array:
        """Repeat a search that follows a few of a log's plants, with those that its gain fails.

        It ends once all plants together are as fast as `enough` makes of the decay of those few.
        """
        if not self.setting.rival_count:
            return search(self, start)
        # What the fit alone cannot do is found out first, since that is much quicker.
        aim, gain, found = self, start, []
        for _ in range(_MOST_PASSES):
            loop = aim.tuned(gain := search(aim, gain))
            expected = aim.decay(loop)
            aim = attrs.evolve(aim, setting=against(aim.setting, gain), resumed=True)
            found.append((aim.decay(aim.setting.loop(gain).tuned_like(loop)), gain))
            if found[-1][0] <= max(expected, enough(expected)) or self.budget.spent:
                break
            if expected * self.mu >= 1:  # more plants can only make it harder
                break
            if len(found) > 2 and found[-1][0] >= max(min(each[0] for each in found[:-1]), 1):
                break
        return min(found, key=lambda each: each[0])[1]

    def as_tuned_by(self, descent: Descent, gain: Array) -> Loop:
        """The loop of a gain in its own units, with the descent's multipliers."""
        return self.setting.loop(gain).tuned_like(descent.loop)

    def watches(self, loop: Loop) -> list[Watch]:
        watches, modes = [Watch.of(loop, self.setting.modes)], self.setting.spectrum.distinct.modes
        if self.sturdy:
            for variant, factors in variants(self.setting, loop.gain):
                watches.append(Watch.of(variant, np.outer(factors, modes).ravel(), 1 / self.mu))
        return watches

    def within_requirements(self, gain: Array) -> Array:
        """A gain that meets those which no cut can, if one is found near this."""
        excess, setting = self.excess, self.setting
        if excess is None or excess.eased_by_less_gain or gain.size > MOST_PARAMETERS:
            return gain
        if excess(gain) < -_CLEARLY_INSIDE:
            return gain
        modes = search_modes(setting, few=True)

        def missed(gain: Array) -> float:
            decay = nominal_decay(setting.mean_loop(gain), modes)
            return shortfall(excess(gain) if decay < 1 else math.inf, decay, self.mu)

        return least_by_simplex(missed, gain, -_WELL_INSIDE, self.budget)

    def allowed_share(self, gain: Array) -> float:
        """The factor, at most 1, that brings a gain within the bounds, if a few cuts find one."""
        share, size = 1.0, float(np.linalg.norm(gain, 2))
        if self.max_gain is not None and size >= self.max_gain * _JUST_INSIDE:
            share = self.max_gain / size * _JUST_INSIDE
        for _ in range(_MOST_CUTS if self.excess and self.excess.eased_by_less_gain else 0):
            if (
                self.excess is None
                or (excess := self.excess(self.setting.scaled(gain, share))) < -_CLEARLY_INSIDE
            ):
                break
            share *= 0.99 / (1 + excess) if excess < math.inf else 0.5
        return share
