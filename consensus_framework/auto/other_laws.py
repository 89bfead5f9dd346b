"""When no static gain was found: whether a law with memory would do."""

import contextlib
import time

import attrs

from consensus_framework._durations import settling_text
from consensus_framework._linalg import spectral_radius
from consensus_framework.analysis.lower_bound import linear_limit, lower_bound
from consensus_framework.auto.drafting import best_design
from consensus_framework.auto.parts import attempts
from consensus_framework.auto.recipes import Objective
from consensus_framework.auto.task import Task
from consensus_framework.errors import ConsensusError, InfeasibleDesign
from consensus_framework.laws.memory import MemoryLaw
from consensus_framework.laws.static import StaticLaw
from consensus_framework.laws.tracking import TrackingLaw

_LAWS = {"memory": MemoryLaw(), "tracking": TrackingLaw()}
# A refusal must not keep the user waiting, so larger problems get only the limit.
_LARGEST_TRIED_ORDER = 16
_SECONDS_EACH = 4.0


def with_other_laws(miss: InfeasibleDesign, task: Task) -> InfeasibleDesign:
    """The refusal, with the figure of the first other law that is certified for the problem."""
    wanted, setting = task.wanted, task.aim.setting
    if wanted.law != StaticLaw() or task.max_gain is not None or task.budget.spent:
        return miss
    if setting.dynamics.basis == "fit only" or setting.has_other_plants:
        return miss  # more memory is no cure for a weak log
    limit = linear_limit(setting, spectral_radius(setting.dynamics.A))
    if max(limit, lower_bound(setting).uncontrollable) * wanted.mu >= 1:
        return miss
    advice = _tried(task) if setting.order <= _LARGEST_TRIED_ORDER else _untried(task, limit)
    return InfeasibleDesign(f"{miss} {advice}".strip(), miss.proved, miss.best_decay)


def _tried(task: Task) -> str:
    for name, law in _LAWS.items():
        task.budget.report(f"looking for the cause: trying the law {name}")
        deadline = min(task.budget.deadline, time.monotonic() + _SECONDS_EACH)
        other = attrs.evolve(
            task,
            wanted=attrs.evolve(task.wanted, law=law),
            budget=attrs.evolve(task.budget, deadline=deadline, listener=None),
            tried=[],
            explains=False,
        )
        with contextlib.suppress(ConsensusError):
            found = best_design(
                attempts(other, Objective("lqr", sturdy=False), other.aim.comfortable)
            )
            if found.law == law:
                return (
                    f'Another law would do: {type(law).__name__} (law="{name}", --law {name}) can '
                    f"be certified here with decay {found.decay:.6g} "
                    f"({settling_text(found.decay, task.wanted.agent.dt)})."
                )
    return ""


def _untried(task: Task, limit: float) -> str:
    if not limit:
        return ""
    return (
        f"A law with memory was not tried, and may do: their limit on such a network is decay "
        f"{limit:.6g} ({settling_text(limit, task.wanted.agent.dt)}). Try the law memory or "
        "tracking."
    )
