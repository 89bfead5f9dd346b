"""The gain that meets the rate with the least control energy."""

import attrs

from consensus_framework._linalg import Array
from consensus_framework.analysis.energy import input_weights
from consensus_framework.backends.base import SolverBackend
from consensus_framework.refiners.base import RefinementProblem, SearchingRefiner
from consensus_framework.search.cheapest import cheapest_gain


@attrs.frozen(kw_only=True)
class EnergyRefiner(SearchingRefiner):
    """Minimise the control energy, keeping the decay a little below 1/μ.

    The search is local and deterministic. The parameters are those of `SpeedRefiner`.
    """

    def improve(self, problem: RefinementProblem, backend: SolverBackend) -> Array:
        weights = input_weights(problem.dynamics.n, problem.dynamics.m)
        return cheapest_gain(self._aim(problem), problem.gain, weights)
