"""Check a gain from anywhere."""

import attrs
from numpy.typing import ArrayLike

from consensus_framework._labels import by_labels
from consensus_framework.agents.base import AgentModel, sensed_names
from consensus_framework.backends.base import SolverBackend
from consensus_framework.certificates.certificate import Certificate
from consensus_framework.certificates.judge import judge
from consensus_framework.errors import InvalidInput
from consensus_framework.laws.base import ControlLaw
from consensus_framework.laws.controller import Controller, require_shapes
from consensus_framework.loops.conditions import Conditions
from consensus_framework.registry import resolve, usable_backend
from consensus_framework.requirements.specification import (
    Requirements,
    form_of,
    specified,
    with_given_gain,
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
    law: ControlLaw | str | None = None,
    backend: SolverBackend | str | None = None,
) -> Certificate:
    """Check whether uᵢ = −gain·Σⱼ aᵢⱼ(xᵢ − xⱼ) makes disagreement decay faster than 1/μ.

    In place of the gain, give a `Controller`, such as a design's. With a
    `HeadwayLaw` as the `law`, the gain is that law's. The other parameters
    are those of `design`. A gain that fails is no error: see
    `Certificate.holds` and `Certificate.reason`.
    """
    wanted = specified(agent, topology, mu, settle, conditions, require)
    wanted = wanted if law is None else attrs.evolve(wanted, law=resolve("law", law))
    if isinstance(gain, Controller):
        require_shapes(gain, len(sensed_names(agent)), agent.m)
        return judge(
            attrs.evolve(wanted, _form=form_of(gain)), gain.compare, usable_backend(backend)
        )
    given, matrix = with_given_gain(
        wanted, by_labels(gain, "gain", agent.input_names, sensed_names(agent))
    )
    if given.law != wanted.law:
        raise InvalidInput(f"A gain alone does not determine {wanted.law!r}. Give a Controller.")
    return judge(given, matrix, usable_backend(backend))
