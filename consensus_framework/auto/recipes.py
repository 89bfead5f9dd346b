"""One recipe for each objective."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator

import attrs
import numpy as np

from consensus_framework import stages
from consensus_framework._durations import steps_for_a_hundredth
from consensus_framework.analysis.energy import control_energy
from consensus_framework.auto.refusal import not_found
from consensus_framework.auto.task import OTHER_GAMMAS, Task, Trial, with_c
from consensus_framework.certificates.limits import require_attainable
from consensus_framework.errors import ConsensusError, InfeasibleDesign
from consensus_framework.refiners.energy import EnergyRefiner
from consensus_framework.refiners.speed import SpeedRefiner
from consensus_framework.requirements.weights import Weights
from consensus_framework.result.design import Design
from consensus_framework.search.coupling_rules import cheapest_c, fastest_c, sturdy_c
from consensus_framework.search.gains import cheapest_gain, fastest_gain
from consensus_framework.search.sturdiness import is_sturdy

_Q_NOT_USED = (
    "The given Q did not meet the rate with a margin at any gamma tried, "
    "so this gain does not use it."
)
# Other weights are tried if sturdiness costs more than this factor in steps, plus this many.
_FAIR_PRICE = 1.3
_FAIR_STEPS = 25
# If all of them cost this factor more again, the gain itself is searched.
_HIGH_PRICE = 2.0
_LARGEST_CHEAP_ORDER = 20
# Beyond this order, a search that follows every variant of the loop takes minutes.
_LARGEST_STURDY_ORDER = 40
# Judging loss and mismatch is dear, so only this many LQR gains are judged before a descent.
_MOST_JUDGED = 2
_MOST_CERTIFIED = 4


def sturdy(task: Task) -> Design:
    """The default with no weights given: a sturdy gain if one meets the rate, or else any."""
    trials, goal = _sturdy_trials(task)
    best = min(trials, key=_decay, default=None)
    # With loss, mismatch or many states, a search is too dear to run for speed that is not asked.
    cheap = not task.aim.setting.disturbed and task.aim.setting.order <= _LARGEST_CHEAP_ORDER
    too_slow = cheap and best is not None and best.decay > goal ** (1 / _HIGH_PRICE) > 0
    if not too_slow and (result := _first_sturdy(task, trials)):
        return result
    start = task.fastest() if best is None or not task.meets(best) else best.proposal
    if not too_slow and not any(trial.decay <= task.aim.comfortable for trial in task.tried):
        # The plain search costs a third as much, and often ends at a sturdy gain anyway.
        plain = task.refine(start, SpeedRefiner(until_rate=True))
        if not task.meets(plain):
            return _first_certified(task, plain)
        if result := _first_sturdy(task, [plain]):
            return result
        start = plain.proposal
    if task.aim.setting.order <= _LARGEST_STURDY_ORDER:
        until = min(task.aim.comfortable, goal or 1.0)
        gain = fastest_gain(attrs.evolve(task.aim, sturdy=True), start.gain, until)
        searched = task.searched(start, gain, "search for a sturdy gain")
        if result := _first_sturdy(task, [searched, *trials] if too_slow else [searched]):
            return result
    if start.q_function is None and (result := task.accepted(task.measured(start))):
        return result
    return _any_that_meets(task, list(task.tried))


def _first_sturdy(task: Task, trials: list[Trial]) -> Design | None:
    for trial in sorted(filter(task.meets, trials), key=_decay)[:_MOST_JUDGED]:
        if is_sturdy(task.aim.setting, trial.proposal.gain) and (result := task.accepted(trial)):
            return result
    return None


def _sturdy_trials(task: Task) -> tuple[list[Trial], float]:
    """Sturdy LQR gains, until one reaches the goal: a decay not much slower than the fastest c's.

    The goal is zero if no LQR gain meets the rate.
    """
    mu, setting = task.wanted.mu, task.aim.setting
    trials: list[Trial] = []
    goal = 0.0
    choices = itertools.chain([(mu, task.weights)], task.other_weights())
    for number, (rate, weights) in enumerate(choices):
        with contextlib.suppress(ConsensusError) if number else task.own_attempt():
            lqr = stages.solve_lqr(task.designer, task.wanted, rate, weights, task.backend)
            shaped = task.shaped(lqr)
            c, decay = fastest_c(setting, shaped.K, enough=1 / mu)
            if (gentler := sturdy_c(setting, shaped.K, mu, c)) is not None:
                trials.append(task.record(with_c(shaped, gentler, "sturdy c")))
            # The fastest c is the fallback, which is not needed if the sturdy one is good enough.
            if not (trials and task.meets(trials[-1]) and trials[-1].decay <= _fair(decay) < 1):
                decay = task.record(with_c(shaped, c, "SpectralCoupling")).decay
            if not goal and decay * mu < 1:
                goal = _fair(decay)
        best = min(map(_decay, trials), default=math.inf)
        # Under loss and mismatch, a search from a converging gain is quicker than more guesses.
        needed = 1.0 if setting.disturbed else 1 / mu
        if (best <= goal and best * mu < 1) or (best < needed and number >= len(OTHER_GAMMAS)):
            break
        if number == 0 and not goal:
            require_attainable(task.wanted, min(map(_decay, task.tried), default=None))
    return trials, goal


def _fair(decay: float) -> float:
    """The decay that a sturdy gain may have, where another has this one."""
    return float(0.01 ** (1 / (_FAIR_PRICE * steps_for_a_hundredth(decay) + _FAIR_STEPS)))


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

    return _any_that_meets(task, others(), _Q_NOT_USED if fixed_Q else "")


def _least_cost(task: Task, mu: float, weights: Weights) -> Trial:
    if task.coupling is not None:
        return task.record(task.lqr(mu, weights))
    shaped = task.shaped(stages.solve_lqr(task.designer, task.wanted, mu, weights, task.backend))
    c = cheapest_c(task.aim.setting, shaped.K, task.wanted.mu, weights.root(task.wanted.agent.m))
    if c is not None and task.meets(
        trial := task.record(with_c(shaped, c, "c of least cost"), False)
    ):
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
    enough = task.aim.comfortable
    promising = (trial for trial in trials if trial.decay <= enough)
    most = _MOST_JUDGED if task.aim.setting.disturbed else None
    for trial in itertools.islice(promising, most):
        q = trial.proposal.q_function
        kept = q is not None and np.array_equal(q.Q, task.weights.Q)
        if result := task.accepted(trial, *([] if kept else dropped)):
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
    # It may miss only when shaken by as much as float32 rounds, so the certificate decides.
    doubtful = None
    if preferred.decay < math.inf:
        try:
            return task.certify(preferred.proposal, *notes)
        except InfeasibleDesign as miss:
            doubtful = miss if task.meets(preferred) else None
    others = [trial for trial in sorted(task.tried, key=_decay) if trial is not preferred]
    for trial in list(filter(task.meets, others))[: 1 if task.budget.spent else _MOST_CERTIFIED]:
        if result := task.accepted(trial, *notes):
            return result
    raise doubtful or not_found(task, preferred)


def _decay(trial: Trial) -> float:
    return trial.decay
