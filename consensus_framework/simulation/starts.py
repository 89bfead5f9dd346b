"""The states that identical agents start from."""

import numpy as np

from consensus_framework import _checks
from consensus_framework._labels import by_labels
from consensus_framework._linalg import Array
from consensus_framework.agents.base import AgentModel
from consensus_framework.loops.formation import Formation
from consensus_framework.simulation.leader import Orders, Steering
from consensus_framework.simulation.plant import Plant, usual_start
from consensus_framework.simulation.spacing import Spacing
from consensus_framework.topology.network import Network


def initial_states(
    x0: object, rng: np.random.Generator, network: Network, agent: AgentModel, rest: Array
) -> Array:
    return usual_start(agent, rng, network.size, rest) if x0 is None else _table(x0, network, agent)


def steered_start(
    x0: object,
    orders: Orders,
    network: Network,
    plant: Plant,
    formation: Formation,
    spacing: Spacing | None,
) -> tuple[Array, Steering]:
    """Unless `x0` has a row for each, the followers start in their places behind the leader."""
    row, agent = orders.row, orders.agent
    place = formation._of(row)
    first = None
    if x0 is not None:
        first = _checks.real_array(by_labels(x0, "x0", None, agent.state_names), "x0").ravel()
        if first.size != agent.n:
            start = _table(x0, network, agent).copy()
            return start, orders.steering(plant, place, start[row])
    steering = orders.steering(plant, place, first)
    start = steering.start + (formation.offsets - place.offsets)
    return start - (spacing.behind(start) if spacing else 0.0), steering


def _table(x0: object, network: Network, agent: AgentModel) -> Array:
    size, n = network.size, agent.n
    given = _checks.real_array(by_labels(x0, "x0", network.labels, agent.state_names), "x0")
    stacked = given.reshape(size, n) if given.shape == (size * n,) else given
    return _checks.shaped_matrix(stacked, "x0", (size, n), "a row per agent and a column per state")
