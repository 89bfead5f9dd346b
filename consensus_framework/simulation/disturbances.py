"""What a real network adds to the ideal control law."""

from collections import deque

import attrs
import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from consensus_framework import _checks
from consensus_framework._linalg import Array
from consensus_framework.errors import InvalidInput
from consensus_framework.loops.conditions import Conditions
from consensus_framework.topology.network import Network
from consensus_framework.topology.weights import Sparse


def levels(value: ArrayLike, name: str, size: int) -> Array:
    """One non-negative figure for each of `size` signals, from one for all or one for each."""
    given = _checks.real_array(value, name).ravel()
    if given.size not in (1, size) or given.min() < 0:
        raise InvalidInput(f"{name} must be one non-negative number, or {size} of them.")
    return np.broadcast_to(given, size)


def noise(rng: np.random.Generator, deviations: Array, agents: int) -> Array | float:
    return deviations * rng.standard_normal((agents, len(deviations))) if deviations.any() else 0.0


def actuator_errors(rng: np.random.Generator, mismatch: float, agents: int, m: int) -> Array | None:
    """Each agent's Δ: a random direction, with a norm that is uniform up to `mismatch`."""
    if not mismatch:
        return None
    directions = rng.standard_normal((agents, m, m))
    sizes = rng.uniform(0, mismatch, agents) / np.linalg.norm(directions, 2, axis=(1, 2))
    return np.asarray(directions * sizes[:, None, None])


@attrs.define(eq=False)
class DelayLine:
    """Gives back what it was given `steps` calls ago, and zeros until then."""

    steps: int
    _waiting: deque[Array] = attrs.field(factory=deque, init=False)

    def passed(self, value: Array) -> Array:
        self._waiting.append(value)
        return self._waiting.popleft() if len(self._waiting) > self.steps else np.zeros_like(value)


@attrs.frozen(eq=False)
class Links:
    """A network's links, each of which is down in any one step with probability `loss`."""

    weights: Sparse
    degrees: Array
    loss: float
    link_of_entry: NDArray[np.intp]

    @classmethod
    def of(cls, network: Network, conditions: Conditions, link_loss: float) -> "Links":
        """Under `link_loss` a link fails both ways; the conditions lose each message by itself."""
        weights = network.adjacency
        if link_loss:
            ends = np.sort(np.array(weights.tocoo().coords, np.int64), axis=0)
            link = np.unique(ends[0] * network.size + ends[1], return_inverse=True)[1]
        else:
            link = np.arange(weights.nnz if conditions.link_loss else 0)
        return cls(weights, weights.sum(axis=1), link_loss or conditions.link_loss, link)

    def differences(self, own: Array, sent: Array, rng: np.random.Generator) -> Array:
        """Σⱼ aᵢⱼ(ownᵢ − sentⱼ) for every agent, over the links that are up."""
        weights, degrees = self.weights, self.degrees
        if self.loss:
            up = rng.random(self.link_of_entry.max() + 1) >= self.loss
            entries = weights.data * up[self.link_of_entry], weights.indices, weights.indptr
            weights = scipy.sparse.csr_array(entries, weights.shape)
            degrees = weights.sum(axis=1)
        return np.asarray(degrees[:, None] * own - weights @ sent)


@attrs.frozen(eq=False)
class Radio:
    """Holds every message for the delay, and then compares it over the links that are up."""

    links: Links
    line: DelayLine
    rng: np.random.Generator

    def heard(self, messages: Array, beyond: Array | float = 0.0) -> Array:
        """Each agent compares what it hears with its own message plus `beyond`."""
        own, sent = self.line.passed(np.array([messages + beyond, messages]))
        return self.links.differences(own, sent, self.rng)


@attrs.frozen(eq=False)
class Broadcast:
    """The leader's input as each agent last got it, with a row for each."""

    line: DelayLine
    loss: float
    rng: np.random.Generator
    held: Array

    def heard(self, sent: Array) -> Array:
        arrives = self.rng.random(len(self.held)) >= self.loss if self.loss else slice(None)
        self.held[arrives] = self.line.passed(sent)
        return self.held
