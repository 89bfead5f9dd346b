"""One agent's controller, as matrices."""

import attrs
import numpy as np

from consensus_framework import _checks
from consensus_framework._linalg import Array


def _matrix(value: Array) -> Array:
    return _checks.read_only(np.asarray(value, dtype=np.float64))


@attrs.frozen
class Controller:
    """A linear controller that measures y, remembers w, and hears z = Σⱼ aᵢⱼ(sᵢ − sⱼ).

        s       = send·[y; w]
        [u; w⁺] = local·[y; w] − react·z

    A static gain has no memory w, and send = gain, local = 0 and react = I.

    Attributes
    ----------
    send, local, react
        The matrices above.
    memory
        The number of entries in w.
    """

    send: Array = attrs.field(converter=_matrix, eq=_checks.ARRAY_EQ, hash=False)
    local: Array = attrs.field(converter=_matrix, eq=_checks.ARRAY_EQ, hash=False)
    react: Array = attrs.field(converter=_matrix, eq=_checks.ARRAY_EQ, hash=False)
    memory: int = 0


def static(gain: Array) -> Controller:
    """The law uᵢ = −gain·Σⱼ aᵢⱼ(yᵢ − yⱼ)."""
    return Controller(gain, np.zeros_like(gain), np.eye(len(gain)))
