"""The state that a node forms from its agent's past."""

from collections import deque

import numpy as np

from consensus_framework._linalg import Array
from consensus_framework.agents.base import AgentModel, input_delay_of


class OwnHistory:
    """An agent's past outputs and inputs, the newest first. What is not known is NaN."""

    def __init__(self, agent: AgentModel) -> None:
        self._taps = agent.taps
        self._input_delay = input_delay_of(agent)
        depth = 1 + max(tap.delay for tap in agent.taps) + self._input_delay
        self._outputs = deque([np.full(len(agent.measured_names), np.nan)] * depth, depth)
        self._asked = deque([np.full(agent.m, np.nan)] * depth, depth)

    def state_with(self, outputs: Array) -> Array:
        self._outputs.appendleft(outputs)
        return np.array(
            [
                self._outputs[tap.delay][tap.column]
                if tap.signal == "output"
                else self._asked[tap.delay - 1 + self._input_delay][tap.column]
                for tap in self._taps
            ]
        )

    def record(self, asked: Array) -> None:
        self._asked.appendleft(asked)
