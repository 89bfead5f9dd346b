"""The abstract agent."""

from abc import ABC, abstractmethod
from functools import cached_property

import attrs

from consensus_framework import _checks
from consensus_framework.agents.dynamics import DataMatrices, Dynamics
from consensus_framework.agents.identification import identify


@attrs.frozen(slots=False)
class AgentModel(ABC):
    """One of the identical agents x⁺ = Ax + Bu. Subclasses implement `data_matrices`.

    Attributes
    ----------
    dt
        Seconds per step, if known. It changes no design.
    """

    dt: float | None = attrs.field(default=None, kw_only=True, converter=_checks.sample_time)

    @abstractmethod
    def data_matrices(self) -> DataMatrices:
        """A pair (D, X) with X = [A B]·D. A model has D = I."""

    @cached_property
    def dynamics(self) -> Dynamics:
        """What the data matrices say about the agent, and how firmly."""
        data = self.data_matrices()
        name = f"The result of {type(self).__name__}.data_matrices"
        _checks.require_instance(data, DataMatrices, name, "DataMatrices(D, X)")
        return identify(data)

    @property
    def n(self) -> int:
        """Number of states."""
        return self.dynamics.n

    @property
    def m(self) -> int:
        """Number of inputs."""
        return self.dynamics.m


def require_agent(agent: object) -> None:
    _checks.require_instance(agent, AgentModel, "agent", "LinearAgent(A, B)")
