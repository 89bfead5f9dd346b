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
    """The error e of the agents' mean from its reference: e⁺ = M·e + drive·δ, and u = input·e.

    Attributes
    ----------
    start
        From the mean initial state to e.
    needs_input
        Whether moving with the reference takes a further input.
    """

    M: Array
    input: Array
    start: Array
    drive: Array
    needs_input: bool

    @classmethod
    def of(cls, loop: Loop) -> "CommonMotion":
        rest = loop.order - loop.controller.carried
        M, S, U = loop.A[:rest, :rest], loop.A[rest:, rest:], loop.input.local
        moving = scipy.linalg.solve_sylvester(M, -_APART * S, -loop.A[:rest, rest:])
        steady = np.abs(U[:, :rest] @ moving + U[:, rest:])
        needs_input = steady.max() > _NO_INPUT * np.abs(U).max()
        start = loop.start[:rest] - moving @ loop.start[rest:]
        return cls(M, U[:, :rest], start, loop.drive[:rest], bool(needs_input))
