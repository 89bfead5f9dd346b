"""One short recipe for each objective."""

import contextlib
from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from consensus_framework import _checks
from consensus_framework._budget import Budget
from consensus_framework._linalg import guarded
from consensus_framework.agents.base import AgentModel
from consensus_framework.analysis.decay import comfortable_decay
from consensus_framework.analysis.energy import control_energy
from consensus_framework.auto.refusal import not_found
from consensus_framework.auto.task import Task
from consensus_framework.backends.base import SolverBackend
from consensus_framework.certificates.limits import decay_lower_bound, require_attainable
from consensus_framework.coupling.base import CouplingGainSolver
from consensus_framework.designers.base import QFunctionDesigner
from consensus_framework.errors import InfeasibleDesign, SolverError
from consensus_framework.pipeline import (
    ConsensusDesignPipeline,
    checked_problem,
    explained_refusals,
)
from consensus_framework.refiners.base import GainRefiner
from consensus_framework.refiners.energy import EnergyRefiner
from consensus_framework.refiners.speed import SpeedRefiner
from consensus_framework.registry import resolve, usable_backend
from consensus_framework.result.design import Design
from consensus_framework.result.proposal import Proposal
from consensus_framework.topology.base import Topology

OBJECTIVES = ("lqr", "speed", "energy")
_WEIGHTS_NOT_KEPT = 'Q and gamma were only a starting point: the objective "{}" does not keep them.'
_Q_NOT_USED = (
    "The given Q did not meet the rate with a margin at any gamma tried, "
    "so this gain does not use it."
)


@guarded("The design")
def design(
    agent: AgentModel,
    topology: Topology,
    mu: float = 1.0,
    objective: Literal["lqr", "speed", "energy"] = "lqr",
    *,
    Q: ArrayLike | None = None,
    gamma: float | None = None,
    backend: SolverBackend | str | None = None,
    max_gain: float | None = None,
    time_limit: float | None = None,
    progress: Callable[[str], object] | None = None,
    designer: QFunctionDesigner | str = "riccati",
    coupling: CouplingGainSolver | str | None = None,
    refiner: GainRefiner | str | None = None,
) -> Design:
    """A certified gain with decay below 1/μ, found without tuning.

    Parameters
    ----------
    objective
        "lqr": the LQR gain for Q and γ with the best c; if that misses, other weights and then
        direct optimisation. "speed": the smallest decay found. "energy": the least control
        energy found that meets μ.
    Q, gamma
        The LQR weights; the identity and 1 by default. With "lqr", a given γ is never changed,
        and a given Q only with a warning. The other objectives merely start from them.
    max_gain
        A bound on the gain's largest singular value.
    time_limit
        Seconds after which the search returns its best so far. Finding the network's modes, one
        LQR gain and the certificate cannot be cut short, and come on top. Without a limit, the
        search is deterministic.
    progress
        Called with a line of text as the search goes on.
    designer, coupling
        The stages that turn each set of LQR weights into a gain, as instances or by name.
    refiner
        A last stage, which starts from the objective's gain.

    Raises
    ------
    InfeasibleDesign
        If no gain was found; its `proved` says whether none can exist.
    """
    if objective not in OBJECTIVES:
        raise _checks.unknown_name("objective", objective, OBJECTIVES)
    budget = Budget.of(time_limit, progress)
    mu = checked_problem(agent, topology, mu, budget)
    stages = ConsensusDesignPipeline(designer, coupling or "spectral", usable_backend(backend))
    last_stage = None if refiner is None else resolve("refiner", refiner)
    task = Task(
        agent,
        topology,
        mu,
        _checks.state_weight(Q, agent.n),
        _checks.input_weight(1.0 if gamma is None else gamma),
        stages,
        _checks.gain_bound(max_gain),
        budget,
    )
    with explained_refusals(agent, topology, mu):
        if objective == "lqr":
            result = _lqr(task, fixed_Q=Q is not None, fixed_gamma=gamma is not None)
        else:
            require_attainable(agent, topology, mu)
            notes = [] if Q is None and gamma is None else [_WEIGHTS_NOT_KEPT.format(objective)]
            result = _speed(task, notes) if objective == "speed" else _energy(task, notes)
        if last_stage is None:
            return result
        return task.certify(task.refine(result._proposal, last_stage))


def _lqr(task: Task, fixed_Q: bool, fixed_gamma: bool) -> Design:
    try:
        return task.certify(task.lqr(task.mu, task.Q, task.gamma))
    except (InfeasibleDesign, SolverError) as error:
        require_attainable(task.agent, task.topology, task.mu, getattr(error, "best_decay", None))
        if fixed_gamma and isinstance(error, InfeasibleDesign):
            advice = "Leave gamma out to have other weights and direct optimisation tried."
            raise InfeasibleDesign(f"{error} {advice}", best_decay=error.best_decay) from None
        if fixed_gamma:
            raise
        failed = [f"The first attempt failed: {error}"] if isinstance(error, SolverError) else []
    changed = [*failed, _Q_NOT_USED] if fixed_Q else failed
    enough = comfortable_decay(task.mu, decay_lower_bound(task.agent, task.topology))

    def notes(proposal: Proposal) -> list[str]:
        q = proposal.q_function
        return failed if q is not None and np.array_equal(q.Q, task.Q) else changed

    for decay, proposal in task.other_weights():
        if decay <= enough:
            with contextlib.suppress(InfeasibleDesign):
                return task.certify(proposal, *notes(proposal))
    return _first_certified(
        task, task.refine(task.fastest(), SpeedRefiner(until_rate=True)), *changed
    )


def _speed(task: Task, notes: list[str]) -> Design:
    list(task.other_weights())
    return _first_certified(task, task.refine(task.fastest(), SpeedRefiner()), *notes)


def _energy(task: Task, notes: list[str]) -> Design:
    def energy(proposal: Proposal) -> float:
        return control_energy(task.setting.loop(proposal.gain), task.topology.spectrum)

    feasible = [proposal for decay, proposal in task.other_weights() if decay * task.mu < 1]
    start = min(feasible, key=energy) if feasible else task.fastest()
    return _first_certified(task, task.refine(start, EnergyRefiner()), *notes)


def _first_certified(task: Task, preferred: Proposal, *notes: str) -> Design:
    """`preferred`, or else the fastest few others that the certificate accepts."""
    ranked = sorted(task.tried, key=lambda entry: entry[0])
    quick_enough = [proposal for decay, proposal in ranked if decay * task.mu < 1]
    if not quick_enough:
        raise not_found(task)
    others = [proposal for proposal in quick_enough if proposal is not preferred]
    misses = []
    for proposal in (preferred, *others[:3]):
        try:
            return task.certify(proposal, *notes)
        except InfeasibleDesign as miss:
            misses.append(miss)
    raise misses[0]
