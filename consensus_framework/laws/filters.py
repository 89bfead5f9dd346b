"""The controllers of `MemoryLaw`: an observer, running sums and a filter, each optional.

With z what the agent hears, they form

    v  = gain·z + from_observer·o + from_sums·σ,    u = from_filter·f − v,
    o⁺ = (A − correction·C)·o + to_observer·z,      σ⁺ = S·σ + T·z,
    f⁺ = F·f + G·(feedback·f − v).

Without an observer the message is gain·y and the summed signals, and else all of y.
"""

import attrs
import numpy as np

from consensus_framework._linalg import Array, block_diagonal
from consensus_framework.identification.plants import Pair
from consensus_framework.laws.controller import Controller


@attrs.frozen(eq=False)
class Sums:
    """σ⁺ = S·σ + T·picked·y."""

    S: Array
    T: Array
    picked: Array

    @classmethod
    def of(cls, picked: Array, times: int, dt: float) -> "Sums":
        """Each picked signal, summed so many times over."""
        each, chain = np.eye(len(picked)), np.eye(times) + dt * np.eye(times, k=1)
        return cls(np.kron(each, chain), np.kron(each, dt * np.eye(times)[:, -1:]), picked)

    def augmented(self, A: Array, B: Array, C: Array) -> tuple[Array, Array, Array]:
        """The agent with these sums as further states, which it measures."""
        both = block_diagonal(A, self.S)
        both[len(A) :, : len(A)] = self.T @ self.picked @ C
        return both, np.eye(len(both), len(A)) @ B, block_diagonal(C, np.eye(len(self.S)))


@attrs.frozen(eq=False)
class Filters:
    """The fixed matrices: (F, G) as `filter`, and (A, C) as `observed`."""

    sums: Sums
    filter: Pair | None = None
    observed: Pair | None = None

    def controller(self, **free: Array) -> Controller:
        sums, gain = self.sums, free["gain"]
        m, p = gain.shape
        message = np.eye(p) if self.observed else np.vstack([gain, sums.picked])
        sizes = [len(pair[0]) if pair else 0 for pair in (self.filter, self.observed)]
        memory = sum(sizes) + len(sums.S)
        f, o, s, z = np.split(np.eye(memory + len(message)), [*np.cumsum(sizes), memory])
        v, summed, next_f, next_o = z[:m], z[m:], f, o
        if self.observed:
            A, C = self.observed
            v, summed = gain @ z + free["from_observer"] @ o, sums.picked @ z
            next_o = (A - free["correction"] @ C) @ o + free["to_observer"] @ z
        v = v + free["from_sums"] @ s
        u = -v
        if self.filter:
            F, G = self.filter
            u, next_f = free["from_filter"] @ f - v, F @ f + G @ (free["feedback"] @ f - v)
        response = np.vstack([u, next_f, next_o, sums.S @ s + sums.T @ summed])
        return Controller(
            np.hstack([message, np.zeros((len(message), memory))]),
            np.hstack([np.zeros((m + memory, p)), response[:, :memory]]),
            0.0 - response[:, memory:],
            memory,
            carried=len(sums.S),
        )
