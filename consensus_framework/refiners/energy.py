"""The gain that meets the rate with the least control energy."""

import attrs
import numpy as np

from consensus_framework._budget import Budget
from consensus_framework._linalg import Array
from consensus_framework.analysis.barriers import quadratic_cost
from consensus_framework.analysis.decay import deployed_decay, in_single_precision
from consensus_framework.analysis.energy import control_energy, energy_modes
from consensus_framework.backends.base import SolverBackend
from consensus_framework.refiners.base import RefinementProblem, SearchingRefiner
from consensus_framework.refiners.descent import (
    FIRST_WEIGHT,
    SHRINK,
    Descent,
    affordable_rounds,
    norm_barrier,
)
from consensus_framework.refiners.speed import fastest_gain

# Least energy lies on the boundary. Stay this far inside, or halfway to the start if nearer.
_MARGIN = 1e-4
# An agent whose own decay is within this share of the target sits on it, up to rounding.
_ON_TARGET = 1e-10
_WEIGHTS = 9
_MOST_ROUNDS_PER_WEIGHT = 3
_MOST_MODES = 24


@attrs.frozen(kw_only=True)
class EnergyRefiner(SearchingRefiner):
    """Minimise the control energy, keeping the decay a little below 1/μ.

    The search is local and deterministic. The parameters are those of `SpeedRefiner`.
    """

    def improve(self, problem: RefinementProblem, backend: SolverBackend) -> Array:
        problem, budget = self._limited(problem)
        gain, idle, target = problem.gain, np.zeros_like(problem.gain), 1 / problem.mu
        if _decay(problem, idle) < target * (1 - _ON_TARGET):
            return idle
        decay = _decay(problem, gain)
        if decay >= target or norm_barrier(gain, problem.max_gain) is None:
            gain = fastest_gain(problem, True, budget)
            decay = _decay(problem, gain)
        if decay >= target:
            return gain
        rate = target - min(_MARGIN * target, (target - decay) / 2)
        return _cheapest_gain(problem, gain, rate, budget)


def _decay(problem: RefinementProblem, gain: Array) -> float:
    return deployed_decay(problem._setting.loop(gain), problem._setting.modes)


def _cheapest_gain(problem: RefinementProblem, best: Array, rate: float, budget: Budget) -> Array:
    setting = problem._setting
    loop, (modes, shares) = setting.loop(best), energy_modes(setting.spectrum, _MOST_MODES)
    descent = Descent(
        loop,
        setting.modes,
        problem.max_gain,
        budget,
        rate=rate,
        goal=lambda loop: quadratic_cost(loop, loop.input, modes, shares),
    )
    rounds = affordable_rounds(loop.order, np.r_[descent.followed, modes]) // _WEIGHTS
    least = control_energy(loop, setting.spectrum)
    for gain in descent.gains(int(np.clip(rounds, 1, _MOST_ROUNDS_PER_WEIGHT))):
        energy = control_energy(loop.with_gain(gain), setting.spectrum)
        if energy < least and _decay(problem, gain) < (rate + 1 / problem.mu) / 2:
            best, least = in_single_precision(gain), energy
        budget.report(f"optimising the gain: least energy {least:.6g}")
        if descent.weight < FIRST_WEIGHT / SHRINK ** (_WEIGHTS - 0.5):
            break
    return best
