"""Figures that say how a design behaves before its long-run rate takes over."""

from collections.abc import Iterator

import attrs

from consensus_framework._linalg import Array, guarded
from consensus_framework.analysis.decay import single_precision_decay
from consensus_framework.analysis.transients import modal_peaks, network_peaks
from consensus_framework.certificates.certificate import Certificate
from consensus_framework.identification.dynamics import Dynamics
from consensus_framework.topology.base import Topology

_LARGE_OVERSHOOT = 100.0
_LARGE_AMPLIFICATION = 10.0
_LARGE_INPUT = 1000.0
_THIN_MARGIN = 0.02
_NO_MARGIN = 1e-3


@attrs.frozen
class Transient:
    """Peaks per unit of initial disagreement; `modal_overshoot` is that of the modes alone."""

    overshoot: float
    peak_input: float
    modal_overshoot: float


def measure_transient(dynamics: Dynamics, topology: Topology, gain: Array) -> Transient:
    loop = dynamics.A, dynamics.B, gain
    with guarded("Measuring the overshoot"):
        modal = modal_peaks(*loop, topology.spectrum.distinct.modes)
        peaks = [network_peaks(*loop, net.laplacian) for net in topology.networks if net.directed]
    if not topology.spectrum.enclosed or len(peaks) < max(1, len(topology.networks)):
        peaks.append(modal)  # on a digraph, samples of an enclosure need not be modes
    overshoot, peak_input = max(p.overshoot for p in peaks), max(p.peak_input for p in peaks)
    return Transient(overshoot, peak_input, modal.overshoot)


def drift_in_single_precision(
    dynamics: Dynamics, topology: Topology, gain: Array, certificate: Certificate
) -> float | None:
    """The decay that float32 rounding can cause, if it is noticeably worse than the nominal."""
    with guarded("Rounding the gain"):
        rounded = single_precision_decay(dynamics, gain, topology.spectrum.distinct.modes)
    return rounded if rounded > certificate.decay + 0.02 * (1 - certificate.decay) else None


def fragility_warnings(
    transient: Transient,
    gain_margin: tuple[float, float],
    rate_margin: tuple[float, float],
    rounded: float | None,
) -> Iterator[str]:
    if transient.overshoot > _LARGE_AMPLIFICATION * transient.modal_overshoot:
        yield (
            f"The network amplifies disagreement at least {transient.overshoot:.3g} times before "
            "it decays, as one-way chains do. Let agents listen further ahead, or to the leader."
        )
    elif transient.overshoot > _LARGE_OVERSHOOT:
        yield (
            f"Fragile: disagreement can overshoot {transient.overshoot:.3g} times, in the states' "
            'units, before it decays. A smaller mu, max_gain or the "energy" objective is gentler.'
        )
    if transient.peak_input > _LARGE_INPUT:
        yield (
            f"Fragile: the peak input is {transient.peak_input:.3g} per unit of disagreement. "
            "Check it against the actuators' limits; max_gain bounds the gain."
        )
    low, high = gain_margin
    if min(1 - low, high - 1) < _THIN_MARGIN:
        yield (
            f"Fragile: the gain margin is thin. The agents stop agreeing if the loop gain leaves "
            f"{low:.8g} to {high:.8g} times its design value."
        )
    elif min(1 - rate_margin[0], rate_margin[1] - 1) < _NO_MARGIN:
        yield (
            "The rate is met with next to no margin: an error of 0.1 % in the loop gain can "
            "miss it, though the agents would still agree. Design for a larger mu than you need."
        )
    if rounded is not None:
        yield f"Fragile: errors as small as float32 rounding can slow the decay to {rounded:.6g}."
