"""The recipes for a static gain: for given weights, for speed and for energy."""

import contextlib
from collections.abc import Iterator

import attrs

from consensus_framework import stages
from consensus_framework.analysis.energy import control_energy
from consensus_framework.auto.selection import any_that_meets, first_certified
from consensus_framework.auto.sturdy import sturdy
from consensus_framework.auto.task import Task, Trial, with_c
from consensus_framework.certificates.limits import require_attainable
from consensus_framework.errors import ConsensusError, InfeasibleDesign
from consensus_framework.refiners.energy import EnergyRefiner
from consensus_framework.refiners.speed import SpeedRefiner
from consensus_framework.requirements.weights import Weights
from consensus_framework.result.design import Design
from consensus_framework.search.cheapest import cheapest_gain
from consensus_framework.search.coupling_rules import cheapest_c

_Q_NOT_USED = (
    "The given Q did not meet the rate with a margin at any gamma tried, "
    "so this gain does not use it."
)


@attrs.frozen
class Objective:
    """By name, and which of the LQR weights the user gave."""

    name: str
    fixed_Q: bool = False
    fixed_input_weight: bool = False
    # Whether "lqr" is worth a law's memory, if that is what it takes to be sturdy.
    sturdy: bool = True

    @property
    def weighted(self) -> bool:
        return self.fixed_Q or self.fixed_input_weight

    @property
    def by_cost(self) -> bool:
        return self.name == "energy" or (self.name == "lqr" and self.weighted)


def solved(task: Task, objective: Objective) -> Design:
    if objective.name != "lqr":
        require_attainable(task.wanted)
        return speed(task) if objective.name == "speed" else energy(task)
    if objective.weighted or task.coupling is not None:
        return weighted(task, objective.fixed_Q, objective.fixed_input_weight)
    return sturdy(task)


def weighted(task: Task, fixed_Q: bool, fixed_input_weight: bool) -> Design:
    """The default with weights or a coupling given. A given γ or R is never changed."""
    own = None
    with contextlib.nullcontext() if fixed_input_weight else task.own_attempt():
        own = _least_cost(task, task.wanted.mu, task.weights)
        if result := task.accepted(own):
            return result
    require_attainable(task.wanted, None if own is None else own.decay)
    if fixed_input_weight and own is not None:
        return _keeping_weights(task, own)

    def others() -> Iterator[Trial]:
        for mu, weights in task.other_weights():
            with contextlib.suppress(ConsensusError):
                yield _least_cost(task, mu, weights)

    notes = [_Q_NOT_USED] if fixed_Q else []
    return any_that_meets(task, others(), *notes)


def _least_cost(task: Task, mu: float, weights: Weights) -> Trial:
    if task.coupling is not None:
        return task.record(task.lqr(mu, weights))
    shaped = task.shaped(stages.solve_lqr(task.designer, task.wanted, mu, weights, task.backend))
    c = cheapest_c(task.aim.setting, shaped.K, task.wanted.mu, weights.root(task.wanted.agent.m))
    if c is not None:
        trial = task.record(with_c(shaped, c, "c of least cost"), for_speed=False)
        if task.meets(trial):
            return trial
    return task.record(task.with_fastest_c(shaped))


def _keeping_weights(task: Task, own: Trial) -> Design:
    """An LQR gain is not made for conditions or requirements, so minimise its cost under them."""
    weight = "gamma" if task.weights.R is None else "R"
    if task.aim.setting.ideal and not task.wanted.require:
        try:
            return task.certify(own.proposal)
        except InfeasibleDesign as error:
            advice = f"Leave {weight} out to have other weights and direct optimisation tried."
            raise InfeasibleDesign(f"{error} {advice}", best_decay=error.best_decay) from None
    root = task.weights.root(task.wanted.agent.m)
    gain = cheapest_gain(task.aim, own.proposal.gain, root, growth=task.wanted.mu)
    return first_certified(task, task.searched(own.proposal, gain, "search for the least cost"))


def speed(task: Task) -> Design:
    task.try_all_weights()
    return first_certified(task, task.refine(task.fastest(), SpeedRefiner()))


def energy(task: Task) -> Design:
    def spent(trial: Trial) -> float:
        setting = task.aim.setting
        return control_energy(setting.mean_loop(trial.proposal.gain), setting.spectrum)

    task.try_all_weights()
    feasible = list(filter(task.meets, task.tried))
    start = min(feasible, key=spent).proposal if feasible else task.fastest()
    return first_certified(task, task.refine(start, EnergyRefiner()))
