"""Check a gain from anywhere."""

import attrs
from numpy.typing import ArrayLike

from consensus_framework._labels import by_labels
from consensus_framework.agents.base import AgentModel, sensed_names
from consensus_framework.backends.base import SolverBackend
from consensus_framework.certificates.certificate import Certificate
from consensus_framework.certificates.judge import judge
from consensus_framework.laws.controller import Controller, require_shapes
from consensus_framework.loops.conditions import Conditions
from consensus_framework.registry import usable_backend
from consensus_framework.requirements.specification import (
    Requirements,
    checked_gain,
    form_of,
    specified,
)
from consensus_framework.topology.base import Topology


def verify(
    agent: AgentModel,
    topology: Topology,
    gain: ArrayLike | Controller,
    mu: float = 1.0,
    *,
    settle: int | str | None = None,
    conditions: Conditions | None = None,
    require: Requirements = (),
    backend: SolverBackend | str | None = None,
) -> Certificate:
    """Check whether uᵢ = −gain·Σⱼ aᵢⱼ(xᵢ − xⱼ) makes disagreement decay faster than 1/μ.

    In place of the gain, give a `Controller`, such as a design's. The other parameters
    are those of `design`. A gain that fails is no error: see
    `Certificate.holds` and `Certificate.reason`.
    """
    wanted = specified(agent, topology, mu, settle, conditions, require)
    if isinstance(gain, Controller):
        require_shapes(gain, len(sensed_names(agent)), agent.m)
        return judge(
            attrs.evolve(wanted, _form=form_of(gain)), gain.compare, usable_backend(backend)
        )
    gain = by_labels(gain, "gain", agent.input_names, sensed_names(agent))
    return judge(wanted, checked_gain(wanted, gain), usable_backend(backend))
