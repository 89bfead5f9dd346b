"""One recipe for each objective."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator

import attrs
import numpy as np

from consensus_framework import stages
from consensus_framework.analysis.decay import comfortable_decay
from consensus_framework.analysis.energy import control_energy
from consensus_framework.analysis.lower_bound import lower_bound
from consensus_framework.auto.refusal import not_found
from consensus_framework.auto.task import OTHER_GAMMAS, Task, Trial, with_c
from consensus_framework.certificates.limits import require_attainable
from consensus_framework.errors import ConsensusError, InfeasibleDesign
from consensus_framework.refiners.energy import EnergyRefiner
from consensus_framework.refiners.speed import SpeedRefiner
from consensus_framework.requirements.weights import Weights
from consensus_framework.result.design import Design
from consensus_framework.search.coupling_rules import cheapest_c, sturdy_c
from consensus_framework.search.gains import cheapest_gain, fastest_gain
from consensus_framework.search.sturdiness import is_sturdy

_Q_NOT_USED = (
    "The given Q did not meet the rate with a margin at any gamma tried, "
    "so this gain does not use it."
)
# Other weights are tried if sturdiness costs more than this factor in steps.
_FAIR_PRICE = 1.3
# Measuring loss and mismatch is dear, so only this many LQR gains are, before a descent.
_MOST_CONFIRMED = 2
_MOST_CERTIFIED = 4


def sturdy(task: Task) -> Design:
    """The default with no weights given: a sturdy gain if one meets the rate, or else any."""
    trials = _sturdy_trials(task)
    for trial in sorted(filter(task.meets, trials), key=_decay)[:_MOST_CONFIRMED]:
        trial = task.confirmed(trial, for_speed=True)
        if _is_sturdy(task, trial) and (result := task.accepted(trial)):
            return result
    start = min(trials, key=_decay).proposal if trials else task.fastest()
    gain = fastest_gain(attrs.evolve(task.aim, sturdy=True), start.gain, until_rate=True)
    trial = task.searched(start, gain, "search for a sturdy gain")
    if _is_sturdy(task, trial) and (result := task.accepted(trial)):
        return result
    return _any_that_meets(task, list(task.tried))


def _sturdy_trials(task: Task) -> list[Trial]:
    """Sturdy LQR gains, until one is not much slower than the first weights allow."""
    mu, setting = task.wanted.mu, task.aim.setting
    trials: list[Trial] = []
    goal = 0.0
    choices = itertools.chain([(mu, task.weights)], task.other_weights())
    for number, (rate, weights) in enumerate(choices):
        with contextlib.suppress(ConsensusError) if number else task.own_attempt():
            lqr = stages.solve_lqr(task.designer, task.wanted, rate, weights, task.backend)
            shaped = task.shaped(lqr)
            quick = task.with_fastest_c(shaped)
            c = sturdy_c(setting, shaped.K, mu, quick.c)
            unsturdy = task.record(quick)
            if c is not None:
                trials.append(task.record(with_c(shaped, c, "sturdy c")))
            if not goal and task.meets(unsturdy):
                goal = max(unsturdy.decay, 1e-3) ** (1 / _FAIR_PRICE)
        best = min(map(_decay, trials), default=math.inf)
        if best * mu < 1 and (best <= goal or number >= len(OTHER_GAMMAS)):
            break
        if number == 0 and not goal:
            require_attainable(task.wanted, min(map(_decay, task.tried), default=None))
    return trials


def _is_sturdy(task: Task, trial: Trial) -> bool:
    return task.meets(trial) and is_sturdy(task.aim.setting, trial.proposal.gain)


def weighted(task: Task, fixed_Q: bool, fixed_input_weight: bool) -> Design:
    """The default with weights or a coupling given. A given γ or R is never changed."""
    own = None
    with contextlib.nullcontext() if fixed_input_weight else task.own_attempt():
        own = task.confirmed(_least_cost(task, task.wanted.mu, task.weights), for_speed=False)
        if result := task.accepted(own):
            return result
    require_attainable(task.wanted, None if own is None else own.decay)
    if fixed_input_weight and own is not None:
        return _keeping_weights(task, own)

    def others() -> Iterator[Trial]:
        for mu, weights in task.other_weights():
            with contextlib.suppress(ConsensusError):
                yield _least_cost(task, mu, weights)

    return _any_that_meets(task, others(), _Q_NOT_USED if fixed_Q else "")


def _least_cost(task: Task, mu: float, weights: Weights) -> Trial:
    if task.coupling is not None:
        return task.record(task.lqr(mu, weights))
    shaped = task.shaped(stages.solve_lqr(task.designer, task.wanted, mu, weights, task.backend))
    c = cheapest_c(task.aim.setting, shaped.K, task.wanted.mu, weights.root(task.wanted.agent.m))
    if c is not None and task.meets(trial := task.record(with_c(shaped, c, "c of least cost"))):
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
    return _first_certified(task, task.searched(own.proposal, gain, "search for the least cost"))


def _any_that_meets(task: Task, trials: Iterable[Trial], Q_dropped: str = "") -> Design:
    """The first of the trials that meets the rate with a margin, or else a search's gain."""
    dropped = [Q_dropped] if Q_dropped else []
    enough = comfortable_decay(task.wanted.mu, lower_bound(task.aim.setting).decay)
    promising = (trial for trial in trials if trial.decay <= enough)
    most = _MOST_CONFIRMED if task.aim.setting.disturbed else None
    for trial in itertools.islice(promising, most):
        q = trial.proposal.q_function
        kept = q is not None and np.array_equal(q.Q, task.weights.Q)
        if result := task.accepted(task.confirmed(trial, False), *([] if kept else dropped)):
            return result
    searched = task.refine(task.fastest(), SpeedRefiner(until_rate=True))
    return _first_certified(task, searched, *dropped)


def speed(task: Task) -> Design:
    task.try_all_weights()
    return _first_certified(task, task.refine(task.fastest(), SpeedRefiner()))


def energy(task: Task) -> Design:
    def spent(trial: Trial) -> float:
        setting = task.aim.setting
        return control_energy(setting.mean_loop(trial.proposal.gain), setting.spectrum)

    task.try_all_weights()
    feasible = list(filter(task.meets, task.tried))
    start = min(feasible, key=spent).proposal if feasible else task.fastest()
    return _first_certified(task, task.refine(start, EnergyRefiner()))


def _first_certified(task: Task, preferred: Trial, *notes: str) -> Design:
    """`preferred`, or else the fastest few others that the certificate accepts."""
    if result := task.accepted(preferred, *notes):
        return result
    others = [trial for trial in sorted(task.tried, key=_decay) if trial is not preferred]
    for trial in list(filter(task.meets, others))[: 1 if task.budget.spent else _MOST_CERTIFIED]:
        if result := task.accepted(task.confirmed(trial, False), *notes):
            return result
    if task.meets(preferred):
        return task.certify(preferred.proposal)  # which says why it cannot be proved
    raise not_found(task, preferred)


def _decay(trial: Trial) -> float:
    return trial.decay
