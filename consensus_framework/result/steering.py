"""What a leader's input does in a controller. Nodes, the C header and simulations share it."""

import numpy as np

from consensus_framework._linalg import Array, spectral_radius
from consensus_framework.laws.controller import Controller
from consensus_framework.result.solution import Solution
from consensus_framework.topology.network import Network

_SETTLES = 1 - 1e-6


def leader_of(network: Network) -> int | None:
    """The row of the one agent that listens to nobody."""
    deaf = listening_to_nobody(network)
    return deaf[0] if len(deaf) == 1 else None


def listening_to_nobody(network: Network) -> list[int]:
    return np.flatnonzero(np.diff(network._adjacency.indptr) == 0).tolist()


def why_no_feedforward(design: Solution) -> str:
    """Empty if followers may feed the leader's input forward."""
    if not design.controller.lead.any():
        return (
            f"{design.law!r} takes no feedforward: the leader's input is not what keeps a follower "
            "in its place. The static and memory laws do, and tracking of the agents' own motion."
        )
    for requirement in design.require:
        if requirement._forbids_feedforward:
            return (
                f"This design takes no feedforward: its claim of {type(requirement).__name__} is "
                "for followers that do not use it."
            )
    return ""


def kept_on_restart(controller: Controller) -> Array:
    """At each measurement, a steered leader's memory becomes start·y + kept·w.

    What y does not show of a reference, such as an engine's lag, runs on under the leader's input.
    It is dropped if it would not settle, since nothing corrects it.
    """
    memory, carried = controller.memory, controller.carried
    if not controller.start.any():
        return np.eye(memory)
    kept = np.zeros((memory, memory))
    if carried:
        start, motion = controller.start[-carried:], controller.local[-carried:, -carried:]
        unseen = (np.eye(carried) - start @ np.linalg.pinv(start)).round(12)
        if spectral_radius(unseen @ motion) < _SETTLES:
            kept[-carried:, -carried:] = unseen
    return kept
