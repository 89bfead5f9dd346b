"""What a search knows of the requirements."""

from collections.abc import Callable

import attrs

from consensus_framework._linalg import Array


@attrs.frozen(eq=False)
class Excess:
    """How far a gain is past its worst requirement, as a share of the limit. It holds if < 0."""

    of: Callable[[Array], float]
    eased_by_less_gain: bool = True

    def __call__(self, gain: Array) -> float:
        return self.of(gain)
