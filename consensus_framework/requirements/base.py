"""The abstract requirement, with what it is given and what it returns."""

import math
from abc import ABC, abstractmethod

import attrs
import numpy as np

from consensus_framework import _checks
from consensus_framework._linalg import Array, Stack, guarded
from consensus_framework._value import Value
from consensus_framework.agents.base import AgentModel
from consensus_framework.errors import InvalidInput
from consensus_framework.laws.base import ControlLaw
from consensus_framework.laws.controller import Controller, is_static
from consensus_framework.loops.conditions import Conditions
from consensus_framework.loops.formation import Formation
from consensus_framework.loops.network import NetworkLoop
from consensus_framework.loops.setting import Setting
from consensus_framework.topology.base import Topology
from consensus_framework.topology.network import Network


def _figure(value: float) -> float:
    if isinstance(value, float) and math.isinf(value):
        return float(value)
    return _checks.real_number(value, "A claim's value or limit")


@attrs.frozen
class Claim:
    """One statement of a certificate: that `value` is at most `limit`.

    Attributes
    ----------
    assumption
        What the statement rests on, in words.
    holds
        Whether it is established; by default, whether `value` ≤ `limit`.
    """

    name: str = attrs.field(converter=str)
    value: float = attrs.field(converter=_figure)
    limit: float = attrs.field(converter=_figure)
    assumption: str = attrs.field(default="", converter=str)
    holds: bool = attrs.field(kw_only=True, converter=bool)
    # For a value that stays on its limit while it holds: how far past it a search should take it.
    _excess: float | None = attrs.field(
        default=None, kw_only=True, eq=False, repr=False, alias="_excess"
    )
    _remedy: str = attrs.field(default="", kw_only=True, eq=False, repr=False, alias="_remedy")

    @holds.default
    def _within_limit(self) -> bool:
        return self.value <= self.limit

    def __attrs_post_init__(self) -> None:
        if self.holds and self.value > self.limit:
            raise InvalidInput(f"{self.name} cannot hold: {self.value:g} is past {self.limit:g}.")


@attrs.frozen(eq=False)
class Candidate:
    """A controller in its problem, for a requirement to check. It need not converge."""

    agent: AgentModel
    topology: Topology
    conditions: Conditions
    formation: Formation | None
    _gain: Array
    _setting: Setting = attrs.field(repr=False)
    _law: ControlLaw = attrs.field(repr=False)

    @property
    def controller(self) -> Controller:
        return self._setting.controller(self._gain)

    @property
    def gain(self) -> Array:
        """The static gain. It raises `InvalidInput` if the controller has memory."""
        if not is_static(controller := self.controller):
            raise InvalidInput(
                "A requirement reads the gain, which a controller with memory does not have. It "
                "can read candidate.controller or candidate.closed_loop instead."
            )
        return controller.send

    def closed_loop(self, where: complex | Network) -> tuple[Stack, Stack, Stack, Stack]:
        """(M, S, X, U) at one mode, or on a whole network with agent i in block i.

        From the agents' state x[0], x[k] = X·Mᵏ·S·x[0] and u[k] = U·Mᵏ·S·x[0]. That is with the
        delay and the average loss, but without mismatch; for a log, it is the fitted plant. An
        input is counted from when the measurement behind it was taken.
        """
        loop = self._setting.mean_loop(self._gain)
        if isinstance(where, Network):
            whole = NetworkLoop(loop, where.laplacian)
            start, state = whole.at_each(loop.start), whole.at_each(loop.state)
            return whole.dense(loop.step), start, state, whole.dense(loop.input)
        mode = np.array([where], dtype=np.complex128)
        return loop.at(mode)[0], loop.start, loop.state, loop.input.at(mode, loop.C)[0]


@attrs.frozen(slots=False)
class Requirement(Value, ABC):
    """Something that must hold beside the rate. Subclasses implement `check`.

    The search keeps the claim's value within its limit, and the certificate lists the claim.
    """

    _eased_by_less_gain = True
    # Whether the claim is void once followers feed the leader's input forward.
    _forbids_feedforward = False

    @abstractmethod
    def check(self, candidate: Candidate) -> Claim:
        """The claim for this gain. Raise `InvalidInput` if it cannot be checked on this problem.

        It is called many times in a search, which works best if the value is continuous in the
        gain. Give ``math.inf`` for a gain that is too unstable to measure.
        """

    def _estimate(self, candidate: Candidate) -> Claim:
        """What a search goes by."""
        return self.check(candidate)


def claim_of(requirement: Requirement, candidate: Candidate, quickly: bool = False) -> Claim:
    name = type(requirement).__name__
    with guarded(name):
        claim = requirement._estimate(candidate) if quickly else requirement.check(candidate)
    with _checks.blame(name):
        _checks.require_instance(claim, Claim, "Its result", "Claim(name, value, limit)")
    return claim
