"""Check a gain from anywhere."""

from numpy.typing import ArrayLike

from consensus_framework import _checks
from consensus_framework._labels import by_labels
from consensus_framework.agents.base import AgentModel
from consensus_framework.backends.base import SolverBackend
from consensus_framework.certificates.certificate import Certificate
from consensus_framework.certificates.judge import judge
from consensus_framework.loops.closing import Setting
from consensus_framework.pipeline import checked_problem
from consensus_framework.registry import usable_backend
from consensus_framework.topology.base import Topology


def verify(
    agent: AgentModel,
    topology: Topology,
    gain: ArrayLike,
    mu: float = 1.0,
    *,
    backend: SolverBackend | str | None = None,
) -> Certificate:
    """Check whether uᵢ = −gain·Σⱼ aᵢⱼ(xᵢ − xⱼ) makes disagreement decay faster than 1/μ.

    A gain that fails is no error: see `Certificate.holds` and `Certificate.reason`.
    """
    mu = checked_problem(agent, topology, mu)
    gain = by_labels(gain, "gain", agent.input_names, agent.state_names)
    checked = _checks.gain_matrix(gain, "gain", agent.n, agent.m)
    return judge(Setting(agent.dynamics, topology.spectrum), checked, mu, usable_backend(backend))
