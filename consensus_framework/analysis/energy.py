"""The control effort that agreement costs."""

import numpy as np

from consensus_framework._linalg import Array, ComplexArray, solve_stein
from consensus_framework.topology.spectrum import Spectrum


def energy_modes(spectrum: Spectrum) -> tuple[ComplexArray, Array]:
    """The modes over which energy is averaged, and their shares."""
    modes = spectrum.distinct.modes if spectrum.enclosed else spectrum.modes
    distinct, counts = np.unique(modes.real + 1j * np.abs(modes.imag), return_counts=True)
    return distinct, counts / counts.sum()


def control_energy(A: Array, B: Array, gain: Array, spectrum: Spectrum) -> float:
    """Σₖ‖u‖² from a unit-variance initial state, averaged over the modes of a stable loop.

    Mode λ spends trace E, where E = MᴴEM + |λ|²·gainᵀgain and M = A − λB·gain.
    """
    modes, shares = energy_modes(spectrum)
    spent = (
        np.trace(solve_stein(A - mode * B @ gain, abs(mode) ** 2 * gain.T @ gain)).real
        for mode in modes
    )
    return float(shares @ np.fromiter(spent, float))
