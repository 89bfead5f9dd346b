"""The descent that all searches share: minimise goal + weight·barrier, for ever smaller weights.

The barrier keeps the decay below a rate. The goal is that rate itself, or a cost at a fixed rate.
"""

from collections.abc import Callable, Iterator

import attrs
import numpy as np

from consensus_framework._bfgs import minimise
from consensus_framework._budget import Budget
from consensus_framework._checks import LARGEST_VALUE
from consensus_framework._linalg import Array
from consensus_framework.loops.loop import Loop
from consensus_framework.search.barriers import Cost, rebalanced
from consensus_framework.search.bounds import Bounds
from consensus_framework.search.chart import Chart, MultiplierChart
from consensus_framework.search.watch import Watch

FIRST_WEIGHT = 0.3
SHRINK = 3.0
# Any faster is deadbeat for all purposes.
INSTANT = 1e-3
_WORK = 1.2e6
_STEPS, _STEPS_WITH_RIVALS = 100, 30
_MOST_WALLS = 40
# After meeting a wall, the descent goes on from this share of the way to it.
_TOWARDS_WALL = 0.6


@attrs.frozen(eq=False)
class Goal:
    """A cost of one loop, which has the descent's gain."""

    loop: Loop
    cost: Callable[[Loop], Cost | None]


