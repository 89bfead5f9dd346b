"""How fast disagreement shrinks under a gain."""

import math

import numpy as np

from consensus_framework._linalg import Array, ComplexArray, batches


def closed_loops(A: Array, feedback: Array, modes: ComplexArray) -> Array | ComplexArray:
    """The stack of A − λ·feedback, with feedback = B·gain. It is real if the modes are."""
    factors = modes if modes.imag.any() else modes.real
    return A - factors[:, None, None] * feedback


def radii(A: Array, feedback: Array, modes: ComplexArray) -> Array:
    """The spectral radius of A − λ·feedback for each mode λ."""
    return np.concatenate(
        [
            np.abs(np.linalg.eigvals(closed_loops(A, feedback, modes[part]))).max(axis=1)
            for part in batches(len(modes), A.size)
        ]
    )


def steps_to_one_percent(decay: float) -> int | None:
    """Steps in which the long-run rate alone gives a factor of 100; None if it never does."""
    if decay >= 1:
        return None
    return math.ceil(math.log(0.01) / math.log(max(decay, 0.01)))
