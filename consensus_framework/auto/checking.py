"""Check a gain from anywhere."""

from numpy.typing import ArrayLike

from consensus_framework._labels import by_labels
from consensus_framework.agents.base import AgentModel, sensed_names
from consensus_framework.backends.base import SolverBackend
from consensus_framework.certificates.certificate import Certificate
from consensus_framework.certificates.judge import judge
from consensus_framework.loops.conditions import Conditions
from consensus_framework.registry import usable_backend
from consensus_framework.requirements.specification import Requirements, checked_gain, specified
from consensus_framework.topology.base import Topology


def verify(
    agent: AgentModel,
    topology: Topology,
    gain: ArrayLike,
    mu: float = 1.0,
    *,
    settle: int | str | None = None,
    conditions: Conditions | None = None,
    require: Requirements = (),
    backend: SolverBackend | str | None = None,
) -> Certificate:
    """Check whether uᵢ = −gain·Σⱼ aᵢⱼ(xᵢ − xⱼ) makes disagreement decay faster than 1/μ.

    The other parameters are those of `design`. A gain that fails is no error: see
    `Certificate.holds` and `Certificate.reason`.
    """
    wanted = specified(agent, topology, mu, settle, conditions, require)
    gain = by_labels(gain, "gain", agent.input_names, sensed_names(agent))
    return judge(wanted, checked_gain(wanted, gain), usable_backend(backend))
