"""The closed loop of one mode λ of the network: M(λ) = A − λ·B·C."""

from functools import cached_property

import attrs
import numpy as np

from consensus_framework._linalg import Array, ComplexArray, Stack, balancing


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


@attrs.frozen(eq=False)
class Doubt:
    """Adds push·Ω·signal to the next state, for an unknown Ω of norm at most 1."""

    push: Array
    signal: Signal


@attrs.frozen(eq=False, slots=False)
class Loop:
    """An agent with its controller: ξ⁺ = Aξ − Bz, sending the message C·ξ.

    Attributes
    ----------
    gain, sensed
        The factors of C. A search varies the gain.
    state, start
        The agent's own state is state·ξ, and it starts from x as ξ = start·x.
    input, drive
        The input that the controller asks for, and how an addition to it enters ξ⁺.
    rounding
        How far each entry of [A B] may be off through rounding in a log.
    doubt
        What is not known about the loop; None if it is exact.
    """

    A: Array
    B: Array
    gain: Array
    sensed: Array
    state: Array
    start: Array
    input: Signal
    drive: Array
    rounding: Array
    doubt: Doubt | None

    @property
    def order(self) -> int:
        return len(self.A)

    @cached_property
    def C(self) -> Array:
        return self.gain @ self.sensed

    @property
    def step(self) -> Signal:
        """The next state."""
        return Signal(self.A, self.B)

    def at(self, modes: ComplexArray) -> Stack:
        """M(λ) for each mode."""
        return self.step.at(modes, self.C)

    def with_gain(self, gain: Array) -> "Loop":
        return attrs.evolve(self, gain=gain)

    def in_coordinates(self, forward: Array, backward: Array) -> "Loop":
        """The same loop in the state forward·ξ, where `backward` is the inverse of `forward`."""

        def moved(signal: Signal) -> Signal:
            return Signal(signal.local @ backward, signal.heard)

        rounding, doubt = np.abs(forward) @ self.rounding, self.doubt
        rounding[:, : self.order] = rounding[:, : self.order] @ np.abs(backward)
        return attrs.evolve(
            self,
            A=forward @ self.A @ backward,
            B=forward @ self.B,
            sensed=self.sensed @ backward,
            state=self.state @ backward,
            start=forward @ self.start,
            input=moved(self.input),
            drive=forward @ self.drive,
            rounding=rounding,
            doubt=None if doubt is None else Doubt(forward @ doubt.push, moved(doubt.signal)),
        )

    def in_units(self, sizes: Array) -> "Loop":
        return self.in_coordinates(np.diag(1 / sizes), np.diag(sizes))

    def balanced(self, modes: ComplexArray) -> "Loop":
        """In units that even out its entries. They are powers of two, so nothing is rounded."""
        feedback = np.abs(modes).max() * np.abs(self.B) @ np.abs(self.C)
        return self.in_units(balancing(np.abs(self.A) + feedback))
