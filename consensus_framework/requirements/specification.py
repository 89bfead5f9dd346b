"""Everything that a gain must meet."""

import math
from collections.abc import Iterable
from functools import cached_property, lru_cache

import attrs
import numpy as np

from consensus_framework import _checks
from consensus_framework._durations import rate_for
from consensus_framework._linalg import Array
from consensus_framework.agents.base import AgentModel, require_agent, sensed_names
from consensus_framework.analysis.excess import Excess
from consensus_framework.laws.base import ControlLaw
from consensus_framework.laws.controller import Controller, is_static, require_shapes, static
from consensus_framework.laws.draft import Packed
from consensus_framework.laws.static import StaticLaw
from consensus_framework.loops.conditions import Conditions, checked_conditions
from consensus_framework.loops.formation import Formation, Offsets, plan_formation
from consensus_framework.loops.setting import Setting
from consensus_framework.requirements.base import Candidate, Claim, Requirement, claim_of
from consensus_framework.topology.base import Topology, require_topology
from consensus_framework.topology.network import chosen_network

Requirements = Requirement | Iterable[Requirement] | None


def _agent(agent: AgentModel) -> AgentModel:
    require_agent(agent)
    return agent


def _topology(topology: Topology) -> Topology:
    require_topology(topology)
    return topology


def checked_requirements(given: Requirements) -> tuple[Requirement, ...]:
    if given is None:
        return ()
    listed = tuple(given) if isinstance(given, Iterable) else (given,)
    for requirement in listed:
        example = "InputLimit(3, spread=0.5)"
        _checks.require_instance(requirement, Requirement, "Each of require", example)
    return listed


def _planned(given: Formation | Offsets | None, wanted: "Specification") -> Formation | None:
    """Planned anew each time, since a changed copy may have another agent or network."""
    if given is None:
        return None
    offsets = given.offsets if isinstance(given, Formation) else given
    return plan_formation(wanted.agent, chosen_network(wanted.topology, None), offsets)


@attrs.frozen(slots=False, repr=False)
class Specification:
    agent: AgentModel = attrs.field(converter=_agent)
    topology: Topology = attrs.field(converter=_topology)
    mu: float = attrs.field(converter=_checks.rate)
    conditions: Conditions = attrs.field(default=None, kw_only=True, converter=checked_conditions)
    require: tuple[Requirement, ...] = attrs.field(
        default=(), kw_only=True, converter=checked_requirements
    )
    formation: Formation | None = attrs.field(
        default=None,
        kw_only=True,
        converter=attrs.Converter(_planned, takes_self=True),  # type: ignore[misc, call-overload]
    )
    law: ControlLaw = attrs.field(default=StaticLaw(), kw_only=True)
    # What a gain stands for under that law: see `Setting.law`.
    _form: Controller | Packed | None = attrs.field(default=None, kw_only=True, alias="_form")

    @cached_property
    def _setting(self) -> Setting:
        setting = Setting.of(self.agent, self.topology, self.conditions)
        if isinstance(self._form, Controller):
            require_shapes(self._form, len(sensed_names(self.agent)), self.agent.m)
        if self._form is None and self.law != StaticLaw():  # no draft of it is chosen yet
            return setting.under(static(np.zeros(setting.gain_shape)))
        return setting if self._form is None else setting.under(self._form)


def form_of(controller: Controller) -> Controller | None:
    """What a specification needs to know of a controller, beside its `compare`."""
    return None if is_static(controller) else controller


def with_given_gain(wanted: Specification, gain: object) -> tuple[Specification, Array]:
    """A user's gain under the law, or as a static gain if no gain alone determines that law."""
    plain = attrs.evolve(wanted, law=StaticLaw(), _form=None)
    matrix = checked_gain(plain, gain)
    if (controller := wanted.law._controller_of(wanted.agent, matrix)) is None:
        return plain, matrix
    return attrs.evolve(wanted, _form=form_of(controller)), controller.compare


def specified(
    agent: AgentModel,
    topology: Topology,
    mu: float,
    settle: int | str | None,
    conditions: Conditions | None,
    require: Requirements,
    formation: Offsets | None = None,
) -> Specification:
    """From what a user gives."""
    rate = rate_for(mu, settle, _agent(agent).dt)
    return Specification(
        agent, topology, rate, conditions=conditions, require=require, formation=formation
    )


def claims_of(wanted: Specification, gain: Array, quickly: bool = False) -> tuple[Claim, ...]:
    """Those of the requirements."""
    candidate = Candidate(
        wanted.agent,
        wanted.topology,
        wanted.conditions,
        wanted.formation,
        _checks.read_only(gain),
        wanted._setting,
        wanted.law,
    )
    return tuple(claim_of(requirement, candidate, quickly) for requirement in wanted.require)


def excess_in(wanted: Specification) -> Excess | None:
    """`_excess` for a search, which asks about one gain repeatedly; None if none is required."""

    @lru_cache(maxsize=16)
    def remembered(entries: bytes) -> float:
        return _excess(wanted, np.frombuffer(entries).reshape(wanted._setting.gain_shape))

    if not wanted.require:
        return None
    eased = all(requirement._eased_by_less_gain for requirement in wanted.require)
    return Excess(lambda gain: remembered(gain.tobytes()), eased)


def _excess(wanted: Specification, gain: Array) -> float:
    """How far the gain is past its worst requirement, as a share of that one's limit."""

    def excess(claim: Claim) -> float:
        if claim._excess is not None:
            return claim._excess
        if claim.limit == math.inf and claim.holds:
            return -1.0
        share = (claim.value - claim.limit) / (abs(claim.limit) or 1.0)
        # Exactly on a limit of zero, a claim holds with no share to show for it.
        if claim.holds:
            return -1.0 if claim.value == claim.limit == 0 else share
        return share if share > 0 else math.inf

    return max(map(excess, claims_of(wanted, gain, quickly=True)), default=-1.0)


def require_checkable(wanted: Specification) -> None:
    """Refuse now, not after a search, what cannot be certified on this problem."""
    form = wanted._form
    claims_of(
        wanted, form.start if isinstance(form, Packed) else np.zeros(wanted._setting.gain_shape)
    )


def checked_gain(wanted: Specification, gain: object, name: str = "gain") -> Array:
    columns = "state" if wanted._setting.outputs is None else "output"
    layout = f"a row per input and a column per {columns}"
    return _checks.shaped_matrix(gain, name, wanted._setting.gain_shape, layout)
