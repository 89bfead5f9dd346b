"""Put an agent and its controller together."""

import attrs
import numpy as np

from consensus_framework._linalg import Array, ComplexArray, block_diagonal
from consensus_framework.identification.dynamics import Dynamics
from consensus_framework.laws.controller import Controller, static
from consensus_framework.loops.loop import Doubt, Loop, Signal
from consensus_framework.topology.spectrum import Spectrum


def close(dynamics: Dynamics, controller: Controller) -> Loop:
    """The loop whose state is the agent's, followed by the controller's memory."""
    n, m, memory = dynamics.n, dynamics.m, np.eye(controller.memory)
    A, B = block_diagonal(dynamics.A, 0 * memory), block_diagonal(dynamics.B, memory)
    sensed, state = np.eye(len(A)), np.eye(n, len(A))
    response = Signal(controller.local @ sensed, controller.react)
    asked = Signal(response.local[:m], response.heard[:m])
    # A log's errors multiply [x; u].
    logged = Signal(
        np.vstack([state, asked.local]),
        np.vstack([np.zeros((n, len(controller.send))), asked.heard]),
    )
    doubt = None
    if (noise := dynamics.uncertainty) is not None:
        doubt = Doubt(state.T @ noise.E, Signal(noise.F @ logged.local, noise.F @ logged.heard))
    return Loop(
        A=A + B @ response.local,
        B=B @ response.heard,
        gain=controller.send,
        sensed=sensed,
        state=state,
        start=state.T,
        input=asked,
        drive=B[:, :m],
        rounding=state.T @ dynamics.rounding @ np.abs(np.hstack([logged.local, logged.heard])),
        doubt=doubt,
    )


@attrs.frozen(eq=False)
class Setting:
    """All that a gain is put into."""

    dynamics: Dynamics
    spectrum: Spectrum

    @property
    def modes(self) -> ComplexArray:
        """The modes to search on."""
        return self.spectrum.distinct.modes

    def loop(self, gain: Array) -> Loop:
        return close(self.dynamics, static(gain))
