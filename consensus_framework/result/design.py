"""A gain that has passed its certificate."""

import copy
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Self

import attrs
import numpy as np

from consensus_framework import _checks
from consensus_framework._linalg import Array, guarded
from consensus_framework.agents.base import AgentModel
from consensus_framework.analysis.coupling_gain import scale_range
from consensus_framework.analysis.decay import in_single_precision, nominal_decay
from consensus_framework.analysis.energy import control_energy
from consensus_framework.backends.base import SolverBackend
from consensus_framework.backends.cvxopt import CvxoptBackend
from consensus_framework.certificates.certificate import Certificate
from consensus_framework.certificates.limits import decay_lower_bound
from consensus_framework.certificates.resilience import Failure, single_failures
from consensus_framework.certificates.verification import certify
from consensus_framework.coupling.base import Coupling
from consensus_framework.errors import InfeasibleDesign, InvalidInput
from consensus_framework.qfunction import QFunction
from consensus_framework.result import fragility, storage, summary
from consensus_framework.result.formation import Formation, Offsets, plan_formation
from consensus_framework.result.proposal import Proposal
from consensus_framework.topology.base import Topology
from consensus_framework.topology.network import Network, chosen_network

if TYPE_CHECKING:
    import control

_LARGEST_CLOSED_LOOP = 5000


@attrs.frozen(slots=False, repr=False)
class Design:
    """The control law uᵢ = −gain·Σⱼ aᵢⱼ(xᵢ − xⱼ), checked to meet the rate `mu`.

    Designs come from `design`, a pipeline or `Design.load`. The constructor is private; it runs
    the certificate, so no `Design` exists without one that holds.

    Attributes
    ----------
    agent, topology, mu
        The problem that was solved.
    certificate
        The check, and what it rests on.
    formation
        Offsets and feedforward inputs set by `with_formation`, or None.
    """

    agent: AgentModel
    topology: Topology
    mu: float
    _proposal: Proposal
    _backend: SolverBackend = attrs.field(eq=False)
    certificate: Certificate = attrs.field(init=False)
    formation: Formation | None = attrs.field(init=False, default=None)

    def __attrs_post_init__(self) -> None:
        dynamics, spectrum = self.agent.dynamics, self.topology.spectrum
        with _checks.blame("The last stage"):
            _checks.gain_matrix(self.gain, "gain", dynamics.n, dynamics.m)
        certificate = certify(dynamics, spectrum, self.K, self.c, self.mu, self._backend)
        reason, decay = certificate.reason, certificate.decay
        if certificate.holds:
            rounded = in_single_precision(self.gain)
            decay = (
                nominal_decay(dynamics, rounded, spectrum.distinct.modes)
                if np.isfinite(rounded).all()
                else np.inf
            )
            if decay * self.mu >= 1:
                reason = f"Rounded to float32, the gain has decay {decay:.6g} and misses the rate."
        if reason:
            raise InfeasibleDesign(
                f"A gain that meets mu = {self.mu:g} was not found by {' → '.join(self.route)}. "
                f"{reason}",
                best_decay=decay if np.isfinite(decay) else None,
            )
        object.__setattr__(self, "certificate", certificate)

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

    @cached_property
    def lower_bound(self) -> float:
        """A decay that no gain can beat."""
        return decay_lower_bound(self.agent, self.topology)

    @cached_property
    def energy(self) -> float:
        """Σₖ‖u‖² from a unit-variance initial state, averaged over the modes."""
        dynamics = self.agent.dynamics
        with guarded("Measuring the energy"):
            return control_energy(dynamics.A, dynamics.B, self.gain, self.topology.spectrum)

    @cached_property
    def _transient(self) -> fragility.Transient:
        return fragility.measure_transient(self.agent.dynamics, self.topology, self.gain)

    @property
    def overshoot(self) -> float:
        """Peak disagreement per unit of initial disagreement; on a digraph, the largest found."""
        return self._transient.overshoot

    @property
    def peak_input(self) -> float:
        """The largest norm of all inputs, per unit of initial disagreement."""
        return self._transient.peak_input

    @cached_property
    def gain_margin(self) -> tuple[float, float]:
        """The factors between which the gain can be scaled with the agents still agreeing."""
        with guarded("The gain margin"):
            return scale_range(
                self.agent.dynamics, self.gain, self.topology.spectrum.distinct.modes, 1.0
            )

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What to know before using the gain, the most serious first."""
        rounded = fragility.drift_in_single_precision(
            self.agent.dynamics, self.topology, self.gain, self.certificate
        )
        low, high = self.certificate.c_range or (self.c, self.c)
        fragile = fragility.fragility_warnings(
            self._transient, self.gain_margin, (low / self.c, high / self.c), rounded
        )
        return (*self.certificate.warnings, *self._proposal.notes, *fragile)

    def with_formation(self, offsets: Offsets) -> Self:
        """The same gain, holding the agents apart by `offsets`.

        Give a row per agent (the leader's may be left out), or ``{label: offset}``. Raises
        `InvalidInput` if no constant input can hold them.
        """
        formed = copy.copy(self)
        formation = plan_formation(self.agent, chosen_network(self.topology, None), offsets)
        object.__setattr__(formed, "formation", formation)
        return formed

    def resilience(self, network: Network | None = None) -> tuple[Failure, ...]:
        """Check the rate after each single link or agent has failed, the worst first."""
        chosen = chosen_network(self.topology, network)
        return single_failures(self.agent.dynamics, chosen, self.gain, self.mu, self._backend)

    def closed_loop(self, network: Network | None = None) -> "control.StateSpace":
        """The whole network as a python-control system, with agent i's state in block i.

        Its inputs add to the agents' inputs, and its outputs are the states. With a formation,
        the states are those less the offsets.
        """
        chosen, dynamics = chosen_network(self.topology, network), self.agent.dynamics
        size = chosen.size * dynamics.n
        if size > _LARGEST_CLOSED_LOOP:
            raise InvalidInput(
                f"The closed loop has {size:,} states, past the limit of {_LARGEST_CLOSED_LOOP:,} "
                "for a dense system. Use simulate instead."
            )
        try:
            import control
        except ImportError:
            raise InvalidInput("closed_loop needs python-control: pip install control") from None
        agents = np.eye(chosen.size)
        A = np.kron(agents, dynamics.A) - np.kron(
            chosen.laplacian.toarray(), dynamics.B @ self.gain
        )
        return control.ss(A, np.kron(agents, dynamics.B), np.eye(size), 0, self.agent.dt or True)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a self-contained JSON file. An existing file is replaced whole, or not at all."""
        storage.save(self, path)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read a saved design, and run its certificate again.

        Raises
        ------
        InvalidInput
            If the file is damaged, or its gain is not the one that it makes its claims for.
        """
        saved = storage.load(path)
        try:
            design = cls(saved.agent, saved.topology, saved.mu, saved.proposal, CvxoptBackend())
            fault = saved.discrepancy(design.certificate)
        except InfeasibleDesign as error:
            fault = str(error)
        if fault:
            raise InvalidInput(f"{path} does not hold the design that was saved. {fault}")
        return design if saved.offsets is None else design.with_formation(saved.offsets)

    def __repr__(self) -> str:
        return (
            f"<Design: decay {self.decay:.6g} for mu = {self.mu:g}, basis "
            f"{self.certificate.basis!r}>"
        )

    def __str__(self) -> str:
        return "\n".join([summary.as_text(self), *(f"Warning: {text}" for text in self.warnings)])

    def _repr_html_(self) -> str:
        return summary.as_html(self)
