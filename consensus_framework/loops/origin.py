"""How a loop follows from its controller, for a law that changes more than its message."""

from collections.abc import Callable
from typing import Any

import attrs

from consensus_framework._linalg import Array
from consensus_framework.laws.controller import Controller
from consensus_framework.laws.draft import Packed


@attrs.frozen(eq=False)
class Origin:
    """The loop is `close(controller)`, in the state forward·ξ.

    Attributes
    ----------
    family
        Makes the controller from the loop's gain. With None, that gain is its `compare`.
    memo
        Shared by all loops with this `close`.
    """

    controller: Controller
    close: Callable[[Controller], Any]
    family: Packed | None
    forward: Array
    backward: Array
    memo: dict[str, Any] = attrs.Factory(dict)

    def in_coordinates(self, forward: Array, backward: Array) -> "Origin":
        return attrs.evolve(self, forward=forward @ self.forward, backward=self.backward @ backward)
