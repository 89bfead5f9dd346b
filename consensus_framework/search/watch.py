"""A loop that a descent keeps below a rate. It follows a few modes, and adds any that objects."""

import attrs
import numpy as np

from consensus_framework._linalg import Array, ComplexArray
from consensus_framework.analysis.controllability import natural_units
from consensus_framework.analysis.decay import decays_below, extreme_modes, worst_mode
from consensus_framework.loops.loop import Loop
from consensus_framework.search.barriers import Cost, decay_barrier
from consensus_framework.search.slopes import curvature

# A loop that need only converge should still keep this share of the rate's logarithm.
_LEAST_SHARE = 0.1


def _unit_free(loop: Loop) -> Loop:
    own = loop.in_units(natural_units(loop.A, loop.B))
    return attrs.evolve(own, rivals=tuple(map(_unit_free, loop.rivals)))


@attrs.define(eq=False)
class Watch:
    """With `converges_at`, the loop need only converge once the descent reaches that rate."""

    loop: Loop
    modes: ComplexArray
    followed: ComplexArray
    converges_at: float | None

    @classmethod
    def of(cls, loop: Loop, modes: ComplexArray, converges_at: float | None = None) -> "Watch":
        return cls(_unit_free(loop), modes, extreme_modes(modes), converges_at)

    def own_rate(self, rate: float) -> tuple[float, float]:
        """This loop's rate at the descent's, and the slope between their logarithms."""
        if self.converges_at is None:
            return rate, 1.0
        return max((rate / self.converges_at, 1.0), (rate**_LEAST_SHARE, _LEAST_SHARE))

    def least_rate(self) -> float:
        """The descent's rate at which the followed modes reach their barrier."""
        decay = worst_mode(self.loop, self.followed)[1]
        if self.converges_at is None:
            return decay
        return min(decay * self.converges_at, min(decay, 1.0) ** (1 / _LEAST_SHARE) * max(decay, 1))

    def barrier(self, loop: Loop, rate: float) -> Cost | None:
        own, slope = self.own_rate(rate)
        cost = decay_barrier(loop, self.followed, own)
        if cost is None or slope == 1:
            return cost
        return attrs.evolve(cost, by_log_rate=slope * cost.by_log_rate)

    def curvature(self, rate: float) -> Array:
        """About that of the barrier, with respect to a law's parameters."""
        each = [curvature(loop, self.followed, self.own_rate(rate)[0]) for loop in self.loop.each]
        return np.asarray(np.mean(each, axis=0))

    def keeps(self, loop: Loop, modes: ComplexArray, rate: float) -> bool:
        return bool(decays_below(loop, modes, self.own_rate(rate)[0]).all())

    def follow_objector(self, loop: Loop, rate: float) -> bool:
        """Follow the worst of the other modes, if some miss the rate."""
        others = np.setdiff1d(self.modes, self.followed)
        if len(others):
            others = others[~decays_below(loop, others, self.own_rate(rate)[0])]
        if len(others):
            self.followed = np.append(self.followed, worst_mode(loop, others)[0])
        return bool(len(others))

    def take(self, gain: Array) -> None:
        self.loop = self.loop.with_gain(gain)
