"""A fleet's requirements, as each of its kinds must meet them."""

from collections.abc import Sequence

import attrs
import numpy as np

from consensus_framework._linalg import Array
from consensus_framework._text import named_values
from consensus_framework.agents.fleet import Fleet
from consensus_framework.agents.signals import measuring, operating_signals
from consensus_framework.errors import InvalidInput
from consensus_framework.laws.reference import ORDERS, polynomial
from consensus_framework.loops.formation import places
from consensus_framework.requirements.base import Requirement
from consensus_framework.requirements.input_limit import InFleet, InputLimit, spreads_of
from consensus_framework.topology.network import Network


def for_each_kind(
    fleet: Fleet,
    require: Sequence[Requirement],
    reference: str,
    network: Network,
    offsets: Array | None,
) -> list[tuple[Requirement, ...]]:
    """A kind is judged as if all agents were like it, so its limits must allow for the others."""
    limits = [each for each in require if type(each) is InputLimit]
    for other in (each for each in require if type(each) is not InputLimit):
        raise InvalidInput(
            f"{type(other).__name__} cannot be certified for a fleet, since it is given one agent. "
            "InputLimit can."
        )
    if not limits:
        return [() for _ in fleet._kinds]
    level = np.mean([operating_signals(each, fleet.agree_on) for each in fleet.agents.values()], 0)
    centre = "its place at rest" if offsets is None else "its place in the formation, at rest"
    signals = level + (np.zeros((network.size, fleet.n)) if offsets is None else offsets)
    rows = {label: row for row, label in enumerate(network.labels)}
    fields = []
    for kind in fleet._kinds:
        own = places(kind.agent, fleet.agree_on, signals[[rows[label] for label in kind.labels]])
        ends = own.feedforward.min(axis=0).tolist(), own.feedforward.max(axis=0).tolist()
        fields.append((tuple(map(tuple, ends)), centre, named_values(fleet.agree_on, level)))
    wider = [_reference_spreads(fleet, limit, ORDERS[reference]) for limit in limits]
    return [
        tuple(
            attrs.evolve(limit, _in_fleet=InFleet(spreads[k], *fields[k]))
            for limit, spreads in zip(limits, wider, strict=True)
        )
        for k in range(len(fields))
    ]


def _reference_spreads(fleet: Fleet, limit: InputLimit, order: int) -> list[tuple[float, ...]]:
    boxes = []
    for kind in fleet._kinds:
        with kind.blamed():
            agent, start = kind.agent, polynomial(kind.agent, fleet.agree_on, order).start
            boxes.append(np.abs(start @ measuring(agent)[:, : agent.n]) * spreads_of(limit, agent))
    widest = np.max([box.sum(axis=1) for box in boxes], axis=0)
    return [_shortfall(box, widest) for box in boxes]


def _shortfall(box: Array, widest: Array) -> tuple[float, ...]:
    """What to add to the image of a box, so that it holds every reference within `widest`.

    Each state sets the entry that it moves most. What it does to the others must be undone.
    """
    sets = (box / widest[:, None].clip(min=1e-300)).argmax(axis=0) == np.arange(len(box))[:, None]
    return tuple((widest - np.where(sets, box, -box).sum(axis=1)).clip(min=0).tolist())
