"""Agents as a stage must see them: with every state, and with inputs that all cost the same."""

import attrs
import numpy as np

from consensus_framework._linalg import Array, block_diagonal
from consensus_framework.agents.base import AgentModel
from consensus_framework.identification.dynamics import Dynamics
from consensus_framework.identification.matrices import DataMatrices


@attrs.frozen(slots=False)
class _Recast(AgentModel):
    agent: AgentModel

    def data_matrices(self) -> DataMatrices:
        return DataMatrices.from_model(self.dynamics.A, self.dynamics.B)

    @property
    def dynamics(self) -> Dynamics:
        return self._identified

    @property
    def state_names(self) -> tuple[str, ...]:
        hidden = (f"hidden state {k + 1}" for k in range(self.n - self.agent.n))
        return (*self.agent.state_names, *hidden)


@attrs.frozen(slots=False)
class WholeAgent(_Recast):
    """The `agent` as if it also measured the states that its log did not show."""

    @property
    def _identified(self) -> Dynamics:
        return attrs.evolve(self.agent.dynamics.whole, plants=None, hidden=0, operating_point=None)


@attrs.frozen(slots=False)
class WeightedAgent(_Recast):
    """The `agent` with the input v, where u = unit·v, so that a stage made for γ·I serves any R."""

    unit: Array

    @property
    def _identified(self) -> Dynamics:
        own = self.agent.dynamics
        change, noise = block_diagonal(np.eye(own.n), self.unit), own.uncertainty
        point = own.operating_point
        if point is not None:
            point = attrs.evolve(point, input=np.linalg.solve(self.unit, point.input))
        return attrs.evolve(
            own,
            B=own.B @ self.unit,
            rounding=own.rounding @ np.abs(change),
            uncertainty=None if noise is None else attrs.evolve(noise, F=noise.F @ change),
            operating_point=point,
            plants=None,
        )
