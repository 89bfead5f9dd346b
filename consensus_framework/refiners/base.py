"""The abstract gain refiner."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import attrs
from numpy.typing import ArrayLike

from consensus_framework import _checks
from consensus_framework._linalg import Array, guarded
from consensus_framework.agents.base import AgentModel, require_agent
from consensus_framework.backends.base import SolverBackend
from consensus_framework.backends.cvxopt import CvxoptBackend
from consensus_framework.identification.dynamics import Dynamics
from consensus_framework.topology.base import Topology, require_topology
from consensus_framework.topology.spectrum import Spectrum


@attrs.frozen
class RefinementProblem:
    """Improve `gain`, which may or may not meet the rate `mu` yet."""

    dynamics: Dynamics
    spectrum: Spectrum
    gain: Array = attrs.field(converter=_checks.any_matrix, eq=_checks.ARRAY_EQ, hash=False)
    mu: float


@attrs.frozen
class GainRefiner(ABC):
    """Optimises the whole gain c·K, free of any Q-function. Subclasses implement `improve`."""

    @abstractmethod
    def improve(self, problem: RefinementProblem, backend: SolverBackend) -> Array:
        """The best gain found, of shape (m, n). The certificate has yet to check it."""

    def refine(
        self,
        agent: AgentModel,
        topology: Topology,
        gain: ArrayLike,
        mu: float = 1.0,
        backend: SolverBackend | None = None,
    ) -> Array:
        """Check the problem, call `improve`, and check the shape of the result."""
        require_agent(agent)
        require_topology(topology)
        start = _checks.gain_matrix(gain, "gain", agent.n, agent.m)
        problem = RefinementProblem(agent.dynamics, topology.spectrum, start, _checks.rate(mu))
        name = type(self).__name__
        with guarded(name):
            improved = self.improve(problem, backend or CvxoptBackend())
        with _checks.blame(name):
            return _checks.gain_matrix(improved, "gain", agent.n, agent.m)


@attrs.frozen(kw_only=True)
class SearchingRefiner(GainRefiner):
    """The options that the built-in refiners share."""

    max_gain: float | None = attrs.field(default=None, converter=_checks.gain_bound)
    time_limit: float | None = None
    progress: Callable[[str], object] | None = attrs.field(default=None, eq=False, repr=False)
