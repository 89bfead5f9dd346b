"""What the agents' common motion asks of their inputs, under a law that feeds back each agent."""

import attrs
import numpy as np
import scipy.linalg

from consensus_framework._linalg import Array
from consensus_framework.loops.loop import Loop

# Keeps the equation solvable where the agent's loop leaves one of the reference's poles as it is.
_APART = 1 + 1e-9
_NO_INPUT = 1e-6


@attrs.frozen(eq=False)
class CommonMotion:
    """The agents' mean is off its reference r by e, where e⁺ = M·e + drive·δ and r⁺ = S·r.

    Its input is input·e + holding·r.

    Attributes
    ----------
    start, reference_start
        From the mean initial state to e, and to r.
    """

    M: Array
    input: Array
    start: Array
    drive: Array
    S: Array
    holding: Array
    reference_start: Array

    @classmethod
    def of(cls, loop: Loop) -> "CommonMotion":
        rest = loop.order - loop.controller.carried
        M, S, U = loop.A[:rest, :rest], loop.A[rest:, rest:], loop.input.local
        moving = scipy.linalg.solve_sylvester(M, -_APART * S, -loop.A[:rest, rest:])
        holding = _difference(U[:, rest:], -U[:, :rest] @ moving, np.abs(U).max())
        start = _difference(loop.start[:rest], moving @ loop.start[rest:], np.abs(loop.start).max())
        return cls(M, U[:, :rest], start, loop.drive[:rest], S, holding, loop.start[rest:])

    @property
    def drift(self) -> Array:
        """From the mean initial state to what each step adds to the input, for a ramp."""
        return np.asarray(self.holding @ (self.S - np.eye(len(self.S))) @ self.reference_start)

    @property
    def silent(self) -> bool:
        """Whether agents that start alike get no input."""
        return not (self.start.any() or self.holding.any())


def _difference(one: Array, other: Array, size: float) -> Array:
    return np.where(np.abs(one - other) > _NO_INPUT * size, one - other, 0.0)
