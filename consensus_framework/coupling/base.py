"""The abstract coupling gain solver, with what it is given and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import attrs

from consensus_framework import _checks
from consensus_framework._linalg import Array, guarded
from consensus_framework._value import Value
from consensus_framework.agents.base import AgentModel, require_agent
from consensus_framework.backends.base import SolverBackend
from consensus_framework.backends.cvxopt import CvxoptBackend
from consensus_framework.identification.dynamics import Dynamics
from consensus_framework.loops.setting import Setting
from consensus_framework.qfunction import QFunction
from consensus_framework.topology.base import Topology, require_topology
from consensus_framework.topology.spectrum import Spectrum


def _floats(values: Iterable[float]) -> tuple[float, ...]:
    return tuple(map(float, values))


@attrs.frozen
class CouplingProblem:
    """Find c for the gain K of `q_function`, on a network with this `spectrum`."""

    dynamics: Dynamics
    q_function: QFunction
    spectrum: Spectrum
    # Where the gain will really be used, and K as it will be there.
    _use: tuple[Setting, Array] | None = attrs.field(
        default=None, kw_only=True, eq=False, repr=False, alias="_use"
    )


@attrs.frozen
class Coupling:
    """A strategy's proposal, which the certificate has yet to check.

    Attributes
    ----------
    c
        The coupling gain, or None if the strategy found none.
    reason
        Why it found none. Beside a c, it becomes a warning of the design.
    beta
        The largest |1 − cλ| that the strategy allows: β of Theorem 4, or θ of Theorem 3.
    alphas
        The margin α after each iteration of Algorithm 1.
    """

    c: float | None
    reason: str = ""
    beta: float | None = attrs.field(default=None, converter=attrs.converters.optional(float))
    alphas: tuple[float, ...] = attrs.field(default=(), converter=_floats)


@attrs.frozen(slots=False)
class CouplingGainSolver(Value, ABC):
    """Chooses the coupling gain c. Subclasses implement `propose`."""

    @abstractmethod
    def propose(self, problem: CouplingProblem, backend: SolverBackend) -> Coupling:
        """``Coupling(c)``, or ``Coupling(None, reason)``."""

    def solve(
        self,
        agent: AgentModel,
        topology: Topology,
        q_function: QFunction,
        backend: SolverBackend | None = None,
    ) -> Coupling:
        """Check the problem, call `propose`, and check that any c is a positive number."""
        require_agent(agent)
        require_topology(topology)
        _checks.require_instance(q_function, QFunction, "q_function", "a designer's result")
        _checks.gain_matrix(q_function.K, "The Q-function's K", agent.n, agent.m)
        problem = CouplingProblem(agent.dynamics, q_function, topology.spectrum)
        return proposed(self, problem, backend or CvxoptBackend())


def proposed(
    solver: CouplingGainSolver, problem: CouplingProblem, backend: SolverBackend
) -> Coupling:
    name = type(solver).__name__
    with guarded(name):
        coupling = solver.propose(problem, backend)
    with _checks.blame(name):
        _checks.require_instance(coupling, Coupling, "Its result", "Coupling(c)")
        c = None if coupling.c is None else _checks.positive_number(coupling.c, "c")
    return attrs.evolve(coupling, c=c)
