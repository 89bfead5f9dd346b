"""The loops that one plant makes with a law."""

from collections.abc import Callable
from functools import cached_property, partial

import attrs
import numpy as np
from numpy.typing import NDArray

from consensus_framework._linalg import Array
from consensus_framework.laws.controller import Controller, Wiring
from consensus_framework.laws.draft import Packed
from consensus_framework.loops.closing import joined
from consensus_framework.loops.doubt import Source
from consensus_framework.loops.loop import Loop
from consensus_framework.loops.origin import Origin
from consensus_framework.topology.splitting import Whole


@attrs.frozen(eq=False, slots=False)
class Assembly:
    """`close` makes one agent's loop, whose first `in_agent` states are not the controller's."""

    close: Callable[[Controller], Loop]
    in_agent: int
    whole: Whole | None
    law: Controller | Packed | None
    wiring: Wiring

    @cached_property
    def single(self) -> Loop:
        return self._made(self.close)

    @cached_property
    def together(self) -> Loop:
        """What a claim needs of the network."""
        if self.whole is None and not (self.law and self.wiring.cascaded):
            return self.single
        return self._made(self._close_together)

    @cached_property
    def alone(self) -> tuple[Loop, ...]:
        """What must settle when nothing is heard, if there is any such state."""
        controller = self.wiring.controller
        if self.law is None or not (
            self.wiring.holds_agent or controller.memory > controller.carried
        ):
            return ()
        first = 0 if self.wiring.holds_agent else self.in_agent
        settling = np.arange(first, self.single.order - controller.carried)
        return (self._made(partial(self._close_alone, settling)),)

    def _made(self, close: Callable[[Controller], Loop]) -> Loop:
        if self.law is None:
            return close(self.wiring.controller)
        family = self.law if isinstance(self.law, Packed) else None
        controller = family.controller(family.start) if family else self.wiring.controller
        loop = close(controller)
        origin = Origin(controller, close, family, np.eye(loop.order), np.eye(loop.order))
        return attrs.evolve(loop, gain=family.start if family else loop.gain, origin=origin)

    def _close_alone(self, settling: NDArray[np.intp], controller: Controller) -> Loop:
        part = _part(self.close(controller), settling)
        return attrs.evolve(part, sensed=0 * part.sensed)

    def _close_together(self, controller: Controller) -> Loop:
        """In a cascade the agent's part is the same at every mode, and `alone` has it."""
        loop = self.close(controller)
        if self.law and self.wiring.cascaded:
            memory = loop.order - controller.memory
            unfed = memory + np.flatnonzero(~self.wiring.fed_by_agent[1:])
            loop = _lossy_only(_part(loop, np.r_[self.in_agent : memory, unfed]))
        if self.whole is None:
            return loop
        return joined(loop, self.whole.laplacian, self.whole.deviation)


def _part(loop: Loop, states: NDArray[np.intp]) -> Loop:
    rows: Array = np.eye(loop.order)[states]
    return loop.in_coordinates(rows, rows.T)


def _lossy_only(loop: Loop) -> Loop:
    """No doubt about the agent reaches states that it does not feed. The multipliers stay."""
    if loop.doubt is None:
        return loop
    silent = tuple(
        Source(0 * each.push, each.signal.times(0 * np.eye(len(each.signal.local))))
        for each in loop.doubt.sources
    )
    return attrs.evolve(loop, doubt=attrs.evolve(loop.doubt, sources=silent))
