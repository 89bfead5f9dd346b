"""Why no gain was found: the cause that binds, and what to do about it."""

import math

import attrs
import numpy as np

from consensus_framework._linalg import Array
from consensus_framework.analysis.decay import deployed_decay
from consensus_framework.auto.task import Task
from consensus_framework.certificates.limits import network_advice
from consensus_framework.errors import InfeasibleDesign
from consensus_framework.refiners.base import RefinementProblem
from consensus_framework.refiners.speed import fastest_gain

# Below this δ the modes are as good as equal, and no change to the network can help.
_EASY_NETWORK = 0.01


def not_found(task: Task) -> InfeasibleDesign:
    nearest = min(decay for decay, _ in task.tried)
    if nearest == math.inf:
        return InfeasibleDesign("Every gain found is too large for float32. Rescale the input.")
    supports = f"supports mu up to {1 / nearest:.6g}" if nearest < 1 else "does not reach consensus"
    message = (
        f"A gain that meets mu = {task.mu:g} was not found. The nearest miss has decay "
        f"{nearest:.6g}, which {supports}. {_cause(task)}"
    )
    return InfeasibleDesign(message, best_decay=nearest)


def _cause(task: Task) -> str:
    """Drop the demands one after another, until the rate can be met."""
    dynamics = task.agent.dynamics
    if task.budget.spent:
        return "The search stopped at its time limit. Raise it."
    problem = task.refinement(task.fastest().gain)
    if task.max_gain is not None:
        problem = attrs.evolve(problem, max_gain=None)
        if (gain := _found(task, problem, "max_gain")) is not None:
            return (
                f"max_gain binds: a gain of norm {np.linalg.norm(gain, 2):.3g} meets the rate. "
                "Raise max_gain, or lower mu."
            )
    if dynamics.basis == "fit only":
        return "The log is the first thing to mend, since the fit to it may be wrong."
    if (noise := dynamics.uncertainty) is not None:
        problem = attrs.evolve(problem, dynamics=attrs.evolve(dynamics, uncertainty=None))
        if _found(task, problem, "the log's uncertainty") is not None:
            fewer_lags = " So may fewer lags." if task.agent.taps else ""
            return (
                "The log binds: the fitted plant can meet the rate, but not every plant that "
                f"fits the log. It is most under-excited along {noise.weakest}: a longer or "
                f"stronger experiment may support more.{fewer_lags}"
            )
    if task.budget.spent:
        return "The time limit left no time to find the cause."
    delta = task.topology.spectrum.delta
    if delta < _EASY_NETWORK:
        return (
            "The network is not the cause, as its modes are about equal: the agent is too hard "
            "to steer at this rate with a float32 gain. Lower mu, or add an actuator."
        )
    remedy = "lower mu" if task.mu > 1 else "sample faster"
    return (
        f"The spread of the network's modes binds (delta = {delta:.4g}). "
        f"{network_advice(task.topology)}, or {remedy}."
    )


def _found(task: Task, problem: RefinementProblem, dropped: str) -> Array | None:
    task.budget.report(f"looking for the cause: trying without {dropped}")
    gain = fastest_gain(problem, True, attrs.evolve(task.budget, listener=None))
    setting = problem._setting
    return gain if deployed_decay(setting.loop(gain), setting.modes) * problem.mu < 1 else None
