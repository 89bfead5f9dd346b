"""A gain that has passed its certificate: the value that is measured, printed and saved."""

import attrs
import numpy as np

from consensus_framework._linalg import Array
from consensus_framework.backends.base import SolverBackend
from consensus_framework.certificates.certificate import Certificate
from consensus_framework.certificates.judge import judge
from consensus_framework.coupling.base import Coupling
from consensus_framework.errors import InfeasibleDesign, InvalidInput
from consensus_framework.laws.controller import Controller
from consensus_framework.qfunction import QFunction
from consensus_framework.requirements.specification import Specification, checked_gain
from consensus_framework.result.proposal import Proposal


@attrs.frozen(slots=False, repr=False)
class Solution(Specification):
    """The constructor runs the certificate, so none exists without one that holds."""

    _proposal: Proposal
    _backend: SolverBackend = attrs.field(eq=False)
    certificate: Certificate = attrs.field(init=False)

    @certificate.default
    def _certify(self) -> Certificate:
        gain = checked_gain(self, self._gain, "For this agent, the gain")
        certificate = judge(self, gain, self._backend, self._proposal.c)
        if not certificate.holds:
            raise InfeasibleDesign(
                f"A gain that meets mu = {self.mu:g} was not found by {' → '.join(self.route)}. "
                f"{certificate.reason}",
                best_decay=certificate.decay if np.isfinite(certificate.decay) else None,
            )
        return certificate

    @property
    def gain(self) -> Array:
        """c·K, with a row per input and a column per state, or per output if there are any.

        It raises `InvalidInput` if the controller has memory, as do `K` and `c`.
        """
        return self._static_proposal("gain").gain

    @property
    def _gain(self) -> Array:
        """As the setting takes it."""
        return self._proposal.gain

    def _static_proposal(self, name: str) -> Proposal:
        if self._form is not None:
            raise InvalidInput(
                f"This design has no {name}: its controller has memory or a headway, and a gain "
                "would be only a part of it. Run design.node(label), export it, or read "
                "design.controller."
            )
        return self._proposal

    @property
    def controller(self) -> Controller:
        """What one agent runs, as matrices."""
        return self._setting.controller(self._gain)

    @property
    def K(self) -> Array:
        """The feedback gain; the whole gain, with c = 1, if a refiner produced it."""
        return self._static_proposal("K").K

    @property
    def c(self) -> float:
        """The coupling gain."""
        return self._static_proposal("c").c

    @property
    def decay(self) -> float:
        """The factor by which disagreement shrinks per step, in the long run."""
        return self.certificate.decay

    @property
    def q_function(self) -> QFunction | None:
        """The Q-function that gave K; None if none did."""
        return self._proposal.q_function

    @property
    def coupling(self) -> Coupling | None:
        """The coupling strategy's result, with its β or its history of α; None after a refiner."""
        return self._proposal.coupling

    @property
    def route(self) -> tuple[str, ...]:
        """The stages that produced the gain."""
        return self._proposal.route
