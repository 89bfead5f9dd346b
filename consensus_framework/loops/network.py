"""The loop of a whole network, for what does not split by mode."""

from functools import cached_property

import attrs
import numpy as np
import scipy.linalg

from consensus_framework._linalg import Array
from consensus_framework.loops.loop import Loop
from consensus_framework.loops.signal import Signal
from consensus_framework.topology.weights import Sparse


@attrs.frozen(eq=False, slots=False)
class NetworkLoop:
    """A loop at every agent. States have a row per agent; dense maps take those rows in turn."""

    loop: Loop
    laplacian: Sparse

    @property
    def agents(self) -> int:
        return int(self.laplacian.shape[0])

    def read(self, signal: Signal, states: Array) -> Array:
        """The signal at every agent."""
        heard = self.laplacian @ (states @ self.loop.C.T)
        return np.asarray(states @ signal.local.T - heard @ signal.heard.T)

    def read_back(self, signal: Signal, values: Array) -> Array:
        """The adjoint of `read`."""
        sent = self._transposed @ (values @ signal.heard)
        return np.asarray(values @ signal.local - sent @ self.loop.C)

    def dense(self, signal: Signal) -> Array:
        """The matrix of `read`."""
        coupled = np.kron(self.laplacian.toarray(), signal.heard @ self.loop.C)
        return np.asarray(self.at_each(signal.local) - coupled)

    def at_each(self, matrix: Array) -> Array:
        return np.kron(np.eye(self.agents), matrix)

    def apart(self, width: int) -> Array:
        """An orthonormal basis of the ways in which agents can differ in `width` signals."""
        return np.kron(scipy.linalg.null_space(np.ones((1, self.agents))), np.eye(width))

    @cached_property
    def _transposed(self) -> Sparse:
        return self.laplacian.T.tocsr()
