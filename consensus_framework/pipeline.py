"""Wire the stages together."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import cast

import attrs
import numpy as np
from numpy.typing import ArrayLike

from consensus_framework import _checks
from consensus_framework._budget import Budget
from consensus_framework.agents.base import AgentModel, require_agent
from consensus_framework.backends.base import SolverBackend
from consensus_framework.backends.cvxopt import CvxoptBackend
from consensus_framework.certificates.limits import require_attainable
from consensus_framework.coupling.base import CouplingGainSolver
from consensus_framework.coupling.convex_concave import ConvexConcaveCoupling
from consensus_framework.designers.base import QFunctionDesigner
from consensus_framework.designers.sdp import SdpDesigner
from consensus_framework.errors import InfeasibleDesign, InvalidInput, SolverError
from consensus_framework.refiners.base import GainRefiner, RefinementProblem, improved
from consensus_framework.registry import resolve, usable_backend
from consensus_framework.result.design import Design
from consensus_framework.result.proposal import Proposal
from consensus_framework.result.search import GammaSearch, GammaTrial
from consensus_framework.topology.base import Topology, require_topology

DEFAULT_GAMMAS = (0.0, 0.01, 0.1, 1.0, 10.0, 100.0, 1000.0, 10000.0)


def _designer(value: QFunctionDesigner | str) -> QFunctionDesigner:
    return cast("QFunctionDesigner", resolve("designer", value))


def _coupling(value: CouplingGainSolver | str) -> CouplingGainSolver:
    return cast("CouplingGainSolver", resolve("coupling", value))


def _backend(value: SolverBackend | str) -> SolverBackend:
    return cast("SolverBackend", resolve("backend", value))


def _refiner(value: GainRefiner | str | None) -> GainRefiner | None:
    return None if value is None else resolve("refiner", value)


@attrs.frozen
class ConsensusDesignPipeline:
    """Designer, then coupling strategy, then optionally a refiner, then the certificate.

    Each stage is an instance, or the name of a built-in or a plugin.
    """

    designer: QFunctionDesigner = attrs.field(default=SdpDesigner(), converter=_designer)
    coupling: CouplingGainSolver = attrs.field(default=ConvexConcaveCoupling(), converter=_coupling)
    backend: SolverBackend = attrs.field(default=CvxoptBackend(), converter=_backend)
    refiner: GainRefiner | None = attrs.field(default=None, converter=_refiner)

    def run(
        self,
        agent: AgentModel,
        topology: Topology,
        mu: float = 1.0,
        Q: ArrayLike | None = None,
        gamma: float = 1.0,
        backend: SolverBackend | str | None = None,
        *,
        max_gain: float | None = None,
        time_limit: float | None = None,
        progress: Callable[[str], object] | None = None,
    ) -> Design:
        """A design with decay below 1/μ, from the LQR weights Q and γI.

        Q is a matrix, a diagonal or a scalar, and the identity by default. `backend` replaces
        the pipeline's own for this run. `max_gain` and `time_limit` go to the refiner, and are
        otherwise as for `design`, as is `progress`.

        Raises
        ------
        InfeasibleDesign
            If these stages find no gain that the certificate accepts.
        """
        if self.refiner is None and (max_gain is not None or time_limit is not None):
            raise InvalidInput(
                f"{'time_limit' if max_gain is None else 'max_gain'} needs an objective or a "
                "refiner; a designer and a coupling cannot honour it."
            )
        budget = Budget.of(time_limit, progress)
        mu = checked_problem(agent, topology, mu, budget)
        solver = usable_backend(self.backend if backend is None else backend)
        with explained_refusals(agent, topology, mu):
            budget.report("running the designer and the coupling")
            proposal = propose(attrs.evolve(self, backend=solver), agent, topology, mu, Q, gamma)
            if self.refiner is not None:
                problem = RefinementProblem(
                    agent.dynamics,
                    topology.spectrum,
                    proposal.gain,
                    mu,
                    max_gain=max_gain,
                    time_limit=budget.seconds_left,
                    progress=progress,
                )
                proposal = refined(proposal, self.refiner, problem, solver)
            budget.report("certifying the gain")
            return Design(agent, topology, mu, proposal, solver)

    def search_gamma(
        self,
        agent: AgentModel,
        topology: Topology,
        mu: float = 1.0,
        Q: ArrayLike | None = None,
        gammas: Iterable[float] | None = None,
        backend: SolverBackend | str | None = None,
    ) -> GammaSearch:
        """Algorithm 2: run every γ, since feasibility is not monotone in it, and measure energy.

        By default γ is 0 and the powers of ten from 0.01 to 10,000.
        """
        given = list(gammas) if isinstance(gammas, Iterable) else gammas
        listed = _checks.real_array(DEFAULT_GAMMAS if given is None else given, "gammas")
        trials = []
        for gamma in [_checks.input_weight(value) for value in np.ravel(listed)]:
            try:
                trials.append(GammaTrial(gamma, self.run(agent, topology, mu, Q, gamma, backend)))
            except (InfeasibleDesign, SolverError) as error:
                trials.append(GammaTrial(gamma, None, error))
        errors = [trial.error for trial in trials if isinstance(trial.error, SolverError)]
        if len(errors) == len(trials):
            raise errors[0]
        return GammaSearch(tuple(trials))


def checked_problem(
    agent: AgentModel, topology: Topology, mu: float, budget: Budget | None = None
) -> float:
    """The rate, once agent and topology are known to be usable."""
    require_agent(agent)
    require_topology(topology)
    rate = _checks.rate(mu)
    if budget is not None:
        budget.report("finding the network's modes")
    _ = agent.dynamics, topology.spectrum
    return rate


@contextmanager
def explained_refusals(agent: AgentModel, topology: Topology, mu: float) -> Iterator[None]:
    """Make a refusal give the lower bound if that is its cause, and what is amiss with a log."""
    try:
        try:
            yield
        except InfeasibleDesign as error:
            require_attainable(agent, topology, mu, error.best_decay)
            raise
    except InfeasibleDesign as error:
        message = " ".join([str(error), *agent.dynamics.warnings])
        raise InfeasibleDesign(message, error.proved, error.best_decay) from None


def propose(
    stages: ConsensusDesignPipeline,
    agent: AgentModel,
    topology: Topology,
    mu: float,
    Q: ArrayLike | None,
    gamma: float,
) -> Proposal:
    """Run the designer and the coupling. If a refiner is to follow, any c will do as a start."""
    q = stages.designer.design(agent, mu, Q, gamma, stages.backend)
    coupling = stages.coupling.solve(agent, topology, q, stages.backend)
    route = (
        f"{type(stages.designer).__name__} (mu = {q.mu:.6g}, gamma = {q.gamma:g})",
        type(stages.coupling).__name__,
    )
    if coupling.c is not None:
        notes = (coupling.reason,) if coupling.reason else ()
        return Proposal(q.K, coupling.c, route, q, coupling, notes)
    if stages.refiner is None:
        raise InfeasibleDesign(
            f"A coupling gain was not found for gamma = {q.gamma:g}. {coupling.reason}"
        )
    return Proposal(q.K, topology.spectrum.centring_c, route, q)


def refined(
    start: Proposal, refiner: GainRefiner, problem: RefinementProblem, backend: SolverBackend
) -> Proposal:
    gain = improved(refiner, problem, backend)
    return Proposal(gain, 1.0, (*start.route, type(refiner).__name__), notes=start.notes)
