"""The inputs that sensor noise asks for, through the gain and the network."""

from collections.abc import Sequence

import numpy as np

from consensus_framework._linalg import Array, adjoint, block_diagonal, solve_stein
from consensus_framework.analysis.energy import energy_modes
from consensus_framework.identification.plants import Tap
from consensus_framework.loops.setting import Setting
from consensus_framework.loops.signal import Signal

_MOST_MODES = 12


def noise_inputs(setting: Setting, gain: Array, taps: Sequence[Tap], deviations: Array) -> Array:
    """Each input's root mean square under white noise on the sensors, averaged over the modes.

    A state formed from history holds each noisy sample several times, so the mean loop gets a
    line of the last samples' noise.
    """
    loop, p = setting.mean_loop(gain), len(deviations)
    taps = taps or [Tap("output", column, 0) for column in range(p)]
    size = p * (1 + max(tap.delay for tap in taps))
    errors = np.zeros((len(taps), size))
    for row, tap in zip(errors, taps, strict=True):
        if tap.signal == "output":
            row[p * tap.delay + tap.column] = deviations[tap.column]
    if setting.outputs is not None:
        errors = setting.outputs @ errors
    message = np.hstack([loop.C, gain @ errors])
    step = Signal(block_diagonal(loop.A, np.eye(size, k=-p)), np.pad(loop.B, [(0, size), (0, 0)]))
    asked = Signal(np.pad(loop.input.local, [(0, 0), (0, size)]), loop.input.heard)
    fresh = np.eye(loop.order + size, p, k=-loop.order)
    modes, shares = energy_modes(setting.spectrum, _MOST_MODES)
    variances = [
        np.diag(U @ solve_stein(adjoint(M), fresh @ fresh.T) @ adjoint(U)).real
        for M, U in zip(step.at(modes, message), asked.at(modes, message), strict=True)
    ]
    return np.asarray(np.sqrt(np.abs(shares @ variances)))
