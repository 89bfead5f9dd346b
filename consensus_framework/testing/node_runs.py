"""A design's nodes against the true agents, step by step. No closed loop is formed for it."""

from collections import deque

import attrs
import numpy as np
from numpy.typing import ArrayLike

from consensus_framework._linalg import Array
from consensus_framework.agents.linear import LinearAgent
from consensus_framework.result.design import Design


@attrs.frozen(eq=False)
class NodeRun:
    """Each array has a row per step, and in it a row per agent."""

    states: Array
    memories: Array

    @property
    def decay(self) -> float:
        """From the second quarter of the run to the last, by the peaks of the disagreement."""
        apart = np.ptp(self.states, axis=1).max(axis=1)
        quarter = len(apart) // 4
        early, late = apart[-3 * quarter : -2 * quarter].max(), apart[-quarter:].max()
        return float((late / early) ** (1 / (2 * quarter))) if early else 0.0


def run_nodes(
    design: Design, agent: LinearAgent, start: ArrayLike, steps: int, delay: int = 0
) -> NodeRun:
    """Agents that measure their whole state, with every message `delay` steps on its way."""
    nodes = [design.node(label) for label in design.topology.networks[0].labels]
    x = np.array(start, dtype=np.float64)
    states, memories = [], []
    on_the_way: deque[list[tuple[float, ...]]] = deque()
    for _ in range(steps):
        on_the_way.append([node.send(state) for node, state in zip(nodes, x, strict=True)])
        if len(on_the_way) > delay:
            for sender, message in zip(nodes, on_the_way.popleft(), strict=True):
                for node in nodes:
                    node.receive(sender.label, message)
        x = x @ agent.A.T + np.array([node.act() for node in nodes]) @ agent.B.T
        states.append(x)
        memories.append([node.memory for node in nodes])
    return NodeRun(np.array(states), np.array(memories))
