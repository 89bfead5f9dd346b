"""Exact search for the coupling gain."""

import attrs

from consensus_framework.backends.base import SolverBackend
from consensus_framework.coupling.base import Coupling, CouplingGainSolver, CouplingProblem
from consensus_framework.loops.setting import Setting
from consensus_framework.search.coupling_rules import fastest_c


@attrs.frozen
class SpectralCoupling(CouplingGainSolver):
    """The c with the smallest true decay, by a search on the closed-loop eigenvalues."""

    def propose(self, problem: CouplingProblem, backend: SolverBackend) -> Coupling:
        ideal = Setting(problem.dynamics, problem.spectrum), problem.q_function.K
        return Coupling(fastest_c(*problem._use or ideal)[0])
