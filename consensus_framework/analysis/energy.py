"""The control effort that agreement costs."""

import numpy as np

from consensus_framework._linalg import Array, ComplexArray, solve_stein


def control_energy(A: Array, B: Array, gain: Array, modes: ComplexArray) -> float:
    """Σₖ‖u‖² from a unit-variance initial state, averaged over the modes of a stable loop.

    Mode λ spends trace E, where E = MᴴEM + |λ|²·gainᵀgain and M = A − λB·gain.
    """
    distinct, counts = np.unique(modes.real + 1j * np.abs(modes.imag), return_counts=True)
    spent = [
        np.trace(solve_stein(A - mode * B @ gain, abs(mode) ** 2 * gain.T @ gain)).real
        for mode in distinct
    ]
    return float(np.average(spent, weights=counts))
