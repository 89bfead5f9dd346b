"""The gain with the smallest decay."""

import itertools
import math

import attrs
import numpy as np

from consensus_framework._budget import Budget
from consensus_framework._linalg import Array, ComplexArray
from consensus_framework.analysis.decay import (
    comfortable_decay,
    deployed_decay,
    extreme_modes,
    in_single_precision,
    worst_decays,
)
from consensus_framework.analysis.lower_bound import lower_bound
from consensus_framework.backends.base import SolverBackend
from consensus_framework.identification.dynamics import Dynamics
from consensus_framework.refiners.barrier import Chart, Cost, Frame, decay_barrier, norm_barrier
from consensus_framework.refiners.base import RefinementProblem, SearchingRefiner
from consensus_framework.refiners.bfgs import affordable_rounds, minimise

_FIRST_WEIGHT = 0.3
_LAST_WEIGHT = 1e-5
# Under noise the barrier stays finite, and the distance to it shrinks as the weight squared.
_LAST_NOISY_WEIGHT = 5e-3
_SHRINK = 3.0
_ROUNDS_PER_WEIGHT = 4
# Any faster is deadbeat for all purposes.
_INSTANT = 1e-3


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

    until_rate: bool = False

    def improve(self, problem: RefinementProblem, backend: SolverBackend) -> Array:
        budget = Budget.of(self.time_limit, self.progress)
        return fastest_gain(problem, self.until_rate, self.max_gain, budget)


def fastest_gain(
    problem: RefinementProblem, until_rate: bool, max_gain: float | None, budget: Budget
) -> Array:
    """The best gain of two descents, which stop early at the lower bound."""
    dynamics, modes = problem.dynamics, problem.spectrum.distinct.modes
    floor = lower_bound(dynamics, problem.spectrum).decay
    enough = comfortable_decay(problem.mu, floor) if until_rate else 0.0
    search = _Search(
        dynamics,
        modes,
        1 / problem.mu,
        max(enough, floor + 1e-6 * abs(1 - floor), _INSTANT),
        max_gain,
        budget,
    )
    start = problem.gain
    if max_gain is not None and start.any():
        start = start * min(1.0, 0.99 * max_gain / np.linalg.norm(start, 2))
    search.best_gain = np.zeros_like(start)
    decay = search.consider(start)
    search.descend(np.zeros_like(start), _FIRST_WEIGHT)
    if start.any() and decay < math.inf:
        # A heavy barrier would pull this start back into the first descent's valley.
        search.descend(start, min(_FIRST_WEIGHT, 0.02 * abs(math.log(max(decay, 1e-9))) + 1e-6))
    search.consider(np.zeros_like(start))
    return search.best_gain


@attrs.define(eq=False)
class _Search:
    """Minimise log r + weight·barrier(gain, r), for ever smaller weights."""

    dynamics: Dynamics
    modes: ComplexArray
    needed: float
    enough: float
    max_gain: float | None
    budget: Budget
    best_decay: float = math.inf
    best_gain: Array = attrs.field(init=False)

    def consider(self, gain: Array) -> float:
        gain = in_single_precision(gain)  # so that what is certified is what gets flashed
        decay = deployed_decay(self.dynamics, gain, self.modes)
        if decay < self.best_decay:
            self.best_decay, self.best_gain = decay, gain
        return decay

    def descend(self, gain: Array, weight: float) -> None:
        frame, followed = Frame.unit_free(self.dynamics), extreme_modes(self.modes)
        last_weight = _LAST_WEIGHT if self.dynamics.uncertainty is None else _LAST_NOISY_WEIGHT
        rate, rounds, fragile, reached = 0.0, 0, 0, math.inf
        for done in itertools.count():
            out_of_work = done >= affordable_rounds(self.dynamics.n, followed) and (
                self.best_decay < self.needed or done > 40
            )
            if self.best_decay <= self.enough or fragile > 1 or out_of_work or self.budget.spent:
                return
            start = self._start(frame, gain, followed, rate, weight)
            if start is None:
                return
            if gain.any():
                frame = frame.rebalanced(start[1])
                start = self._start(frame, gain, followed, start[0], weight)
                if start is None:
                    return
            candidate, new_rate, settled = self._round(frame, gain, followed, *start, weight)
            decays = worst_decays(frame.dynamics, candidate @ frame.backward, self.modes)
            if decays.max() > new_rate and self.modes[decays.argmax()] not in followed:
                followed = np.append(followed, self.modes[decays.argmax()])
                if decays.max() < start[0]:
                    gain = candidate
                continue
            gain, rate, decay = candidate, new_rate, self.consider(candidate)
            fragile = fragile + 1 if decay > max(rate, reached) else 0
            reached, rounds = min(reached, decay), rounds + 1
            self.budget.report(f"optimising the gain: best decay {self.best_decay:.6g}")
            if settled or rounds >= _ROUNDS_PER_WEIGHT:
                weight, rounds = weight / _SHRINK, 0
            if weight < last_weight * max(-math.log(max(reached, _INSTANT)), 1e-5):
                return

    def _start(
        self, frame: Frame, gain: Array, modes: ComplexArray, rate: float, weight: float
    ) -> tuple[float, Cost] | None:
        """A rate just inside the barrier, and the cost there."""
        local = gain @ frame.backward
        decay = float(worst_decays(frame.dynamics, local, modes).max())
        if rate < decay * (1 + weight / 10):
            rate = max(decay, _INSTANT) * (1 + weight)
        for attempt in range(12):
            cost = decay_barrier(frame.dynamics, local, modes, rate)
            if cost is not None:
                return rate, cost
            rate *= 1 + weight * 3**attempt
        return None

    def _round(
        self, frame: Frame, gain: Array, modes: ComplexArray, rate: float, cost: Cost, weight: float
    ) -> tuple[Array, float, bool]:
        chart = Chart.around(gain @ frame.backward, cost)
        unit = 1 / max(-cost.by_log_rate, 1.0)

        def objective(x: Array) -> tuple[float, Array] | None:
            local = chart.gain(x[1:])
            bound = norm_barrier(local @ frame.forward, self.max_gain)
            trial = rate * np.exp(unit * x[0])
            here = (
                bound
                and trial > _INSTANT / 2
                and decay_barrier(frame.dynamics, local, modes, trial)
            )
            if not (bound and here):
                return None
            by_gain = chart.gradient(here.by_gain + bound[1] @ frame.forward.T)
            value = unit * x[0] / weight + here.value + bound[0]
            return value, np.concatenate([[unit * (1 / weight + here.by_log_rate)], by_gain])

        x, settled = minimise(objective, 1 + chart.size, self.budget)
        return chart.gain(x[1:]) @ frame.forward, rate * math.exp(unit * x[0]), settled
