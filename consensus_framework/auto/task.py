"""One call of `design`, and the proposals tried so far."""

from collections.abc import Iterator

import attrs
import numpy as np

from consensus_framework._budget import Budget
from consensus_framework._linalg import Array
from consensus_framework.agents.base import AgentModel
from consensus_framework.analysis.controllability import natural_units
from consensus_framework.analysis.decay import deployed_decay
from consensus_framework.errors import ConsensusError
from consensus_framework.loops.closing import Setting
from consensus_framework.pipeline import ConsensusDesignPipeline, propose, refined
from consensus_framework.refiners.base import GainRefiner, RefinementProblem
from consensus_framework.result.design import Design
from consensus_framework.result.proposal import Proposal
from consensus_framework.topology.base import Topology

_OTHER_GAMMAS = (10.0, 100.0, 0.1, 1e3, 1e4, 0.01, 1e6, 0.0)
_RATES = (1.0, 1.003, 1.01, 1.03, 1.1, 1.35)
_UNIT_FREE_GAMMAS = (1.0, 1e3, 1e6)


@attrs.define(eq=False)
class Task:
    agent: AgentModel
    topology: Topology
    mu: float
    Q: Array
    gamma: float
    stages: ConsensusDesignPipeline
    max_gain: float | None
    budget: Budget
    tried: list[tuple[float, Proposal]] = attrs.Factory(list)

    @property
    def setting(self) -> Setting:
        return Setting(self.agent.dynamics, self.topology.spectrum)

    def lqr(self, mu: float, Q: Array, gamma: float) -> Proposal:
        """The stages' gain, with c cut to what `max_gain` allows."""
        proposal = propose(self.stages, self.agent, self.topology, mu, Q, gamma)
        size = float(np.linalg.norm(proposal.gain, 2))
        if self.max_gain is None or size <= self.max_gain:
            return proposal
        c = proposal.c * self.max_gain / size * (1 - 1e-6)
        route = (*proposal.route, "c cut to max_gain")
        return attrs.evolve(proposal, c=c, route=route, coupling=None)

    def other_weights(self) -> Iterator[tuple[float, Proposal]]:
        """Other γ; then a Q that is free of units, at rates that push the slow poles."""
        dynamics = self.agent.dynamics
        unit_free = np.diag(natural_units(dynamics.A, dynamics.B) ** -2)
        weights = [(self.mu, self.Q, gamma) for gamma in (self.gamma, *_OTHER_GAMMAS)]
        rates = [self.mu * _RATES[1], *_RATES]
        weights += [(mu, unit_free, gamma) for mu in rates for gamma in _UNIT_FREE_GAMMAS]
        for number, (mu, Q, gamma) in enumerate(weights, start=1):
            if self.budget.spent and number > 1:
                return
            self.budget.report(f"trying LQR weights: {number} of {len(weights)}")
            try:
                proposal = self.lqr(mu, Q, gamma)
            except ConsensusError:
                continue  # these weights are only one guess of many
            yield self.record(proposal), proposal

    def record(self, proposal: Proposal) -> float:
        decay = deployed_decay(self.setting.loop(proposal.gain), self.setting.modes)
        self.tried.append((decay, proposal))
        return decay

    def fastest(self) -> Proposal:
        idle = Proposal(np.zeros((self.agent.m, self.agent.n)), 1.0)
        return min(self.tried, key=lambda entry: entry[0], default=(0, idle))[1]

    def refinement(self, gain: Array) -> RefinementProblem:
        return RefinementProblem(
            self.agent.dynamics,
            self.topology.spectrum,
            gain,
            self.mu,
            max_gain=self.max_gain,
            time_limit=self.budget.seconds_left,
            progress=self.budget.listener,
        )

    def refine(self, start: Proposal, refiner: GainRefiner) -> Proposal:
        proposal = refined(start, refiner, self.refinement(start.gain), self.stages.backend)
        self.record(proposal)
        return proposal

    def certify(self, proposal: Proposal, *notes: str) -> Design:
        if self.budget.spent:
            notes += ("The search stopped at its time limit; more time may find a better gain.",)
        if not proposal.gain.any():
            notes += ("The gain is zero: these agents meet the rate without any control.",)
        self.budget.report("certifying the gain")
        noted = attrs.evolve(proposal, notes=tuple(dict.fromkeys([*proposal.notes, *notes])))
        return Design(self.agent, self.topology, self.mu, noted, self.stages.backend)
