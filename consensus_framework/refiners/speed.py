"""The gain with the smallest decay."""

import math

import attrs
import numpy as np

from consensus_framework import _checks
from consensus_framework._budget import Budget
from consensus_framework._linalg import Array
from consensus_framework.analysis.decay import (
    comfortable_decay,
    deployed_decay,
    in_single_precision,
)
from consensus_framework.analysis.lower_bound import lower_bound
from consensus_framework.backends.base import SolverBackend
from consensus_framework.refiners.base import RefinementProblem, SearchingRefiner
from consensus_framework.refiners.descent import FIRST_WEIGHT, INSTANT, Descent, affordable_rounds

# Relative to the decay's logarithm, of which the barrier then costs about this share.
_LAST_WEIGHT = 1e-5
# A guarantee under doubt is itself proved only to about this share.
_LAST_WEIGHT_IN_DOUBT = 1e-3
_ROUNDS_PER_WEIGHT = 4
# While the rate is not met, a descent may take this many rounds, whatever they cost.
_ROUNDS_IN_NEED = 40


def _until_rate(value: bool) -> bool:
    return _checks.switch(value, "until_rate")


@attrs.frozen(kw_only=True)
class SpeedRefiner(SearchingRefiner):
    """Minimise the decay: the guaranteed one for noisy data, and as it is after float32 rounding.

    The search is local and deterministic. It starts from zero and from the given gain.

    Parameters
    ----------
    max_gain
        A bound on the gain's largest singular value.
    time_limit
        Seconds after which the best gain so far is returned.
    progress
        Called with a line of text after each round.
    until_rate
        Stop as soon as the rate is met with a margin, which gives a gentler gain.
    """

    until_rate: bool = attrs.field(default=False, converter=_until_rate)

    def improve(self, problem: RefinementProblem, backend: SolverBackend) -> Array:
        problem, budget = self._limited(problem)
        return fastest_gain(problem, self.until_rate, budget)


def fastest_gain(problem: RefinementProblem, until_rate: bool, budget: Budget) -> Array:
    """The best gain of two descents, which stop early at the lower bound."""
    floor = lower_bound(problem.dynamics, problem.spectrum).decay
    enough = max(floor + 1e-6 * abs(1 - floor), INSTANT)
    if until_rate:
        enough = max(enough, comfortable_decay(problem.mu, floor))
    start, idle = problem.gain, np.zeros_like(problem.gain)
    if problem.max_gain is not None and start.any():
        start = start * min(1.0, 0.99 * problem.max_gain / np.linalg.norm(start, 2))
    search = _Search(problem, enough, budget, idle)
    decay = search.consider(start)
    search.descend(idle, FIRST_WEIGHT)
    if start.any() and decay < math.inf:
        # A heavy barrier would pull this start back into the first descent's valley.
        search.descend(start, min(FIRST_WEIGHT, 0.02 * abs(math.log(max(decay, 1e-9))) + 1e-6))
    search.consider(idle)
    return search.best_gain


@attrs.define(eq=False)
class _Search:
    problem: RefinementProblem
    enough: float
    budget: Budget
    best_gain: Array
    best_decay: float = math.inf

    def consider(self, gain: Array) -> float:
        gain = in_single_precision(gain)  # so that what is certified is what gets flashed
        setting = self.problem._setting
        decay = deployed_decay(setting.loop(gain), setting.modes)
        if decay < self.best_decay:
            self.best_decay, self.best_gain = decay, gain
        return decay

    def descend(self, start: Array, weight: float) -> None:
        if self.best_decay <= self.enough:
            return
        setting = self.problem._setting
        loop = setting.loop(start)
        descent = Descent(loop, setting.modes, self.problem.max_gain, self.budget, weight)
        last_weight = _LAST_WEIGHT if loop.doubt is None else _LAST_WEIGHT_IN_DOUBT
        reached, spoilt_by_rounding = math.inf, 0
        for gain in descent.gains(_ROUNDS_PER_WEIGHT):
            decay = self.consider(gain)
            self.budget.report(f"optimising the gain: best decay {self.best_decay:.6g}")
            spoilt_by_rounding = spoilt_by_rounding + 1 if decay > max(descent.rate, reached) else 0
            reached = min(reached, decay)
            allowed = affordable_rounds(loop.order, descent.followed)
            if self.best_decay * self.problem.mu >= 1:
                allowed = max(allowed, _ROUNDS_IN_NEED)
            if (
                self.best_decay <= self.enough
                or spoilt_by_rounding > 1
                or descent.rounds >= allowed
                or descent.weight < last_weight * max(-math.log(max(reached, INSTANT)), 1e-5)
            ):
                return
