"""One call of `design`, and the proposals tried so far."""

import contextlib
import math
from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np

from consensus_framework import stages
from consensus_framework._budget import Budget
from consensus_framework._linalg import Array
from consensus_framework.analysis.controllability import natural_units
from consensus_framework.analysis.rivals import needed_rate
from consensus_framework.backends.base import SolverBackend
from consensus_framework.coupling.base import Coupling, CouplingGainSolver
from consensus_framework.designers.base import QFunctionDesigner
from consensus_framework.errors import ConsensusError, InfeasibleDesign, SolverError
from consensus_framework.refiners.base import GainRefiner
from consensus_framework.requirements.specification import Specification, excess_in
from consensus_framework.requirements.weights import Weights
from consensus_framework.result.design import Design
from consensus_framework.result.proposal import Proposal
from consensus_framework.search.aim import Aim
from consensus_framework.search.coupling_rules import fastest_c

OTHER_GAMMAS = (10.0, 100.0, 0.1, 1e3, 1e4, 0.01, 1e6, 0.0)
# Mismatch needs damping at the slowest mode. On a wide spectrum that takes a huge γ, and so c.
_WIDE_SPECTRUM = 30.0
_LOW_GAIN_GAMMAS = (1e2, 1e4, 1e6, 1e8, 1e10, 1e12, 1e14, 1e16)
_RATES = (1.0, 1.003, 1.01, 1.03, 1.1, 1.35)
_UNIT_FREE_GAMMAS = (1.0, 1e3, 1e6)
_MOST_HALVINGS = 12
# Halving c is worth it if that saves this share of the steps.
_WORTH_HALVING = 0.05


@attrs.frozen(eq=False)
class Trial:
    """A proposal with its decay, which is infinite if it is known to fail a requirement.

    Under loss or mismatch, that of an LQR gain is only an estimate.
    """

    decay: float
    proposal: Proposal
    known_sturdy: bool = False


