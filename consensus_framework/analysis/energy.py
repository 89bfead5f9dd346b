"""The control effort that agreement costs."""

import numpy as np

from consensus_framework._linalg import Array, ComplexArray, adjoint, solve_stein
from consensus_framework.analysis.decay import extreme_modes
from consensus_framework.loops.loop import Loop
from consensus_framework.topology.spectrum import Spectrum


def energy_modes(spectrum: Spectrum, most: int | None = None) -> tuple[ComplexArray, Array]:
    """The modes over which energy is averaged, and their shares.

    With `most`, only that many are kept, each carrying the shares of those nearest to it.
    """
    listed = spectrum.distinct.modes if spectrum.enclosed else spectrum.modes
    modes, counts = np.unique(listed.real + 1j * np.abs(listed.imag), return_counts=True)
    shares = counts / counts.sum()
    if most is None or len(modes) <= most:
        return modes, shares
    chosen = extreme_modes(modes)
    while True:
        distance = np.abs(np.log(modes[:, None] / chosen))
        if len(chosen) >= most:
            return chosen, np.bincount(distance.argmin(axis=1), shares).astype(np.float64)
        chosen = np.append(chosen, modes[distance.min(axis=1).argmax()])


def input_weights(n: int, m: int) -> Array:
    """The weights on [x; u] that leave just u."""
    return np.eye(m, n + m, n)


def control_energy(loop: Loop, spectrum: Spectrum) -> float:
    return weighted_cost(loop, input_weights(len(loop.state), loop.drive.shape[1]), spectrum)


def weighted_cost(loop: Loop, weights: Array, spectrum: Spectrum, growth: float = 1.0) -> float:
    """Σₖ growth²ᵏ·‖weights·[x; u]‖² from a unit-variance start, averaged over the stable modes."""
    signal = loop.weighted(weights)

    def spent(mode: ComplexArray) -> float:
        U = signal.at(mode, loop.C)[0]
        value = solve_stein(growth * loop.at(mode)[0], adjoint(U) @ U).real
        return float(np.trace(loop.start.T @ value @ loop.start))

    modes, shares = energy_modes(spectrum)
    return float(shares @ np.array([spent(mode) for mode in modes[:, None]]))
