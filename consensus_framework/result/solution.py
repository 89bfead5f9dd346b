"""A gain that has passed its certificate: the value that is measured, printed and saved."""

import attrs
import numpy as np

from consensus_framework import _checks
from consensus_framework._linalg import Array
from consensus_framework.agents.base import AgentModel
from consensus_framework.backends.base import SolverBackend
from consensus_framework.certificates.certificate import Certificate
from consensus_framework.certificates.judge import judge
from consensus_framework.coupling.base import Coupling
from consensus_framework.errors import InfeasibleDesign
from consensus_framework.loops.closing import Setting
from consensus_framework.qfunction import QFunction
from consensus_framework.result.formation import Formation, Offsets, plan_formation
from consensus_framework.result.proposal import Proposal
from consensus_framework.topology.base import Topology
from consensus_framework.topology.network import chosen_network


def _planned(given: Formation | Offsets | None, design: "Solution") -> Formation | None:
    """Planned anew each time, since a changed copy may have another agent or network."""
    if given is None:
        return None
    offsets = given.offsets if isinstance(given, Formation) else given
    return plan_formation(design.agent, chosen_network(design.topology, None), offsets)


@attrs.frozen(slots=False, repr=False)
class Solution:
    """The constructor runs the certificate, so none exists without one that holds."""

    agent: AgentModel
    topology: Topology
    mu: float = attrs.field(converter=_checks.rate)
    _proposal: Proposal
    _backend: SolverBackend = attrs.field(eq=False)
    formation: Formation | None = attrs.field(
        default=None,
        kw_only=True,
        converter=attrs.Converter(_planned, takes_self=True),  # type: ignore[misc, call-overload]
    )
    certificate: Certificate = attrs.field(init=False)

    @certificate.default
    def _certify(self) -> Certificate:
        _checks.gain_matrix(self.gain, "For this agent, the gain", self.agent.n, self.agent.m)
        certificate = judge(self._setting, self.gain, self.mu, self._backend, self.c)
        if not certificate.holds:
            raise InfeasibleDesign(
                f"A gain that meets mu = {self.mu:g} was not found by {' → '.join(self.route)}. "
                f"{certificate.reason}",
                best_decay=certificate.decay if np.isfinite(certificate.decay) else None,
            )
        return certificate

    @property
    def _setting(self) -> Setting:
        return Setting(self.agent.dynamics, self.topology.spectrum)

    @property
    def gain(self) -> Array:
        """c·K, of shape (m, n)."""
        return self._proposal.gain

    @property
    def K(self) -> Array:
        """The feedback gain; the whole gain, with c = 1, if a refiner produced it."""
        return self._proposal.K

    @property
    def c(self) -> float:
        """The coupling gain."""
        return self._proposal.c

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
