"""How far disagreement and input swing before they decay, by following every initial state."""

import attrs
import numpy as np

from consensus_framework._linalg import Array, ComplexArray, Stack, adjoint
from consensus_framework.analysis.decay import extreme_modes
from consensus_framework.loops.loop import Loop
from consensus_framework.loops.network import NetworkLoop

LARGEST_EXACT_ORDER = 400
SETTLED = 0.01
# In multiplications, so that no clock affects a figure. It takes a few seconds.
_MOST_WORK = 4e10
_SMALLEST_TASK = 4e3
_MOST_ENTRIES = 2**21
# Once the work is spent, this many modes are followed, at this many steps per doubling of time.
_FEW_MODES = 24
_FEW_STEPS = 16
_MOST_STRIDES = 60
_OVERFLOW = 1e140


@attrs.frozen
class Peaks:
    """The worst case, per unit of initial disagreement.

    Attributes
    ----------
    settling
        The step from which disagreement stays below 1 % of its start.
    exact
        Whether every step and initial state was covered. Otherwise the figures are lower bounds.
    rising
        Whether disagreement was still growing at the last step followed.
    """

    overshoot: float
    peak_input: float
    settling: int
    exact: bool
    rising: bool = False


def worst_of(parts: list[Peaks]) -> Peaks:
    return Peaks(
        max(part.overshoot for part in parts),
        max(part.peak_input for part in parts),
        max(part.settling for part in parts),
        all(part.exact for part in parts),
        any(part.rising for part in parts),
    )


def modal_peaks(loop: Loop, modes: ComplexArray) -> Peaks:
    """The peaks of an undirected network with these modes. A directed one has at least these."""
    most = max(3, _MOST_ENTRIES // (4 * loop.A.size))
    if len(modes) > most:
        few = np.union1d(np.sort(modes)[_evenly(len(modes), most - 3)], extreme_modes(modes))
        return attrs.evolve(modal_peaks(loop, few), exact=False)
    states = np.broadcast_to(loop.state, (len(modes), *loop.state.shape))
    return _follow(loop.at(modes), loop.start, states, loop.input.at(modes, loop.C))


def network_peaks(network: NetworkLoop) -> Peaks:
    """The peaks of any network of up to `LARGEST_EXACT_ORDER` states in all."""
    loop = network.loop
    (inner, onto), outer = network.less_mean(), network.apart(len(loop.state))
    M = inner.T @ network.dense(loop.step) @ inner
    start = onto @ network.at_each(loop.start) @ outer
    states = outer.T @ network.at_each(loop.state) @ inner
    return _follow(M[None], start, states[None], (network.dense(loop.input) @ inner)[None])


def _follow(M: Stack, start: Array, states: Stack, inputs: Stack) -> Peaks:
    """The largest norms of states·Mᵏ·start and inputs·Mᵏ·start, taken a block of steps at a time.

    Once Mᵏ contracts, no later signal exceeds the largest so far times ‖Mᵏ‖. That ends a mode.
    """
    n, signals = states.shape[1], np.concatenate([states, inputs], axis=1)
    block, leap = _block(signals, M, int(np.clip(_MOST_ENTRIES / signals.size, 4, 256)))
    power, ceilings = np.broadcast_to(np.eye(M.shape[1]), M.shape), np.zeros((2, len(M)))
    meter = _Meter()
    step, stride = 0, 1
    while stride < 2**_MOST_STRIDES:
        rows = block @ power[:, None]
        meter.work += (rows.size + power.size) * M.shape[1] + _SMALLEST_TASK * rows[..., 0, 0].size
        responses = rows @ start
        meter.read(responses[:, :, :n], responses[:, :, n:], step, stride)
        largest = [_sizes(part).max(axis=1) for part in (rows[:, :, :n], rows[:, :, n:])]
        ceilings = np.maximum(ceilings, largest)
        power = leap @ power
        step += stride * block.shape[1]
        left = _sizes(power)
        if not left.max() < _OVERFLOW:
            return meter.peaks(exact=False, rising=True)
        to_come = ceilings * left
        live = np.flatnonzero((left > 1) | (to_come[0] > SETTLED) | (to_come[1] > meter.peak_input))
        if not len(live):
            return meter.peaks(exact=stride == 1)
        spent = meter.work > _MOST_WORK
        if spent:
            live = live[_evenly(len(live), _FEW_MODES)]
        M, signals, block, leap, power = (each[live] for each in (M, signals, block, leap, power))
        ceilings = ceilings[:, live]
        if spent:
            M, stride = M @ M, 2 * stride
            block, leap = _block(signals, M, _FEW_STEPS)
    return meter.peaks(exact=False)


def _block(signals: Stack, M: Stack, steps: int) -> tuple[Stack, Stack]:
    """signals·Mᵏ for up to `steps` steps k, and the power of M that passes them all."""
    block = signals[:, None]
    while 2 * block.shape[1] <= steps and np.abs(M).max() < _OVERFLOW**0.25:
        block, M = np.concatenate([block, block @ M[:, None]], axis=1), M @ M
    return block, M


@attrs.define
class _Meter:
    """The peaks so far. Spectral norms are taken only where the Frobenius norm leaves doubt."""

    overshoot: float = 0.0
    peak_input: float = 0.0
    settling: int = 0
    work: float = 0.0

    def read(self, states: Stack, inputs: Stack, first_step: int, stride: int) -> None:
        self.overshoot = self._largest(states, self.overshoot)
        self.peak_input = self._largest(inputs, self.peak_input)
        for k in np.flatnonzero(_sizes(states).max(axis=0) > SETTLED)[::-1].tolist():
            if self._largest(states[:, k], SETTLED) > SETTLED:
                self.settling = first_step + k * stride + 1
                break

    def peaks(self, exact: bool, rising: bool = False) -> Peaks:
        return Peaks(self.overshoot, self.peak_input, self.settling, exact, rising)

    def _largest(self, matrices: Stack, known: float) -> float:
        """The largest spectral norm, or `known` if that is larger."""
        sizes = _sizes(matrices)
        if sizes.max() <= known:
            return known
        known = max(known, self._norm(matrices[sizes == sizes.max()][:1]))
        open_ = matrices[sizes > known]
        return max(known, self._norm(open_)) if len(open_) else known

    def _norm(self, stack: Stack) -> float:
        unit, rows = np.abs(stack).max(), stack.shape[1]
        self.work += len(stack) * 5 * (rows**3 + 10 * _SMALLEST_TASK)
        return float(unit * np.sqrt(np.linalg.eigvalsh(stack / unit @ adjoint(stack / unit)).max()))


def _sizes(stack: Stack) -> Array:
    return np.asarray(np.linalg.norm(stack, axis=(-2, -1)))


def _evenly(count: int, most: int) -> Stack:
    return np.unique(np.linspace(0, count - 1, most).astype(int))
