"""What no gain can do."""

from consensus_framework._linalg import guarded
from consensus_framework.agents.base import AgentModel, require_agent
from consensus_framework.analysis.lower_bound import lower_bound
from consensus_framework.errors import InfeasibleDesign
from consensus_framework.topology.base import Topology, require_topology


def decay_lower_bound(agent: AgentModel, topology: Topology) -> float:
    """A decay that no gain can beat on this network; for a noisy log, that of the fitted plant."""
    require_agent(agent)
    require_topology(topology)
    with guarded("The lower bound"):
        return lower_bound(agent.dynamics, topology.spectrum).decay


def require_attainable(
    agent: AgentModel, topology: Topology, mu: float, best_decay: float | None = None
) -> None:
    """Raise `InfeasibleDesign`, with the cause, if the lower bound rules the rate out."""
    with guarded("The lower bound"):
        bound = lower_bound(agent.dynamics, topology.spectrum)
    if bound.decay * mu < 1 - 1e-14:
        return
    if bound.uncontrollable >= bound.spread:
        cause = f"the agent has an uncontrollable mode of modulus {bound.decay:.6g}"
        remedy = "Add an actuator that reaches it."
    else:
        cause = (
            "the network's modes are spread too widely for this agent "
            f"(delta = {topology.spectrum.delta:.4g})"
        )
        remedy = "Add links or even out the weights, or sample faster."
    best = (
        f"The best possible mu is below {1 / bound.decay:.6g}."
        if bound.decay < 1 - 1e-14
        else (
            f"Consensus is impossible: the best possible mu is {1 / bound.decay:.6g}, and it must "
            "exceed 1."
        )
    )
    known = agent.dynamics.known
    raise InfeasibleDesign(
        f"No gain can meet mu = {mu:g}{'' if known else ' for the plant fitted to the log'}: "
        f"{cause}, so the decay is at least {bound.decay:.6g}. {best} {remedy}",
        proved=known,
        best_decay=best_decay,
    )
