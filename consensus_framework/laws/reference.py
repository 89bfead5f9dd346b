"""The motion that tracking agents agree on, and how one agent moves with it."""

import itertools

import attrs
import numpy as np

from consensus_framework._linalg import Array
from consensus_framework.agents.base import AgentModel, input_delay_of, sensed_names
from consensus_framework.agents.signals import can_hold, measuring, picking, why_not_held
from consensus_framework.errors import InfeasibleDesign

# How many numbers describe each signal's motion.
ORDERS = {"constant": 1, "ramp": 2}
_MOST_CHOICES = 2000


@attrs.frozen(eq=False)
class Reference:
    """r⁺ = S·r. An agent that moves with it has the state `states`·r, and asks for `inputs`·r.

    Attributes
    ----------
    start
        From a measurement to the r that it suggests.
    driven
        How a leader's input moves r; zero if r is not an agent's state.
    """

    S: Array
    states: Array
    inputs: Array
    start: Array
    driven: Array


def own_motion(agent: AgentModel) -> Reference:
    plant = agent.dynamics.whole
    return Reference(
        plant.A, np.eye(plant.n), 0 * plant.B.T, np.linalg.pinv(measuring(agent)), plant.B
    )


def polynomial(agent: AgentModel, signals: tuple[str, ...], order: int) -> Reference:
    """The signals, then for a ramp their change per step.

    It solves the regulator equations Π·S = A·Π + B·Γ and picked·C·Π = [I 0], a power at a time.
    """
    plant, C, picked = agent.dynamics.whole, measuring(agent), picking(agent, signals)
    if not can_hold(agent, signals):
        reason = why_not_held(agent, signals)
        raise InfeasibleDesign(f"It cannot follow a reference: {reason}", proved=plant.known)
    motion, B, n, count = plant.A - np.eye(plant.n), plant.B, plant.n, len(signals)
    system = np.block([[motion, B], [picked @ C, np.zeros((count, plant.m))]])
    sizes = np.abs(system).max(axis=1, keepdims=True)
    inverse = np.linalg.pinv(system / sizes, rcond=1e-15) / sizes.T
    parts = [inverse[:, n:]]
    while len(parts) < order:
        parts.append(inverse[:, :n] @ parts[-1][:n])
    states, inputs = np.vsplit(np.hstack(parts), [n])
    S = np.eye(count * order) + np.eye(count * order, k=count)
    # A ramp starts at the change that a step would bring, less that at rest with the same signals.
    away = np.linalg.pinv(C) @ (np.eye(len(C)) - C @ states[:, :count] @ picked)
    start = np.vstack([picked, picked @ C @ motion @ away][:order])
    return Reference(
        S,
        states,
        inputs @ np.linalg.matrix_power(S, input_delay_of(agent)),
        start,
        np.zeros((len(S), plant.m)),
    )


def steerable_signals(agent: AgentModel) -> tuple[str, ...]:
    """The first measured signals, one for each input if possible, that inputs can hold anywhere."""
    names = sensed_names(agent)
    for count in range(min(agent.m, len(names)), 0, -1):
        for chosen in itertools.islice(itertools.combinations(names, count), _MOST_CHOICES):
            if can_hold(agent, chosen):
                return chosen
    raise InfeasibleDesign(
        "This agent cannot follow a constant or a ramp: no steady input holds any of "
        f"{', '.join(names)} at a chosen value. Leave the reference out."
    )
