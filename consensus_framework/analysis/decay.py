"""How fast disagreement shrinks under a gain."""

import math

import numpy as np
from numpy.typing import NDArray

from consensus_framework._linalg import Array, ComplexArray, balancing, batches
from consensus_framework.analysis.gramians import Stack, adjoint, worst_case_values
from consensus_framework.identification.dynamics import Dynamics, in_coordinates
from consensus_framework.topology.spectrum import Spectrum

_SINGLE_ROUNDING = 2.0**-24


def as_factors(modes: ComplexArray) -> Stack:
    """Modes shaped to scale a stack of matrices, and real if they all are, which is faster."""
    return (modes if modes.imag.any() else modes.real)[:, None, None]


def extreme_modes(modes: ComplexArray) -> ComplexArray:
    """The smallest, the largest and the most oscillatory mode: the usual worst cases."""
    sizes = np.abs(modes)
    return np.unique(modes[[sizes.argmin(), sizes.argmax(), np.angle(modes).argmax()]])


def radii(A: Array, feedback: Array, modes: ComplexArray) -> Array:
    """The spectral radius of A − λ·feedback for each mode λ, where feedback = B·gain."""
    found, real = np.empty(len(modes)), modes.imag == 0
    for kind, values in ((real, modes.real), (~real, modes)):  # real matrices cost a third as much
        chosen = kind.nonzero()[0]
        for part in batches(len(chosen), A.size):
            loops = A - values[chosen[part], None, None] * feedback
            found[chosen[part]] = np.abs(np.linalg.eigvals(loops)).max(axis=1)
    return found


def nominal_decay(dynamics: Dynamics, gain: Array, modes: ComplexArray) -> float:
    return float(radii(dynamics.A, dynamics.B @ gain, modes).max())


def in_single_precision(gain: Array) -> Array:
    with np.errstate(over="ignore"):
        return gain.astype(np.float32).astype(np.float64)


def single_precision_decay(dynamics: Dynamics, gain: Array, modes: ComplexArray) -> float:
    """The worst decay seen when the gain is rounded to float32, or shaken by as much."""
    rounded = in_single_precision(gain)
    if not np.isfinite(rounded).all():
        return math.inf
    shake = _SINGLE_ROUNDING * np.random.default_rng(0).uniform(-1, 1, gain.shape)
    versions = rounded, gain * (1 + shake), gain * (1 - shake)
    return max(nominal_decay(dynamics, version, modes) for version in versions)


def decays_below(
    dynamics: Dynamics, gain: Array, modes: ComplexArray, limit: float | Array
) -> NDArray[np.bool_]:
    """For each mode, whether every plant that fits the data decays faster than `limit`."""
    if dynamics.uncertainty is None:
        return radii(dynamics.A, dynamics.B @ gain, modes) < limit
    s = balancing(np.abs(dynamics.A) + np.abs(modes).max() * np.abs(dynamics.B @ gain))
    scaled, gain = in_coordinates(dynamics, np.diag(1 / s), np.diag(s)), gain * s
    assert scaled.uncertainty is not None
    E, F, n = scaled.uncertainty.E, scaled.uncertainty.F, dynamics.n
    factors, rates = as_factors(modes), np.broadcast_to(limit, modes.shape)[:, None, None]
    M = (scaled.A - factors * (scaled.B @ gain)) / rates
    Z = (F[:, :n] - factors * (F[:, n:] @ gain)) / rates
    return worst_case_values(M, adjoint(Z) @ Z, E @ E.T)[1]


def worst_decays(dynamics: Dynamics, gain: Array, modes: ComplexArray) -> Array:
    """For each mode, the worst decay among the plants that fit the data."""
    nominal = radii(dynamics.A, dynamics.B @ gain, modes)
    if dynamics.uncertainty is None:
        return nominal
    # Bisect on the logarithm of the excess over the nominal decay, which may be of any size.
    low, high = np.full(len(modes), -25.0), np.full(len(modes), 15.0)
    for _ in range(19):
        middle = (low + high) / 2
        below = decays_below(dynamics, gain, modes, nominal + np.exp(middle))
        low, high = np.where(below, low, middle), np.where(below, middle, high)
    return np.asarray(nominal + np.exp(high))


def peak_decay(dynamics: Dynamics, gain: Array, spectrum: Spectrum) -> float:
    """The worst decay at the modes, or along the boundary of their enclosure."""
    points = spectrum.distinct.modes
    decays = worst_decays(dynamics, gain, points)
    for _ in range(3 * spectrum.enclosed):
        # Look between the worst samples and their neighbours, which are in boundary order.
        worst = np.argsort(decays)[-3:]
        neighbours = points[(worst[:, None] + [-1, 1]).clip(0, len(points) - 1)]
        between = np.linspace(points[worst, None], neighbours, 5)[1:-1].ravel()
        points, first = np.unique(np.r_[points, between], return_index=True)
        decays = np.r_[decays, worst_decays(dynamics, gain, between)][first]
    return float(decays.max())


def deployed_decay(dynamics: Dynamics, gain: Array, modes: ComplexArray) -> float:
    """The decay to count on, with both noise in the data and a float32 gain allowed for."""
    rounded = single_precision_decay(dynamics, gain, modes)
    if rounded == math.inf:
        return rounded
    return max(rounded, float(worst_decays(dynamics, gain, modes).max()))


def comfortable_decay(mu: float, floor: float) -> float:
    """A decay that meets μ with a margin, but asks at most a tenth of the way to `floor`."""
    return max(min(float(mu**-1.1), 0.99 / mu), 0.9 / mu + 0.1 * floor)


def steps_to_one_percent(decay: float) -> int | None:
    """Steps in which the long-run rate alone gives a factor of 100; None if it never does."""
    if decay >= 1:
        return None
    return math.ceil(math.log(0.01) / math.log(max(decay, 0.01)))
