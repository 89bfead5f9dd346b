"""The gain that meets the rate with the least control energy."""

import attrs
import numpy as np

from consensus_framework._budget import Budget
from consensus_framework._linalg import Array, ComplexArray
from consensus_framework.analysis.decay import (
    deployed_decay,
    extreme_modes,
    in_single_precision,
    worst_decays,
)
from consensus_framework.analysis.energy import control_energy, energy_modes
from consensus_framework.backends.base import SolverBackend
from consensus_framework.refiners.barrier import (
    Chart,
    Frame,
    decay_barrier,
    energy_cost,
    norm_barrier,
)
from consensus_framework.refiners.base import RefinementProblem, SearchingRefiner
from consensus_framework.refiners.bfgs import affordable_rounds, minimise
from consensus_framework.refiners.speed import fastest_gain

# Least energy lies on the boundary. Stay this far inside, or halfway to the start if nearer.
_MARGIN = 1e-4
_WEIGHTS = 0.3 / 3.0 ** np.arange(9)
_ROUNDS_PER_WEIGHT = 3
_MOST_MODES = 24


@attrs.frozen(kw_only=True)
class EnergyRefiner(SearchingRefiner):
    """Minimise the control energy, keeping the decay a little below 1/μ.

    The search is local and deterministic. The parameters are those of `SpeedRefiner`.
    """

    def improve(self, problem: RefinementProblem, backend: SolverBackend) -> Array:
        budget = Budget.of(self.time_limit, self.progress)
        dynamics, modes, target = problem.dynamics, problem.spectrum.distinct.modes, 1 / problem.mu
        gain, idle = problem.gain, np.zeros_like(problem.gain)
        if deployed_decay(dynamics, idle, modes) < target * (1 - 1e-10):
            return idle
        decay = deployed_decay(dynamics, gain, modes)
        if decay >= target or norm_barrier(gain, self.max_gain) is None:
            gain = fastest_gain(problem, True, self.max_gain, budget)
            decay = deployed_decay(dynamics, gain, modes)
        if decay >= target:
            return gain
        rate = target - min(_MARGIN * target, (target - decay) / 2)
        return self._descend(problem, gain, rate, budget)

    def _descend(
        self, problem: RefinementProblem, gain: Array, rate: float, budget: Budget
    ) -> Array:
        """Minimise log energy + weight·barrier, for ever smaller weights."""
        dynamics = problem.dynamics
        spectrum = problem.spectrum
        modes = problem.spectrum.distinct.modes
        frame, followed = Frame.unit_free(dynamics), extreme_modes(modes)
        best, least = gain, control_energy(dynamics.A, dynamics.B, gain, spectrum)
        averaged = _grouped(*energy_modes(spectrum))
        spare = affordable_rounds(dynamics.n, np.r_[followed, averaged[0]]) // len(_WEIGHTS)
        for weight in _WEIGHTS:
            rounds = max(0, _ROUNDS_PER_WEIGHT - max(1, spare))
            while rounds < _ROUNDS_PER_WEIGHT and not budget.spent:
                barrier = decay_barrier(frame.dynamics, gain @ frame.backward, followed, rate)
                if barrier is None:
                    return best
                frame = frame.rebalanced(barrier)
                candidate, settled = self._round(
                    frame, gain, followed, averaged, rate, weight, budget
                )
                decays = worst_decays(frame.dynamics, candidate @ frame.backward, modes)
                if decays.max() >= rate:
                    if modes[decays.argmax()] in followed:
                        return best
                    followed = np.append(followed, modes[decays.argmax()])
                    continue
                gain, rounds = candidate, _ROUNDS_PER_WEIGHT if settled else rounds + 1
                energy = control_energy(dynamics.A, dynamics.B, gain, spectrum)
                if (
                    energy < least
                    and deployed_decay(dynamics, gain, modes) < (rate + 1 / problem.mu) / 2
                ):
                    best, least = in_single_precision(gain), energy
                budget.report(f"optimising the gain: least energy {least:.6g}")
        return best

    def _round(
        self,
        frame: Frame,
        gain: Array,
        followed: ComplexArray,
        averaged: tuple[ComplexArray, Array],
        rate: float,
        weight: float,
        budget: Budget,
    ) -> tuple[Array, bool]:
        centre = gain @ frame.backward
        spent = energy_cost(frame, centre, *averaged)
        if spent is None:
            return gain, True
        chart = Chart.around(centre, spent)

        def objective(x: Array) -> tuple[float, Array] | None:
            local = chart.gain(x)
            bound = norm_barrier(local @ frame.forward, self.max_gain)
            barrier = bound and decay_barrier(frame.dynamics, local, followed, rate)
            energy = barrier and energy_cost(frame, local, *averaged)
            if not (bound and barrier and energy):
                return None
            by_gain = energy.by_gain + weight * (barrier.by_gain + bound[1] @ frame.forward.T)
            return energy.value + weight * (barrier.value + bound[0]), chart.gradient(by_gain)

        x, settled = minimise(objective, chart.size, budget)
        return chart.gain(x) @ frame.forward, settled


def _grouped(modes: ComplexArray, shares: Array) -> tuple[ComplexArray, Array]:
    """A few of the modes, each carrying the shares of those nearest to it."""
    if len(modes) <= _MOST_MODES:
        return modes, shares
    chosen = extreme_modes(modes)
    while True:
        distance = np.abs(np.log(modes[:, None] / chosen))
        if len(chosen) == _MOST_MODES:
            return chosen, np.bincount(distance.argmin(axis=1), shares).astype(np.float64)
        chosen = np.append(chosen, modes[distance.min(axis=1).argmax()])
