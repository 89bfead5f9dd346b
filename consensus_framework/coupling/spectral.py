"""Exact search for the coupling gain."""

import attrs

from consensus_framework.analysis.coupling_gain import best_c
from consensus_framework.backends.base import SolverBackend
from consensus_framework.coupling.base import Coupling, CouplingGainSolver, CouplingProblem


@attrs.frozen
class SpectralCoupling(CouplingGainSolver):
    """The c with the smallest true decay, by a search on the closed-loop eigenvalues."""

    def propose(self, problem: CouplingProblem, backend: SolverBackend) -> Coupling:
        dynamics, spectrum = problem.dynamics, problem.spectrum
        feedback = dynamics.B @ problem.q_function.K
        c, _ = best_c(dynamics.A, feedback, spectrum.distinct.modes, spectrum.centring_c)
        return Coupling(c)
