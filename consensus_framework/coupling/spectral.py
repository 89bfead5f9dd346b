"""Exact search for the coupling gain."""

import attrs

from consensus_framework.analysis.coupling_gain import best_c
from consensus_framework.backends.base import SolverBackend
from consensus_framework.coupling.base import Coupling, CouplingGainSolver, CouplingProblem
from consensus_framework.loops.closing import Setting


@attrs.frozen
class SpectralCoupling(CouplingGainSolver):
    """The c with the smallest true decay, by a search on the closed-loop eigenvalues."""

    def propose(self, problem: CouplingProblem, backend: SolverBackend) -> Coupling:
        setting = Setting(problem.dynamics, problem.spectrum)
        loop = setting.loop(problem.q_function.K)
        c, _ = best_c(loop, setting.modes, problem.spectrum.centring_c)
        return Coupling(c)
