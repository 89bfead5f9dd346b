"""One call of `design`: the proposals tried so far, and the nearest miss."""

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from consensus_framework._budget import Budget
from consensus_framework._linalg import Array, guarded
from consensus_framework.agents.base import AgentModel
from consensus_framework.analysis.controllability import natural_units
from consensus_framework.analysis.decay import deployed_decay
from consensus_framework.backends.base import SolverBackend
from consensus_framework.errors import InfeasibleDesign, InvalidInput, SolverError
from consensus_framework.pipeline import ConsensusDesignPipeline, propose, refined
from consensus_framework.refiners.base import SearchingRefiner
from consensus_framework.result.design import Design
from consensus_framework.result.proposal import Proposal
from consensus_framework.topology.base import Topology

_LQR = ConsensusDesignPipeline("riccati", "spectral")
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
    backend: SolverBackend
    max_gain: float | None
    budget: Budget
    tried: list[tuple[float, Proposal]] = attrs.Factory(list)

    def lqr(self, mu: float, Q: Array, gamma: float) -> Proposal:
        """The LQR gain with the best c that `max_gain` allows."""
        proposal = propose(_LQR, self.agent, self.topology, mu, Q, gamma, self.backend)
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
            if self.budget.spent and self.tried:
                return
            self.budget.report(f"trying LQR weights: {number} of {len(weights)}")
            try:
                proposal = self.lqr(mu, Q, gamma)
            except (InfeasibleDesign, InvalidInput, SolverError):
                continue  # these weights are only one guess of many
            yield self.record(proposal), proposal

    def record(self, proposal: Proposal) -> float:
        with guarded("Measuring a gain"):
            decay = deployed_decay(
                self.agent.dynamics, proposal.gain, self.topology.spectrum.distinct.modes
            )
        self.tried.append((decay, proposal))
        return decay

    def fastest(self) -> Proposal:
        idle = Proposal(np.zeros((self.agent.m, self.agent.n)), 1.0)
        return min(self.tried, key=lambda entry: entry[0], default=(0, idle))[1]

    def refine(self, start: Proposal, refiner: SearchingRefiner) -> Proposal:
        limits: dict[str, Any] = {
            "max_gain": self.max_gain,
            "time_limit": self.budget.seconds_left,
            "progress": self.budget.listener,
        }
        proposal = refined(
            start, attrs.evolve(refiner, **limits), self.agent, self.topology, self.mu, self.backend
        )
        self.record(proposal)
        return proposal

    def certify(self, proposal: Proposal, *notes: str) -> Design:
        if self.budget.spent:
            notes += ("The search stopped at its time limit; more time may find a better gain.",)
        if not proposal.gain.any():
            notes += ("The gain is zero: these agents meet the rate without any control.",)
        return Design(
            self.agent, self.topology, self.mu, attrs.evolve(proposal, notes=notes), self.backend
        )

    def first_certified(self, preferred: Proposal, *notes: str) -> Design:
        """`preferred`, or else the fastest few others that the certificate accepts."""
        ranked = sorted(self.tried, key=lambda entry: entry[0])
        others = [
            proposal
            for decay, proposal in ranked
            if decay * self.mu < 1 and proposal is not preferred
        ]
        misses = []
        for proposal in (preferred, *others[:3]):
            try:
                return self.certify(proposal, *notes)
            except InfeasibleDesign as miss:
                misses.append(miss)
        raise self._not_found(ranked[0][0], misses[0])

    def _not_found(self, nearest: float, miss: InfeasibleDesign) -> InfeasibleDesign:
        if nearest * self.mu < 1 or nearest == math.inf:
            return miss
        supports = (
            f"supports mu up to {1 / nearest:.6g}" if nearest < 1 else "does not reach consensus"
        )
        message = (
            f"A gain that meets mu = {self.mu:g} was not found. The nearest miss has decay "
            f"{nearest:.6g}, which {supports}."
        )
        if (noise := self.agent.dynamics.uncertainty) is not None:
            message += (
                " That allows for every plant that fits the log, which is most under-excited "
                f"along {noise.weakest}: a longer or stronger experiment may support more."
            )
            if self.agent.taps:
                message += " So may fewer lags."
        limits = ["max_gain"] * (self.max_gain is not None) + ["the time limit"] * self.budget.spent
        remedy = (
            f"Raise {' or '.join(limits)}, or lower mu."
            if limits
            else f"{'Lower mu, or add' if nearest < 1 else 'Add'} links to the network."
        )
        return InfeasibleDesign(f"{message} {remedy}", best_decay=nearest)
