"""The recipe for a fleet: one filter for the references, and a follower for each kind of agent."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from consensus_framework import stages
from consensus_framework._linalg import Array
from consensus_framework.agents.base import AgentModel
from consensus_framework.agents.fleet import Fleet
from consensus_framework.agents.signals import measuring
from consensus_framework.auto.drafting import attempts_at, best_design
from consensus_framework.auto.parts import law_problem
from consensus_framework.auto.recipes import Objective
from consensus_framework.auto.task import Task
from consensus_framework.errors import InfeasibleDesign, InvalidInput
from consensus_framework.laws.base import ControlLaw
from consensus_framework.laws.draft import Draft
from consensus_framework.laws.reference import ORDERS, polynomial
from consensus_framework.laws.tracking import TrackingLaw, following, tracking_drafts
from consensus_framework.loops.formation import Offsets, centred_offsets
from consensus_framework.requirements.input_limit import InputLimit, spreads_of
from consensus_framework.result.design import Design
from consensus_framework.result.fleet_design import FleetDesign
from consensus_framework.topology.base import Topology, require_topology

# Slower references ask less of the inputs.
_PACES = (1.0, 0.4, 0.15, 0.05, 0.015, 0.004)


def fleet_law(law: ControlLaw | None) -> TrackingLaw:
    if not isinstance(law, TrackingLaw | None):
        raise InvalidInput(
            f"A fleet needs TrackingLaw, since its agents differ. {type(law).__name__} is for "
            "identical agents."
        )
    return TrackingLaw((law and law.reference) or "constant")


def design_fleet(
    fleet: Fleet,
    topology: Topology,
    law: TrackingLaw,
    formation: Offsets | None,
    objective: Objective,
    task_for: Callable[[AgentModel], Task],
) -> FleetDesign:
    require_topology(topology)
    if not topology.networks:
        raise InvalidInput("A fleet needs a network that names its agents, not only its modes.")
    for number, network in enumerate(topology.networks):
        fleet._require_agents_for(network.labels, every=number == 0)
    if formation is not None:
        centred_offsets(formation, topology.networks[0], fleet.agree_on)
    tasks, starts = [], []
    for kind in fleet._kinds:
        with kind.blamed():
            tasks.append(task_for(kind.agent))
            starts.append(polynomial(kind.agent, fleet.agree_on, ORDERS[str(law.reference)]).start)
    tasks = _among_others(tasks, starts)
    problems = [law_problem(task, objective) for task in tasks]
    parts = [
        attrs.evolve(following(law, problem, fleet.agree_on), blamed=kind.blamed)
        for kind, problem in zip(fleet._kinds, problems, strict=True)
    ]
    drafts, misses = tracking_drafts(parts), []
    for pace in _PACES if tasks[0].wanted.require else _PACES[:1]:
        try:
            return FleetDesign(fleet, _members(fleet, tasks, drafts, objective, pace), formation)
        except InfeasibleDesign as miss:
            misses.append(miss)
        if tasks[0].budget.spent:
            break
        tasks = [attrs.evolve(task, explains=False) for task in tasks]  # the first miss is told
    raise misses[0]


def _members(
    fleet: Fleet, tasks: list[Task], drafts: list[Draft], objective: Objective, pace: float
) -> tuple[Design, ...]:
    members = []
    for kind, task, draft in zip(fleet._kinds, tasks, drafts, strict=True):
        task.budget.report(f"certifying {kind.name}")
        with kind.blamed(), stages.explained_refusals(task.wanted):
            attempts = attempts_at(task, [_at_pace(draft, pace)], objective, task.aim.comfortable)
            members.append(best_design(attempts))
    return tuple(members)


def _at_pace(draft: Draft, pace: float) -> Draft:
    """With the references' filter fixed, as all kinds must share it."""
    start = {name: value for name, value in draft.start.items() if name != "pace"}
    return attrs.evolve(draft, build=lambda **free: draft.build(**free, pace=pace), start=start)


def _among_others(tasks: list[Task], starts: Sequence[Array]) -> list[Task]:
    """Each kind's input limits must allow for the references that the other kinds start from."""
    requirements = [list(task.wanted.require) for task in tasks]
    for place, limit in enumerate(tasks[0].wanted.require):
        if type(limit) is not InputLimit:
            continue
        agents = (task.wanted.agent for task in tasks)
        boxes = [
            np.abs(start @ measuring(agent)[:, : agent.n]) * spreads_of(limit, agent)
            for agent, start in zip(agents, starts, strict=True)
        ]
        widest = np.max([box.sum(axis=1) for box in boxes], axis=0)
        for own, box in zip(requirements, boxes, strict=True):
            own[place] = attrs.evolve(limit, _reference_spread=_shortfall(box, widest))
    return [
        attrs.evolve(task, wanted=attrs.evolve(task.wanted, require=own))
        for task, own in zip(tasks, requirements, strict=True)
    ]


def _shortfall(box: Array, widest: Array) -> tuple[float, ...]:
    """What to add to the image of a box, so that it holds every reference within `widest`.

    Each state sets the entry that it moves most. What it does to the others must be undone.
    """
    sets = (box / widest[:, None].clip(min=1e-300)).argmax(axis=0) == np.arange(len(box))[:, None]
    return tuple((widest - np.where(sets, box, -box).sum(axis=1)).clip(min=0).tolist())
