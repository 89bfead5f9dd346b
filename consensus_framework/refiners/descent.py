"""The descent that the refiners share: minimise goal + weight·barrier, for ever smaller weights.

The barrier keeps the decay below a rate. The goal is that rate itself, or a cost at a fixed rate.
It follows a few modes, tests each result on all of them, and adds any that objects.
"""

import math
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from consensus_framework._budget import Budget
from consensus_framework._checks import LARGEST_VALUE
from consensus_framework._linalg import Array, ComplexArray
from consensus_framework.analysis.barriers import Cost, decay_barrier, rebalanced
from consensus_framework.analysis.bfgs import minimise
from consensus_framework.analysis.controllability import natural_units
from consensus_framework.analysis.decay import extreme_modes, worst_mode
from consensus_framework.loops.loop import Loop
from consensus_framework.refiners.chart import Chart

FIRST_WEIGHT = 0.3
SHRINK = 3.0
# Any faster is deadbeat for all purposes.
INSTANT = 1e-3
# Rounding to float32 must not carry a gain past its bound.
_ROOM_FOR_ROUNDING = 1e-6
_WORK = 1.2e6


def affordable_rounds(order: int, modes: ComplexArray) -> int:
    """How many rounds one descent may take: a limit on work that no clock affects."""
    work = order**2.5 * len(modes) * (3 if modes.imag.any() else 1)
    return int(np.clip(_WORK / work, 6, 200))


def norm_barrier(gain: Array, bound: float | None) -> tuple[float, Array] | None:
    """−log det(I − gain·gainᵀ/bound²) and its gradient; None if the gain's norm is too large."""
    if bound is None:
        return 0.0, np.zeros_like(gain)
    U, values, Vt = np.linalg.svd(gain / bound, full_matrices=False)
    room = 1 - values**2 * (1 + _ROOM_FOR_ROUNDING)
    if not room.min() > 0:
        return None
    return float(-np.log(room).sum()), (U * (2 * values / room)) @ Vt / bound


def _unit_free(loop: Loop) -> Loop:
    return loop.in_units(natural_units(loop.A, loop.B))


@attrs.define(eq=False)
class Descent:
    """From the gain of `loop`. With a `goal`, `rate` stays fixed; without, it is minimised."""

    loop: Loop = attrs.field(converter=_unit_free)
    modes: ComplexArray
    max_gain: float | None
    budget: Budget
    weight: float = FIRST_WEIGHT
    rate: float = 0.0
    goal: Callable[[Loop], Cost | None] | None = None
    followed: ComplexArray = attrs.field(init=False)
    rounds: int = 0

    @followed.default
    def _usual_worst_modes(self) -> ComplexArray:
        return extreme_modes(self.modes)

    def gains(self, rounds_per_weight: int) -> Iterator[Array]:
        """Each round's gain, until the time is spent or no step is possible."""
        at_this_weight = 0
        while not self.budget.spent and (barrier := self._prepare()) is not None:
            self.rounds += 1
            loop, rate, settled = self._round(barrier)
            mode, decay = worst_mode(loop, self.modes)
            if decay >= rate and mode not in self.followed:
                self.followed = np.append(self.followed, mode)
                if decay < self.rate:
                    self.loop = loop
                continue
            self.loop, self.rate = loop, rate
            at_this_weight += 1
            if settled or at_this_weight >= rounds_per_weight:
                self.weight /= SHRINK
                at_this_weight = 0
            yield loop.gain

    def _prepare(self) -> Cost | None:
        """Move to balanced coordinates, and give the barrier there."""
        barrier = self._enter_barrier()
        if barrier is None or not self.loop.gain.any():
            return barrier
        self.loop = rebalanced(self.loop, barrier)
        return self._enter_barrier()

    def _enter_barrier(self) -> Cost | None:
        """The barrier at the present gain. A free rate is first raised to lie well inside it."""
        if self.goal is not None:
            return decay_barrier(self.loop, self.followed, self.rate)
        decay = worst_mode(self.loop, self.followed)[1]
        if self.rate < decay * (1 + self.weight / 10):
            self.rate = max(decay, INSTANT) * (1 + self.weight)
        for attempt in range(12):
            if (barrier := decay_barrier(self.loop, self.followed, self.rate)) is not None:
                return barrier
            self.rate *= 1 + self.weight * 3**attempt
        return None

    def _round(self, barrier: Cost) -> tuple[Loop, float, bool]:
        """One run of BFGS, on the logarithm of the rate and then the chart's variables."""
        leading = barrier if self.goal is None else self.goal(self.loop)
        if leading is None:
            return self.loop, self.rate, True
        chart = Chart.around(self.loop, leading)
        rate_unit = 1 / max(-barrier.by_log_rate, 1.0) if self.goal is None else 0.0

        def point(x: Array) -> tuple[Loop, float]:
            rate = self.rate * float(np.exp(rate_unit * x[0]))
            return self.loop.with_gain(chart.gain(x[1:])), rate

        def objective(x: Array) -> tuple[float, Array] | None:
            if (terms := self._terms(*point(x))) is None:
                return None
            value, by_log_rate, by_gain = terms
            return value, np.r_[rate_unit * by_log_rate, chart.gradient(by_gain)]

        x, settled = minimise(objective, 1 + chart.size, self.budget)
        return *point(x), settled

    def _terms(self, loop: Loop, rate: float) -> tuple[float, float, Array] | None:
        """What is minimised, with its derivatives by the rate's logarithm and by the gain."""
        bound = norm_barrier(loop.gain, self.max_gain)
        if bound is None or not INSTANT / 2 < rate < LARGEST_VALUE:
            return None
        if (barrier := decay_barrier(loop, self.followed, rate)) is None:
            return None
        value, by_gain = barrier.value + bound[0], barrier.by_gain + bound[1]
        if self.goal is None:  # divided by the weight, which keeps the barrier's curvature near 1
            value += math.log(rate / self.rate) / self.weight
            return value, barrier.by_log_rate + 1 / self.weight, by_gain
        if (goal := self.goal(loop)) is None:
            return None
        return goal.value + self.weight * value, 0.0, goal.by_gain + self.weight * by_gain
