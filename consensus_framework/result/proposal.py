"""A gain that has not been checked yet."""

import attrs

from consensus_framework import _checks
from consensus_framework._linalg import Array
from consensus_framework.coupling.base import Coupling
from consensus_framework.qfunction import QFunction


def _positive(c: float) -> float:
    return _checks.positive_number(c, "c")


@attrs.frozen
class Proposal:
    """The gain c·K, how it came about, and what the user should be told about that."""

    K: Array = attrs.field(converter=_checks.any_matrix, eq=_checks.ARRAY_EQ, hash=False)
    c: float = attrs.field(converter=_positive)
    route: tuple[str, ...] = ()
    q_function: QFunction | None = None
    coupling: Coupling | None = None
    notes: tuple[str, ...] = ()

    @property
    def gain(self) -> Array:
        return _checks.read_only(self.c * self.K)
