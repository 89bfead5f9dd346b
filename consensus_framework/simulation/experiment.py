"""A simulated experiment, to see what noise does to a design."""

from functools import cached_property

import attrs
import numpy as np

from consensus_framework import _checks
from consensus_framework.agents.base import AgentModel, sensed_names
from consensus_framework.agents.signals import measuring
from consensus_framework.agents.staged import WholeAgent
from consensus_framework.identification.compression import identify
from consensus_framework.identification.dynamics import Dynamics
from consensus_framework.identification.matrices import DataMatrices


@attrs.frozen(slots=False)
class SampledAgent(AgentModel):
    """Simulated transitions, each with the input that acts in it."""

    _samples: DataMatrices = attrs.field(repr=False)

    def data_matrices(self) -> DataMatrices:
        return self._samples

    @cached_property
    def _identified(self) -> Dynamics:
        found = attrs.evolve(identify(self._samples), operating_point=self._samples.operating_point)
        # Short of a fault, the warnings name what could not be tested. The simulation has none.
        return found if found.basis == "fit only" else attrs.evolve(found, warnings=())


def _with_hidden_states(agent: AgentModel) -> AgentModel:
    rows = tuple(map(tuple, measuring(agent).tolist()))
    notes = attrs.evolve(agent._notes, outputs=rows, output_names=sensed_names(agent))
    return WholeAgent(agent, dt=agent.dt, _notes=notes)


def noisy_copy(agent: AgentModel, noise: float, samples: int, seed: int) -> AgentModel:
    """The agent as seen through independent one-step samples, which suit unstable agents too.

    It keeps its names, its input delay, its outputs and its operating point. Hidden states are
    sampled too, and the gain still acts on what the agent measures.
    """
    if agent.dynamics.whole.hidden:
        agent = _with_hidden_states(agent)
    rng, dynamics = _checks.random_generator(seed), agent.dynamics.whole
    x, u = rng.standard_normal((samples, agent.n)), rng.standard_normal((samples, agent.m))
    following = x @ dynamics.A.T + u @ dynamics.B.T + noise * rng.standard_normal(x.shape)
    data = DataMatrices(
        np.hstack([x, u]).T,
        following.T,
        run_lengths=(1,) * samples,
        operating_point=dynamics.operating_point,
    )
    notes = attrs.evolve(agent._notes, measured=agent.state_names, source="", warnings=())
    return SampledAgent(data, dt=agent.dt, _notes=notes)
