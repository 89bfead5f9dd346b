"""The weights of the LQR cost, xᵀQx + uᵀRu."""

from typing import Self

import attrs
import numpy as np

from consensus_framework import _checks
from consensus_framework._labels import by_labels
from consensus_framework._linalg import Array, block_diagonal, whitener
from consensus_framework.agents.base import AgentModel
from consensus_framework.errors import InvalidInput


@attrs.frozen(eq=False)
class Weights:
    """R is γ·I, unless it is given as another matrix. Then γ is 1."""

    Q: Array
    gamma: float
    R: Array | None = None

    @classmethod
    def of(cls, agent: AgentModel, Q: object, gamma: object, R: object) -> Self:
        """From what a user gives, where None stands for the default."""
        states = _checks.state_weight(Q, agent.n)
        if R is None:
            return cls(states, _checks.input_weight(1.0 if gamma is None else gamma))
        if gamma is not None:
            raise InvalidInput("Give R or gamma, not both: gamma is R = gamma·I.")
        R = by_labels(R, "R", agent.input_names, agent.input_names)
        inputs = _checks.weight_matrix(R, agent.m, "R", "inputs")
        if np.array_equal(inputs, inputs[0, 0] * np.eye(agent.m)):
            return cls(states, float(inputs[0, 0]))
        if whitener(inputs).shape[1] < agent.m:
            raise InvalidInput(
                "R must be positive definite, but some input, or mix of inputs, costs nothing."
            )
        return cls(states, 1.0, inputs)

    def root(self, m: int) -> Array:
        """A matrix F with ‖F·[x; u]‖² the cost of one step."""
        both = block_diagonal(self.Q, self.gamma * np.eye(m) if self.R is None else self.R)
        return np.asarray(whitener(both).T @ both)
