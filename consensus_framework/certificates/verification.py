"""Check a gain, wherever it came from."""

from numpy.typing import ArrayLike

from consensus_framework import _checks
from consensus_framework._linalg import Array, guarded
from consensus_framework.agents.base import AgentModel, require_agent
from consensus_framework.agents.dynamics import Dynamics
from consensus_framework.analysis.coupling_gain import scale_range
from consensus_framework.analysis.decay import radii
from consensus_framework.certificates.certificate import Certificate
from consensus_framework.certificates.lyapunov import proves_decay
from consensus_framework.topology.base import Topology, require_topology
from consensus_framework.topology.spectrum import Spectrum

_GAPS = (1e-6, 1e-4, 1e-2)


def verify(agent: AgentModel, topology: Topology, gain: ArrayLike, mu: float = 1.0) -> Certificate:
    """Check whether uᵢ = −gain·Σⱼ aᵢⱼ(xᵢ − xⱼ) makes disagreement decay faster than 1/μ.

    A gain that fails is no error: see `Certificate.holds` and `Certificate.reason`.
    """
    require_agent(agent)
    require_topology(topology)
    checked = _checks.gain_matrix(gain, "gain", agent.n, agent.m)
    return certify(agent.dynamics, topology.spectrum, checked, 1.0, _checks.rate(mu))


def certify(dynamics: Dynamics, spectrum: Spectrum, K: Array, c: float, mu: float) -> Certificate:
    gain, distinct, target = c * K, spectrum.distinct, 1 / mu
    bound, c_range, reason, warnings = None, None, "", dynamics.warnings
    with guarded("The certificate"):
        loop = dynamics.A, dynamics.B @ gain, distinct.modes
        decay = float(radii(*loop).max())
        if decay >= target:
            reason = f"The decay is {decay:.6g}, but mu = {mu:g} needs it below {target:.6g}."
        elif (bound := _proved_bound(dynamics, gain, distinct, decay, target)) is None:
            reason = (
                f"The decay computes as {decay:.10g}, but rounding in the agent, the network's "
                f"modes or the closed loop could carry it past {target:.6g}. Leave more margin"
                + (", or log a richer experiment." if dynamics.transitions else ".")
            )
        else:
            low, high = scale_range(*loop, target)
            c_range = c * low, c * high
            if bound > decay + _GAPS[-1]:
                warnings += (
                    f"The decay of {decay:.4g} is sensitive to rounding; "
                    f"only a decay below {bound:.4g} is proved.",
                )
    return Certificate(
        mu=mu,
        decay=decay,
        decay_bound=bound,
        c_range=c_range,
        basis=dynamics.basis,
        reason=reason,
        warnings=warnings,
    )


def _proved_bound(
    dynamics: Dynamics, gain: Array, spectrum: Spectrum, decay: float, target: float
) -> float | None:
    """The first of a few ever looser bounds below `target` that can be proved."""
    room = target - decay
    for gap in [*(gap for gap in _GAPS if gap < room / 3), room / 3, 0.999 * room]:
        if proves_decay(dynamics, gain, spectrum, decay + 0.7 * gap, decay + gap):
            return decay + gap
    return None
