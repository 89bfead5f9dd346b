"""Nodes run against true agents, with no code shared with the product's own loops."""

from collections import deque

import attrs
import numpy as np
import scipy.linalg

import consensus_framework as cf


@attrs.frozen
class Truth:
    """x⁺ = Ax + B(u + push), measured as Cx, with u acting `late` steps after it is asked for."""

    A: np.ndarray = attrs.field(converter=np.atleast_2d)
    B: np.ndarray = attrs.field(converter=np.atleast_2d)
    C: np.ndarray | None = None
    push: float = 0.0
    late: int = 0

    @classmethod
    def of(cls, agent, C=None, **changes):
        return attrs.evolve(cls(agent.A, agent.B, C, late=agent.input_delay), **changes)


@attrs.frozen
class Fixed(cf.ControlLaw):
    """One controller, whatever the problem."""

    controller: cf.Controller

    def drafts(self, problem):
        yield cf.Draft(lambda unused: self.controller, {"unused": 1.0})


def run(nodes, network, truths, starts, steps, loss=0.0, seed=0, before=None):
    """Each agent's states and inputs, with a row per step. `before` is called with each step."""
    rng, states, inputs = np.random.default_rng(seed), [[np.array(x, float)] for x in starts], []
    links = list(zip(*network.adjacency.nonzero(), strict=True))
    lines = [deque([np.zeros(truth.B.shape[1])] * truth.late) for truth in truths]
    for step in range(steps):
        if before:
            before(step)
        measured = (
            x[-1] if t.C is None else t.C @ x[-1] for x, t in zip(states, truths, strict=True)
        )
        messages = [node.send(y) for node, y in zip(nodes, measured, strict=True)]
        for listener, sender in links:
            if rng.random() >= loss:
                label = getattr(nodes[sender], "label", int(sender))
                nodes[listener].receive(label, messages[sender])
        inputs.append([node.act() for node in nodes])
        for x, truth, line, u in zip(states, truths, lines, inputs[-1], strict=True):
            line.append(u)
            x.append(truth.A @ x[-1] + truth.B @ (line.popleft() + truth.push))
    return [np.array(x) for x in states], [np.array(u) for u in zip(*inputs, strict=True)]


def nodes_of(design, network):
    return [design.node(label) for label in network.labels]


def apart(states):
    """The largest distance from the agents' mean, at each step."""
    return np.abs(np.array(states) - np.mean(states, axis=0)).max(axis=(0, 2))


def observed_decay(sizes, floor=1e-11):
    """The slope of the envelope's second half, as far as it stays above rounding."""
    envelope = np.maximum.accumulate(sizes[::-1])[::-1]
    last = max(2, np.count_nonzero(envelope > floor * envelope[0]) - 1)
    return (envelope[last] / envelope[last // 2]) ** (1 / (last - last // 2))


def whole_loop(controller, A, B, laplacian, delay=0):
    """The step of the whole network, for agents that measure their state.

    Each agent has its state, its memory and its last `delay` messages, the newest first.
    """
    (n, m), memory, values = B.shape, controller.memory, len(controller.send)
    known = np.eye(n + memory, n + memory + delay * values)
    messages = np.vstack([controller.send @ known, np.eye(known.shape[1])[n + memory :]])
    driven = np.zeros((known.shape[1], m + memory))
    driven[:n, :m], driven[n : n + memory, m:] = B, np.eye(memory)
    own = driven @ controller.local @ known
    own[:n, :n] += A
    own[n + memory :] = messages[:-values]
    heard = driven @ controller.react @ messages[-values:]
    return np.kron(np.eye(len(laplacian)), own) - np.kron(laplacian, heard)


def whole_decay(design, A=None, B=None, delay=0):
    """Of the disagreement, from the eigenvalues of the whole network."""
    network, agent = design.topology, design.agent
    basis = scipy.linalg.null_space(np.ones((1, network.size)))
    reduced = basis.T @ network.laplacian.toarray() @ basis
    plant = (agent.A if A is None else A), (agent.B if B is None else B)
    return np.abs(np.linalg.eigvals(whole_loop(design.controller, *plant, reduced, delay))).max()
