"""The inputs that sensor noise asks for, through the controller and the network."""

from collections.abc import Sequence

import attrs
import numpy as np

from consensus_framework._linalg import Array, adjoint, block_diagonal, solve_stein
from consensus_framework.analysis.energy import energy_modes
from consensus_framework.identification.dynamics import Dynamics
from consensus_framework.identification.plants import Tap
from consensus_framework.loops.setting import Setting

_MOST_MODES = 12


def noise_inputs(setting: Setting, gain: Array, taps: Sequence[Tap], deviations: Array) -> Array:
    """Each input's root mean square under white noise on the sensors, averaged over the modes.

    A state formed from history holds each noisy sample several times, so the agent gets a line of
    the last samples' noise as further states.
    """
    own, p = setting.dynamics, len(deviations)
    taps = taps or [Tap("output", column, 0) for column in range(p)]
    size = p * (1 + max(tap.delay for tap in taps))
    measured = np.eye(len(taps), own.n + size)
    for row, tap in zip(measured, taps, strict=True):
        if tap.signal == "output":
            row[own.n + p * tap.delay + tap.column] = deviations[tap.column]
    A, B = block_diagonal(own.A, np.eye(size, k=-p)), np.pad(own.B, [(0, size), (0, 0)])
    noisy = attrs.evolve(
        setting,
        dynamics=Dynamics(A, B, 0 * np.hstack([A, B])),
        outputs=measured if setting.outputs is None else setting.outputs @ measured,
        followed=(),
    )
    loop = noisy.mean_loop(gain)
    fresh = np.eye(loop.order, p, k=-own.n)
    modes, shares = energy_modes(setting.spectrum, _MOST_MODES)
    variances = [
        np.diag(U @ solve_stein(adjoint(M), fresh @ fresh.T) @ adjoint(U)).real
        for M, U in zip(loop.at(modes), loop.input.at(modes, loop.C), strict=True)
    ]
    return np.asarray(np.sqrt(np.abs(shares @ variances)))