@attrs.define(eq=False, slots=False)
class Task:
    wanted: Specification
    weights: Weights
    designer: QFunctionDesigner
    coupling: CouplingGainSolver | None
    backend: SolverBackend
    max_gain: float | None
    budget: Budget
    tried: list[Trial] = attrs.Factory(list)
    notes: list[str] = attrs.Factory(list)
    # Whether anybody will read why no gain was found.
    explains: bool = True

    @cached_property
    def aim(self) -> Aim:
        wanted = self.wanted
        rate = needed_rate(wanted._setting, wanted.mu)
        return Aim(wanted._setting, rate, self.max_gain, excess_in(wanted), self.budget)

    def meets(self, trial: Trial) -> bool:
        return trial.decay * self.aim.mu < 1

    def lqr(self, mu: float, weights: Weights) -> Proposal:
        """The LQR gain, with the user's coupling or else the fastest c."""
        lqr = stages.solve_lqr(self.designer, self.wanted, mu, weights, self.backend)
        if self.coupling is not None:
            proposal, found = stages.couple(self.coupling, self.wanted, lqr, self.backend)
            if found.c is None:
                raise stages.no_coupling(lqr, found)
            return proposal
        return self.with_fastest_c(self.shaped(lqr))

    def shaped(self, lqr: stages.Lqr) -> Proposal:
        """The LQR gain on the state that is expected when it arrives, as the outputs show it."""
        setting, route = self.aim.setting, [lqr.step]
        K = lqr.q_function.K @ np.linalg.matrix_power(setting.dynamics.A, setting.delay)
        if not np.abs(K).max() < 1e50:
            raise InfeasibleDesign("The agent grows too fast to be steered over this delay.")
        if setting.delay:
            route.append("predicted over the delay")
        if setting.outputs is not None or setting.dynamics.hidden:
            route.append("fitted to the outputs")
        return Proposal(stages.on_outputs(setting, K), 1.0, tuple(route), lqr.q_function)

    def with_fastest_c(self, shaped: Proposal) -> Proposal:
        return with_c(shaped, fastest_c(self.aim.setting, shaped.K)[0], "SpectralCoupling")

    def other_weights(self) -> Iterator[tuple[float, Weights]]:
        """Other γ; then a Q that is free of units, at rates that push the slow poles."""
        dynamics, mu = self.aim.setting.dynamics, self.wanted.mu
        unit_free = np.diag(natural_units(dynamics.A, dynamics.B)[: self.wanted.agent.n] ** -2)
        modes = np.abs(self.aim.setting.spectrum.vertices)
        wide = self.aim.setting.mismatch and modes.max() > _WIDE_SPECTRUM * modes.min()
        gammas = _LOW_GAIN_GAMMAS if wide else OTHER_GAMMAS
        choices = [(mu, Weights(self.weights.Q, gamma)) for gamma in gammas]
        for rate in (mu * _RATES[1], *_RATES):
            choices += [(rate, Weights(unit_free, gamma)) for gamma in _UNIT_FREE_GAMMAS]
        for number, choice in enumerate(choices, start=2):
            if self.budget.spent:
                return
            self.budget.report(f"trying LQR weights: {number} of {len(choices) + 1}")
            yield choice

    def try_all_weights(self) -> None:
        with self.own_attempt():
            self.record(self.lqr(self.wanted.mu, self.weights))
        for mu, weights in self.other_weights():
            with contextlib.suppress(ConsensusError):  # these weights are only one guess of many
                self.record(self.lqr(mu, weights))

    @contextlib.contextmanager
    def own_attempt(self) -> Iterator[None]:
        """The search goes on without the user's own weights, but tells of a stage that broke."""
        try:
            yield
        except InfeasibleDesign:
            pass
        except SolverError as error:
            self.notes.append(f"The first attempt failed: {error}")

    def record(self, proposal: Proposal, for_speed: bool = True) -> Trial:
        """With c cut to what `max_gain`, the requirements, loss and mismatch allow."""
        unlimited = attrs.evolve(self.aim, excess=None)
        best = self._within(unlimited, proposal, "max_gain")
        proposal = best.proposal
        # On a large network, loss and mismatch together call for a much smaller gain.
        both = self.aim.setting.link_loss and self.aim.setting.mismatch
        for halvings in range(1, _MOST_HALVINGS if both else 0):
            if self.meets(best) and not for_speed:
                break
            smaller = _scaled(proposal, 0.5**halvings, "c cut for loss and mismatch")
            decay = unlimited.estimate(smaller.gain)
            # A divergence that only slows down with c is not on its way to converging.
            power = 1 + _WORTH_HALVING if best.decay < 1 else 0.45
            if decay >= best.decay**power:
                break
            best = Trial(decay, smaller)
        if self.wanted.require and self.meets(best):  # they are slow to check
            best = self._within(self.aim, best.proposal, "the requirements")
        self.tried.append(best)
        return best

    def _within(self, aim: Aim, proposal: Proposal, limit: str) -> Trial:
        if (share := aim.allowed_share(proposal.gain)) < 1:
            proposal = _scaled(proposal, share, f"c cut to {limit}")
        return Trial(aim.estimate(proposal.gain), proposal)

    def fastest(self) -> Proposal:
        idle = Trial(math.inf, Proposal(np.zeros(self.aim.setting.gain_shape), 1.0))
        return min(self.tried, key=lambda trial: trial.decay, default=idle).proposal

    def refine(self, start: Proposal, refiner: GainRefiner) -> Trial:
        limits = self.max_gain, self.budget, self.backend
        return self.measured(stages.refine(refiner, self.wanted, start, *limits))

    def searched(self, start: Proposal, gain: Array, step: str) -> Trial:
        return self.measured(Proposal(gain, 1.0, (*start.route, step), notes=start.notes))

    def measured(self, proposal: Proposal) -> Trial:
        self.tried.append(Trial(self.aim.guaranteed(proposal.gain), proposal))
        return self.tried[-1]

    def certify(self, proposal: Proposal, *notes: str) -> Design:
        if self.budget.spent:
            notes += ("The search stopped at its time limit; more time may find a better gain.",)
        if not proposal.gain.any() and self.aim.setting.law is None:
            who = "these agents meet" if self.wanted.agent.dynamics.known else "the fit meets"
            notes += (f"The gain is zero: {who} the rate without any control.",)
        told = tuple(dict.fromkeys([*proposal.notes, *self.notes, *notes]))
        noted = attrs.evolve(proposal, notes=told)
        return stages.certify(self.wanted, noted, self.budget, self.backend)

    def accepted(self, trial: Trial, *notes: str) -> Design | None:
        """The design, if the trial meets the rate and the certificate agrees."""
        if self.meets(trial):
            with contextlib.suppress(InfeasibleDesign):
                return self.certify(trial.proposal, *notes)
        return None


def with_c(shaped: Proposal, c: float, step: str) -> Proposal:
    return attrs.evolve(shaped, c=c, route=(*shaped.route, step), coupling=Coupling(c))


def _scaled(proposal: Proposal, share: float, step: str) -> Proposal:
    route = (*proposal.route, step)
    return attrs.evolve(proposal, c=share * proposal.c, route=route, coupling=None)
