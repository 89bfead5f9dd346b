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
from consensus_framework.auto.task import Task
from consensus_framework.backends.base import SolverBackend
from consensus_framework.certificates.limits import decay_lower_bound, require_attainable
from consensus_framework.errors import InfeasibleDesign, SolverError
from consensus_framework.pipeline import checked_problem
from consensus_framework.refiners.energy import EnergyRefiner
from consensus_framework.refiners.speed import SpeedRefiner
from consensus_framework.registry import usable_backend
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
        Seconds after which the search returns its best so far, which is then certified.
        Without one, the search is deterministic.
    progress
        Called with a line of text as the search goes on.

    Raises
    ------
    InfeasibleDesign
        If no gain was found; its `proved` says whether none can exist.
    """
    if objective not in OBJECTIVES:
        raise _checks.unknown_name("objective", objective, OBJECTIVES)
    budget = Budget.of(time_limit, progress)
    mu = checked_problem(agent, topology, mu)
    task = Task(
        agent,
        topology,
        mu,
        _checks.state_weight(Q, agent.n),
        _checks.input_weight(1.0 if gamma is None else gamma),
        usable_backend(backend),
        _checks.gain_bound(max_gain),
        budget,
    )
    if objective == "lqr":
        return _lqr(task, fixed_Q=Q is not None, fixed_gamma=gamma is not None)
    require_attainable(agent, topology, mu)
    notes = [] if Q is None and gamma is None else [_WEIGHTS_NOT_KEPT.format(objective)]
    return _speed(task, notes) if objective == "speed" else _energy(task, notes)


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
    changed = [_Q_NOT_USED] if fixed_Q else []
    enough = comfortable_decay(task.mu, decay_lower_bound(task.agent, task.topology))

    def notes(proposal: Proposal) -> list[str]:
        q = proposal.q_function
        return [] if q is not None and np.array_equal(q.Q, task.Q) else changed

    for decay, proposal in task.other_weights():
        if decay <= enough:
            with contextlib.suppress(InfeasibleDesign):
                return task.certify(proposal, *notes(proposal))
    return task.first_certified(
        task.refine(task.fastest(), SpeedRefiner(until_rate=True)), *changed
    )


def _speed(task: Task, notes: list[str]) -> Design:
    list(task.other_weights())
    return task.first_certified(task.refine(task.fastest(), SpeedRefiner()), *notes)


def _energy(task: Task, notes: list[str]) -> Design:
    def energy(proposal: Proposal) -> float:
        dynamics = task.agent.dynamics
        with guarded("Measuring the energy"):
            return control_energy(dynamics.A, dynamics.B, proposal.gain, task.topology.spectrum)

    feasible = [proposal for decay, proposal in task.other_weights() if decay * task.mu < 1]
    start = min(feasible, key=energy) if feasible else task.fastest()
    return task.first_certified(task.refine(start, EnergyRefiner()), *notes)
