"""A signal in a loop, as a function of the network's mode."""

import attrs
import numpy as np

from consensus_framework._linalg import Array, ComplexArray, Stack


def as_factors(modes: ComplexArray) -> Stack:
    """Modes shaped to scale a stack of matrices, and real if they all are, which is faster."""
    return (modes if modes.imag.any() else modes.real)[:, None, None]


@attrs.frozen(eq=False)
class Signal:
    """The signal local·ξ − heard·z, for the loop's state ξ and the sum z that the agent hears."""

    local: Array
    heard: Array

    def at(self, modes: ComplexArray, C: Array) -> Stack:
        """Its map from ξ at each mode, where z = λ·C·ξ."""
        return np.asarray(self.local - as_factors(modes) * (self.heard @ C))

    def by_message(self, modes: ComplexArray, by_map: Stack) -> Array:
        """Take a gradient with respect to the result of `at` back to one with respect to C."""
        return np.asarray(-self.heard.T @ (as_factors(modes).conj() * by_map).sum(axis=0).real)

    def times(self, matrix: Array) -> "Signal":
        """matrix·signal."""
        return Signal(matrix @ self.local, matrix @ self.heard)

    def after(self, backward: Array) -> "Signal":
        """The same signal from the state ζ, where ξ = backward·ζ."""
        return Signal(self.local @ backward, self.heard)


def stacked(top: Signal, bottom: Signal) -> Signal:
    return Signal(np.vstack([top.local, bottom.local]), np.vstack([top.heard, bottom.heard]))
