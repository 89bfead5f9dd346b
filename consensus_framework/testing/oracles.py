"""Answers by routes that share no code with the product."""

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from consensus_framework.agents.base import AgentModel
from consensus_framework.topology.network import Network


def kronecker_decay(agent: AgentModel, network: Network, gain: ArrayLike) -> float:
    """The spectral radius of the whole closed loop, on the states that differ between agents."""
    apart = scipy.linalg.null_space(np.ones((1, network.size)))
    laplacian = apart.T @ network.laplacian.toarray() @ apart
    A, B = agent.dynamics.A, agent.dynamics.B
    loop = np.kron(np.eye(network.size - 1), A) - np.kron(laplacian, B @ np.atleast_2d(gain))
    return float(np.abs(np.linalg.eigvals(loop)).max())
