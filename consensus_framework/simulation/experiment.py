"""A simulated experiment, to see what noise does to a design."""

import numpy as np

from consensus_framework import _checks
from consensus_framework.agents.base import AgentModel
from consensus_framework.agents.data import DataAgent


def noisy_copy(agent: AgentModel, noise: float, samples: int, seed: int) -> DataAgent:
    """The agent as seen through independent one-step samples, which suit unstable agents too."""
    rng, dynamics = _checks.random_generator(seed), agent.dynamics
    x, u = rng.standard_normal((samples, agent.n)), rng.standard_normal((samples, agent.m))
    following = x @ dynamics.A.T + u @ dynamics.B.T + noise * rng.standard_normal(x.shape)
    return DataAgent.from_runs(
        zip(np.stack([x, following], axis=1), u[:, None], strict=True), dt=agent.dt
    )
