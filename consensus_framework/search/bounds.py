"""What a descent may not cross, beside its rate: a bound on the gain, and the requirements.

A requirement gives values but no gradients, and may be slow. So it stands in the descent as flat
walls, and one is added wherever a step has crossed it (Veinott's supporting hyperplanes).
"""

import attrs
import numpy as np

from consensus_framework._linalg import Array
from consensus_framework.analysis.excess import Excess

# Rounding to float32 must not carry a gain past a bound.
_ROOM_FOR_ROUNDING = 1e-6
_BISECTIONS = 7
_NUDGE = 1e-4


@attrs.define(eq=False)
class Bounds:
    max_gain: float | None = None
    excess: Excess | None = None
    walls: list[tuple[Array, float]] = attrs.Factory(list)

    def barrier(self, gain: Array) -> tuple[float, Array] | None:
        """A logarithmic barrier and its gradient; None outside."""
        value, by_gain = 0.0, np.zeros_like(gain)
        if self.max_gain is not None:
            U, sizes, Vt = np.linalg.svd(gain / self.max_gain, full_matrices=False)
            room = 1 - sizes**2 * (1 + _ROOM_FOR_ROUNDING)
            if not room.min() > 0:
                return None
            value, by_gain = -np.log(room).sum(), (U * (2 * sizes / room)) @ Vt / self.max_gain
        for normal, level in self.walls:
            if not (gap := level - np.vdot(normal, gain)) > 0:
                return None
            value, by_gain = value - np.log(gap), by_gain + normal / gap
        return float(value), by_gain

    def allow(self, gain: Array) -> bool:
        return self.barrier(gain) is not None and self.hold_for(gain)

    def hold_for(self, gain: Array) -> bool:
        return self.excess is None or self.excess(gain) < -_ROOM_FOR_ROUNDING

    def wall_between(self, inside: Array, outside: Array, units: Array) -> Array:
        """Add the wall that a step crossed, and return the last gain before it."""
        assert self.excess is not None
        start = inside
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if self.hold_for(middle) else (inside, middle)
        normal = np.zeros_like(inside)
        for entry in zip(*np.nonzero(units), strict=True):
            nudge = np.zeros_like(inside)
            nudge[entry] = _NUDGE * units[entry]
            rise = self.excess(outside + nudge) - self.excess(outside - nudge)
            normal[entry] = rise / nudge[entry]
        if not 0 < np.vdot(normal, outside - start) < np.inf:  # no slope to go by
            normal = (outside - start) / np.where(units > 0, units, np.inf) ** 2
        self.walls.append((normal, float(np.vdot(normal, (inside + outside) / 2))))
        return inside
