"""Peaks that a large directed network really reaches, from a search for the worst initial state."""

import attrs
import numpy as np

from consensus_framework._linalg import Array
from consensus_framework.analysis.transients import SETTLED, Peaks, worst_of
from consensus_framework.loops.network import NetworkLoop

_LONGEST_RUN = 6000
_SHORTEST_RUN = 30
_MOST_WORK = 1e8
_OVERFLOW = 1e100
_MOST_ROUNDS = 6


@attrs.frozen(eq=False)
class _Run:
    """Disagreement at each step from one start, with the state at its peak and at the end."""

    sizes: list[float]
    peak_input: float
    at_peak: Array
    at_end: Array

    @property
    def peak_step(self) -> int:
        return int(np.argmax(self.sizes[1:])) + 1


def searched_peaks(network: NetworkLoop) -> Peaks:
    """Run the loop forwards and its adjoint back: a power iteration, at several lengths of run."""
    loop = network.loop
    work = loop.order * (network.laplacian.nnz + network.agents * loop.order)
    horizon = int(np.clip(_MOST_WORK / work, _SHORTEST_RUN, _LONGEST_RUN))
    random = np.random.default_rng(0).standard_normal((network.agents, len(loop.state)))
    runs = []
    for steps in (horizon, horizon // 8):
        first = _run(network, random, steps)
        runs.append(_run(network, _traced_back(network, first.at_end, len(first.sizes) - 1), steps))
    best = max(runs, key=lambda run: max(run.sizes[1:]))
    for _ in range(_MOST_ROUNDS):
        before, start = max(best.sizes[1:]), _traced_back(network, best.at_peak, best.peak_step)
        best = _run(network, start, min(horizon, 3 * best.peak_step + 50))
        runs.append(best)
        if not 1.01 * before < max(best.sizes[1:]) < _OVERFLOW or best.peak_step == horizon:
            break
    runs.append(_run(network, _hardest_first_step(network, random), 1))
    return worst_of([_peaks(run, horizon) for run in runs])


def _peaks(run: _Run, horizon: int) -> Peaks:
    sizes = np.array(run.sizes)
    cut_short = len(sizes) > horizon or sizes[-1] >= _OVERFLOW
    # A swing can hide the trend at the very last step, so the last quarter counts.
    rising = cut_short and bool(sizes.argmax() >= 0.75 * (len(sizes) - 1))
    settling = int(np.flatnonzero(sizes > SETTLED)[-1]) + 1
    return Peaks(float(sizes.max()), run.peak_input, settling, exact=False, rising=rising)


def _run(network: NetworkLoop, start: Array, steps: int) -> _Run:
    loop = network.loop
    own = at_peak = _unit(start)
    state: Array = (own - network.mean @ own) @ loop.start.T
    sizes, peak, peak_input = [1.0], 0.0, 0.0
    while len(sizes) <= steps and SETTLED / 10 < sizes[-1] < _OVERFLOW:
        peak_input = max(peak_input, float(np.linalg.norm(network.read(loop.input, state))))
        state = network.read(loop.step, state)
        state -= network.mean @ state
        own = (state - state.mean(axis=0)) @ loop.state.T
        sizes.append(float(np.linalg.norm(own)))
        if sizes[-1] > peak:
            peak, at_peak = sizes[-1], own
    return _Run(sizes, peak_input, at_peak, own)


def _traced_back(network: NetworkLoop, end: Array, steps: int) -> Array:
    """The start that moves furthest towards `end` in this many steps."""
    state: Array = end @ network.loop.state
    for _ in range(steps):
        state = network.read_back(network.loop.step, _unit(state))
    return state @ network.loop.start


def _hardest_first_step(network: NetworkLoop, start: Array) -> Array:
    loop = network.loop
    for _ in range(_SHORTEST_RUN):
        inputs = network.read(loop.input, _unit(start) @ loop.start.T)
        start = network.read_back(loop.input, inputs) @ loop.start
    return start


def _unit(states: Array) -> Array:
    apart = states - states.mean(axis=0)
    return np.asarray(apart / (np.linalg.norm(apart) or 1.0))