@attrs.define(eq=False)
class Descent:
    """Moves the gain that its loops share, and the multipliers of the first.

    With a `goal`, `rate` stays fixed; without, it is minimised.
    """

    watches: list[Watch]
    bounds: Bounds = attrs.Factory(Bounds)
    budget: Budget = attrs.Factory(Budget)
    weight: float = FIRST_WEIGHT
    rate: float = 0.0
    goal: Goal | None = None
    moves_gain: bool = True
    rounds: int = 0

    @property
    def loop(self) -> Loop:
        return self.watches[0].loop

    def affordable_rounds(self, more_modes: int = 0) -> int:
        """A limit on work that no clock affects."""
        work = sum(
            watch.loop.order**2.5
            * (1 + len(watch.loop.rivals))
            * (len(watch.followed) + more_modes)
            * (3 if watch.followed.imag.any() else 1)
            for watch in self.watches
        )
        return int(np.clip(_WORK / work, 6, 200))

    def gains(self, rounds_per_weight: int) -> Iterator[Array]:
        """Each round's gain, until the time is spent or no step is possible."""
        at_this_weight = 0
        while not self.budget.spent and (barriers := self._prepare()) is not None:
            self.rounds += 1
            if (chart := self._chart(barriers)) is None:
                return
            loops, rate, settled = self._round(chart, sum(b.by_log_rate for b in barriers))
            pairs = list(zip(self.watches, loops, strict=True))
            before, gain = self.loop.gain, loops[0].gain
            if not self.bounds.hold_for(gain) and self.bounds.hold_for(before):
                if len(self.bounds.walls) >= _MOST_WALLS:
                    return
                yield self._meet_wall(before, gain, chart)
                continue
            if [watch for watch, loop in pairs if watch.follow_objector(loop, rate)]:
                if all(watch.keeps(loop, watch.modes, self.rate) for watch, loop in pairs):
                    self._accept(loops)
                continue
            self._accept(loops)
            self.rate = rate
            at_this_weight += 1
            if settled or at_this_weight >= rounds_per_weight:
                self.weight /= SHRINK
                at_this_weight = 0
            yield gain

    def _accept(self, loops: list[Loop]) -> None:
        for watch, loop in zip(self.watches, loops, strict=True):
            watch.loop = loop

    def _meet_wall(self, before: Array, beyond: Array, chart: Chart) -> Array:
        last = self.bounds.wall_between(before, beyond, chart.units)
        nearer = before + _TOWARDS_WALL * (last - before)
        if self.goal is None and self.bounds.hold_for(nearer):
            self._accept([watch.loop.with_gain(nearer) for watch in self.watches])
        return last

    def _prepare(self) -> list[Cost] | None:
        """Move to balanced coordinates, and give the barriers there."""
        barriers = self._enter_barriers()
        if barriers is None or not self.loop.gain.any():
            return barriers
        self._accept([rebalanced(w.loop, b) for w, b in zip(self.watches, barriers, strict=True)])
        return self._enter_barriers()

    def _enter_barriers(self) -> list[Cost] | None:
        """The barriers at the present gain. A free rate is first raised to lie well inside them."""
        loops = [watch.loop for watch in self.watches]
        if self.goal is not None:
            return self._barriers(loops, self.rate)
        tighter = self.rate / (1 + self.weight / 10)
        if not (tighter and all(w.keeps(w.loop, w.followed, tighter) for w in self.watches)):
            least = max(INSTANT, *(watch.least_rate() for watch in self.watches))
            self.rate = least * (1 + self.weight)
        for attempt in range(12):
            if (barriers := self._barriers(loops, self.rate)) is not None:
                return barriers
            self.rate *= 1 + self.weight * 3**attempt
        return None

    def _barriers(self, loops: list[Loop], rate: float) -> list[Cost] | None:
        barriers = []
        for watch, loop in zip(self.watches, loops, strict=True):
            if (barrier := watch.barrier(loop, rate)) is None:
                return None
            barriers.append(barrier)
        return barriers

    def _chart(self, barriers: list[Cost]) -> Chart | None:
        """Fitted to the goal, or else to the barrier that is nearest."""
        if not self.moves_gain:
            return Chart.fixed(self.loop.gain)
        if self.loop.drafted:
            hessian = sum(watch.curvature(self.rate) for watch in self.watches)
            return Chart.of_parameters(self.loop.gain, np.asarray(hessian))
        if self.goal is None:
            nearest = int(np.argmin([barrier.by_log_rate for barrier in barriers]))
            return Chart.around(self.watches[nearest].loop, barriers[nearest])
        loop = self.goal.loop.with_gain(self.loop.gain)
        cost = self.goal.cost(loop)
        return None if cost is None else Chart.around(loop, cost)

    def _round(self, chart: Chart, by_log_rate: float) -> tuple[list[Loop], float, bool]:
        """One run of BFGS, on the rate's logarithm, then the gain, then the multipliers."""
        multipliers = MultiplierChart.around(self.loop)
        rate_unit = 1 / max(-by_log_rate, 1.0) if self.goal is None else 0.0
        # Divided by the weight, the sum keeps a curvature near 1 if the barrier leads.
        goal_share, share = (1 / self.weight, 1.0) if self.goal is None else (1.0, self.weight)
        of_gain, of_multipliers = slice(1, 1 + chart.size), slice(1 + chart.size, None)

        def point(x: Array) -> tuple[list[Loop], float]:
            gain = chart.gain(x[of_gain])
            first, *others = (watch.loop.with_gain(gain) for watch in self.watches)
            rate = self.rate * float(np.exp(rate_unit * x[0]))
            return [multipliers.applied(first, x[of_multipliers]), *others], rate

        def objective(x: Array) -> tuple[float, Array] | None:
            loops, rate = point(x)
            bound = self.bounds.barrier(loops[0].gain)
            if bound is None or not INSTANT / 2 < rate < LARGEST_VALUE:
                return None
            try:
                barriers = self._barriers(loops, rate)
            except np.linalg.LinAlgError:  # a long step can leave a multiplier singular
                return None
            if barriers is None:
                return None
            if (goal := self._goal(loops[0].gain, rate_unit * x[0])) is None:
                return None
            value = goal_share * goal[0] + share * (bound[0] + sum(b.value for b in barriers))
            by_gain = goal_share * goal[1] + share * (bound[1] + sum(b.by_gain for b in barriers))
            by_rate = rate_unit * (goal_share + sum(b.by_log_rate for b in barriers))
            by_multipliers = share * multipliers.gradient(x[of_multipliers], barriers[0])
            return value, np.concatenate([[by_rate], chart.gradient(by_gain), by_multipliers])

        steps = _STEPS_WITH_RIVALS if len(self.loop.rivals) > self.loop.drafted else _STEPS
        x, settled = minimise(objective, 1 + chart.size + multipliers.size, self.budget, steps)
        return *point(x), settled

    def _goal(self, gain: Array, log_rate: float) -> tuple[float, Array] | None:
        """Its value, and its gradient with respect to the gain."""
        if self.goal is None:
            return log_rate, np.zeros_like(gain)
        cost = self.goal.cost(self.goal.loop.with_gain(gain))
        return None if cost is None else (cost.value, cost.by_gain)
