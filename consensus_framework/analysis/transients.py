"""How far disagreement and input swing before they decay."""

import attrs
import numpy as np

from consensus_framework._linalg import Array, ComplexArray
from consensus_framework.analysis.decay import as_factors, extreme_modes
from consensus_framework.topology.weights import Sparse

_MOST_MODES = 24
_LONGEST_RUN = 6000
_MOST_WORK = 2e8


@attrs.frozen
class Peaks:
    """The largest disagreement, and the largest input, per unit of initial disagreement."""

    overshoot: float
    peak_input: float


def modal_peaks(A: Array, B: Array, gain: Array, modes: ComplexArray) -> Peaks:
    """The peaks of ‖Mᵏ‖ and |λ|·‖gain·Mᵏ‖: exact for an undirected network.

    Steps are taken singly at first, then in strides of at most 1/32 of the time so far.
    """
    if len(modes) > _MOST_MODES:
        spread = np.sort(modes)[np.linspace(0, len(modes) - 1, _MOST_MODES).astype(int)]
        modes = np.union1d(spread, extreme_modes(modes))
    factors = as_factors(modes)
    stride = A - factors * (B @ gain)
    power = np.broadcast_to(np.eye(len(A)), stride.shape)
    overshoot = peak_input = 0.0
    for step in range(1, 1400):
        sizes = np.linalg.norm(power, 2, axis=(1, 2))
        overshoot = max(overshoot, sizes.max())
        peak_input = max(peak_input, np.linalg.norm(factors * gain @ power, 2, axis=(1, 2)).max())
        # Once a power is a contraction, every later one is smaller than an earlier one.
        live = sizes >= 1 - 1e-12
        power, stride, factors = stride[live] @ power[live], stride[live], factors[live]
        if not live.any() or not np.abs(power).max() < 1e150:
            break
        if step >= 64 and step % 32 == 0:
            stride = stride @ stride
    return Peaks(float(overshoot), float(peak_input))


def network_peaks(A: Array, B: Array, gain: Array, laplacian: Sparse) -> Peaks:
    """Peaks that a directed network really reaches, from a search for the worst initial state.

    Each round runs the loop to its peak, and the adjoint loop back: a power iteration.
    """
    agents, n = laplacian.shape[0], len(A)
    horizon = int(np.clip(_MOST_WORK / (n * (laplacian.nnz + agents * n)), 30, _LONGEST_RUN))
    start = np.random.default_rng(0).standard_normal((agents, n))
    overshoot, peak_input, last_peak, transposed = 1.0, 0.0, 0.0, laplacian.T.tocsr()
    for _ in range(6):
        state = start - start.mean(axis=0)
        state /= np.linalg.norm(state)
        peak, peak_step, peak_state = 0.0, 0, state
        for step in range(1, horizon + 1):
            inputs = -(laplacian @ state) @ gain.T
            state = state @ A.T + inputs @ B.T
            state -= state.mean(axis=0)
            size = float(np.linalg.norm(state))
            peak_input = max(peak_input, float(np.linalg.norm(inputs)))
            if size > peak:
                peak, peak_step, peak_state = size, step, state
            if not 0.01 * peak < size < 1e100:
                break
        overshoot, settled = max(overshoot, peak), peak <= 1.01 * last_peak
        if settled or not peak < 1e100:
            break
        last_peak = peak
        start, horizon = peak_state / peak, min(horizon, 3 * peak_step + 50)
        for _ in range(peak_step):
            start = start @ A - transposed @ (start @ B) @ gain
    return Peaks(overshoot, peak_input)
