"""The loop of a whole network, for what does not split by mode."""

from functools import cached_property

import attrs
import numpy as np
import scipy.linalg

from consensus_framework._linalg import Array
from consensus_framework.loops.loop import Loop
from consensus_framework.loops.signal import Signal
from consensus_framework.topology.network import Network
from consensus_framework.topology.weights import Sparse


@attrs.frozen(eq=False, slots=False)
class NetworkLoop:
    """A loop at every agent. States have a row per agent; dense maps take those rows in turn."""

    loop: Loop
    laplacian: Sparse
    # Each agent's share in the mean that no message changes; None where any mean will do.
    shares: Array | None = None

    @classmethod
    def of(cls, loop: Loop, network: Network) -> "NetworkLoop":
        """A controller's memory acts on the input even where it is alike in all agents."""
        return cls(loop, network.laplacian, None if loop.origin is None else network.influence)

    @property
    def mean(self) -> Array:
        return np.full(self.agents, 1 / self.agents) if self.shares is None else self.shares

    @property
    def agents(self) -> int:
        return int(self.laplacian.shape[0])

    def read(self, signal: Signal, states: Array) -> Array:
        """The signal at every agent."""
        heard = self.laplacian @ (states @ self.loop.sent.T) + self._degrees * (
            states @ self._own.T
        )
        return np.asarray(states @ signal.local.T - heard @ signal.heard.T)

    def read_back(self, signal: Signal, values: Array) -> Array:
        """The adjoint of `read`."""
        heard = values @ signal.heard
        back = (self._transposed @ heard) @ self.loop.sent + (self._degrees * heard) @ self._own
        return np.asarray(values @ signal.local - back)

    def dense(self, signal: Signal) -> Array:
        """The matrix of `read`."""
        coupled = np.kron(self.laplacian.toarray(), signal.heard @ self.loop.sent)
        if self._own.any():
            coupled += np.kron(np.diag(self._degrees[:, 0]), signal.heard @ self._own)
        return np.asarray(self.at_each(signal.local) - coupled)

    def at_each(self, matrix: Array) -> Array:
        return np.kron(np.eye(self.agents), matrix)

    def apart(self, width: int) -> Array:
        """An orthonormal basis of the ways in which agents can differ in `width` signals."""
        return np.kron(scipy.linalg.null_space(np.ones((1, self.agents))), np.eye(width))

    def less_mean(self) -> tuple[Array, Array]:
        """An orthonormal basis of the states whose mean is zero, and the map from a state to it."""
        basis, each = scipy.linalg.null_space(self.mean[None]), np.eye(self.loop.order)
        return np.kron(basis, each), np.kron(basis.T @ (np.eye(self.agents) - self.mean), each)

    @cached_property
    def _own(self) -> Array:
        """What an agent compares beyond its own message."""
        return self.loop.C - self.loop.sent

    @cached_property
    def _degrees(self) -> Array:
        return np.asarray(self.laplacian.diagonal())[:, None]

    @cached_property
    def _transposed(self) -> Sparse:
        return self.laplacian.T.tocsr()
