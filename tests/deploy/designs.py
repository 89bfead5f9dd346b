"""Designs that between them use all that a node can do, and a plain way to run nodes."""

from functools import cache

import attrs
import numpy as np
from known import AGENT_1, CART, NETWORK_1, path, ring

import consensus_framework as cf

OUTPUTS = np.array([[1.0, 0, 0], [0.2, 1, 0]])
# Two inputs and three states, with two entries of memory and three values in a message.
WITH_MEMORY = cf.Controller(
    *(0.1 * np.random.default_rng(0).standard_normal(shape) for shape in ((3, 5), (4, 5), (4, 3))),
    memory=2,
)


@cache
def lagged():
    """Springs behind a leader, with outputs, feedforward, both delays, loss and mismatch."""
    A, B = [[0, 1, 0], [-1, -0.5, 1], [0, 0, -8]], [0, 0, 8]
    agent = cf.LinearAgent.from_continuous(A, B, 0.05, input_delay=1).with_outputs(OUTPUTS)
    conditions = cf.Conditions(delay="100 ms", link_loss=0.1, mismatch=0.1)
    design = cf.design(agent, ring(4).with_leader({0: 1, 2: 0.5}), conditions=conditions)
    return design.with_formation(np.outer([1, 2, 3, 4], [1, 0, 1]))


@cache
def directed():
    return cf.design(AGENT_1, NETWORK_1, objective="speed")


@cache
def late_carts():
    return cf.design(CART, path(3), conditions=cf.Conditions(delay=2))


@cache
def from_history():
    """Carts known by a log of their position, whose input acts two steps late."""
    inputs, x, positions = np.random.default_rng(0).standard_normal(40), np.zeros(2), []
    for u in [0, 0, *inputs[:-2]]:
        positions.append(x[0])
        x = CART.A @ x + CART.B[:, 0] * u
    agent = cf.OutputDataAgent(positions, inputs, 2, input_delay=2)
    return cf.design(agent, path(3), conditions=cf.Conditions(delay=1))


@attrs.frozen(slots=False, repr=False)
class WithMemory(cf.Design):
    controller = WITH_MEMORY


@cache
def with_memory():
    """Not certified for its controller: only for checking that any matrices are run as stated."""
    base = cf.design(AGENT_1, NETWORK_1, conditions=cf.Conditions(delay=1))
    fields = (field for field in attrs.fields(cf.Design) if field.init)
    return WithMemory(**{field.alias: getattr(base, field.name) for field in fields})


def step_together(nodes, measurements):
    """One step in which every message reaches everybody at once."""
    messages = [node.send(y) for node, y in zip(nodes, measurements, strict=True)]
    for node in nodes:
        for sender, message in zip(nodes, messages, strict=True):
            node.receive(sender.label, message)
    return np.array([node.act() for node in nodes])
