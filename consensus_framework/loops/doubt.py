"""What is not known about a loop, and the multipliers that weigh it in one inequality.

With E and Z the sources' pushes and signals, each scaled by its multiplier, and P̂ the worst case
P(I − EEᵀP)⁻¹, the root-mean-square decay is below r if at each mode

    r²P ≻ MᴴP̂M + ZᴴZ + Re λ·Cᵀ(variance ⊗ W′)C,    BᵀP̂B ≺ I ⊗ W.

The last term and the second inequality are those of lost messages. W′ is W, widened for what
else acts on an input. Any multipliers give a true bound, and good ones a tight one.
"""

from functools import cached_property
from typing import Self

import attrs
import numpy as np

from consensus_framework._linalg import Array, ComplexArray, Stack, repeated
from consensus_framework.loops.signal import Signal


@attrs.frozen(eq=False)
class Source:
    """Adds push·Ω·signal to the next state, for an unknown Ω of norm at most 1."""

    push: Array
    signal: Signal


@attrs.frozen(eq=False)
class Loss:
    """The zero-mean noise by which lost messages disturb what an agent hears.

    Attributes
    ----------
    push
        How it enters the next state.
    deviation
        A root of its variance per unit of Re λ, with a row and a column for each agent.
    mismatch
        How far the actuators can amplify it, if it is an input itself.
    floors
        What it adds to the square of each source's signal.
    """

    push: Array
    deviation: Array
    mismatch: float
    floors: tuple[Array, ...]


@attrs.frozen(eq=False)
class Multipliers:
    """The scale of the second source against the first, and a root of the weight W."""

    scale: float
    root: Array


@attrs.frozen(eq=False, slots=False)
class Doubt:
    """Up to two sources, a log's uncertainty and then mismatch, and lost messages."""

    sources: tuple[Source, ...]
    loss: Loss | None
    multipliers: Multipliers

    @cached_property
    def scaled(self) -> tuple[Source, ...]:
        if len(self.sources) < 2:
            return self.sources
        (first, second), scale = self.sources, self.multipliers.scale
        signal = Signal(scale * second.signal.local, scale * second.signal.heard)
        return first, Source(second.push / scale, signal)

    @cached_property
    def push(self) -> Array:
        return np.hstack([source.push for source in self.scaled])

    @cached_property
    def signal(self) -> Signal:
        return Signal(
            np.vstack([source.signal.local for source in self.scaled]),
            np.vstack([source.signal.heard for source in self.scaled]),
        )

    @cached_property
    def weight(self) -> Array:
        return self.multipliers.root @ self.multipliers.root.T

    @property
    def _floored_weight(self) -> Array:
        assert self.loss is not None
        squares = zip((1.0, self.multipliers.scale**2), self.loss.floors, strict=False)
        return self.weight + sum(square * floor for square, floor in squares)

    @cached_property
    def loss_push(self) -> Array:
        """B·W^(−½), which P̂ must keep below unit norm."""
        assert self.loss is not None
        inverse = np.linalg.inv(self.multipliers.root).T
        return self.loss.push @ repeated(inverse, len(self.loss.deviation))

    @cached_property
    def loss_root(self) -> Array:
        """A root of variance ⊗ W′, where W′ ⪰ (I + Δ)ᵀ(W + floor)(I + Δ) by Young's inequality."""
        assert self.loss is not None
        inner, error = self._floored_weight, self.loss.mismatch
        widened = (1 + error) * (inner + error * np.linalg.norm(inner) * np.eye(len(inner)))
        return np.kron(self.loss.deviation, np.linalg.cholesky(widened).T)

    def signals(self, modes: ComplexArray, C: Array, factors: Array | float = 1.0) -> Stack:
        """Z with the loss's rows beneath it, at each mode, with the gain scaled by `factors`."""
        rows = self.signal.at(modes * factors, C)
        if self.loss is None:
            return rows
        spread = (np.sqrt(modes.real) * factors)[:, None, None]
        return np.concatenate([rows, spread * (self.loss_root @ C)], axis=1)

    def by_weight(self, by_widened: Array) -> Array:
        """Take a gradient with respect to W′ back to one with respect to W."""
        assert self.loss is not None
        inner, error = self._floored_weight, self.loss.mismatch
        by_norm = error * np.trace(by_widened) * inner / np.linalg.norm(inner)
        return np.asarray((1 + error) * (by_widened + by_norm))

    @property
    def tunable(self) -> bool:
        """Whether the multipliers matter. Those of loss alone do only by their proportions."""
        if self.loss is None:
            return len(self.sources) > 1
        return len(self.weight) > 1 or bool(self.push.size)

    def in_coordinates(self, forward: Array, backward: Array) -> Self:
        sources = (
            Source(forward @ source.push, source.signal.after(backward)) for source in self.sources
        )
        loss = self.loss
        if loss is not None:
            loss = attrs.evolve(loss, push=forward @ loss.push)
        return attrs.evolve(self, sources=tuple(sources), loss=loss)
