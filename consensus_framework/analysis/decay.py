"""How fast disagreement shrinks in a loop."""

import math
from collections.abc import Callable
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from consensus_framework._durations import steps_for_a_hundredth
from consensus_framework._linalg import Array, ComplexArray, adjoint, batches
from consensus_framework.analysis.gramians import worst_case_values
from consensus_framework.laws.controller import with_entries
from consensus_framework.loops.loop import Loop
from consensus_framework.topology.spectrum import Spectrum

_SINGLE_ROUNDING = 2.0**-24
# The excess of the worst decay over the nominal is found to 2e-5 of itself, or roughly to 1 %.
_EXCESS_BITS = 21
_ROUGH_BITS = 12
_SMALL_BATCH = 500


def extreme_modes(modes: ComplexArray) -> ComplexArray:
    """The smallest, the largest and the most oscillatory mode: the usual worst cases."""
    sizes = np.abs(modes)
    return np.unique(modes[[sizes.argmin(), sizes.argmax(), np.angle(modes).argmax()]])


def radii(loop: Loop, modes: ComplexArray) -> Array:
    """The spectral radius of M(λ) for each mode λ; with rivals, the largest of theirs."""
    found, real = np.empty(len(modes)), modes.imag == 0
    for chosen in (np.flatnonzero(real), np.flatnonzero(~real)):  # real ones cost a third as much
        for part in batches(len(chosen), loop.A.size):
            poles = np.linalg.eigvals(loop.at(modes[chosen[part]]))
            found[chosen[part]] = np.abs(poles).max(axis=1)
    return reduce(np.maximum, (radii(rival, modes) for rival in loop.rivals), found)


def nominal_decay(loop: Loop, modes: ComplexArray) -> float:
    return float(radii(loop, modes).max())


def in_single_precision(gain: Array) -> Array:
    with np.errstate(over="ignore"):
        return gain.astype(np.float32).astype(np.float64)


def rounded_decay(loop: Loop, modes: ComplexArray) -> float:
    """The nominal decay with the controller rounded to float32."""
    rounded = _changed(loop, in_single_precision)
    finite = all(np.isfinite(each).all() for each in (rounded.A, rounded.B, rounded.C))
    return nominal_decay(rounded, modes) if finite else math.inf


def _changed(loop: Loop, change: Callable[[Array], Array]) -> Loop:
    """With `change` applied to the gain, or to each matrix of a law's controller."""
    if loop.origin is None:
        return loop.with_gain(change(loop.gain))
    return loop.with_controller(with_entries(loop.controller, change))


def single_precision_decay(loop: Loop, modes: ComplexArray) -> float:
    """The worst decay seen when the gain is rounded to float32, or shaken by as much."""
    rounded = rounded_decay(loop, modes)
    if rounded == math.inf:
        return rounded
    shaken = (_shaken(loop, sign * _SINGLE_ROUNDING) for sign in (1, -1))
    return max(rounded, *(nominal_decay(version, modes) for version in shaken))


def _shaken(loop: Loop, size: float) -> Loop:
    rng = np.random.default_rng(0)

    def shake(matrix: Array) -> Array:
        shaken = matrix * (1 + size * rng.uniform(-1, 1, matrix.shape))
        # In a law, an entry of 1 only passes a value on, which rounds nothing.
        return shaken if loop.origin is None else np.where(np.abs(matrix) == 1, matrix, shaken)

    return _changed(loop, shake)


def decays_below(
    loop: Loop, modes: ComplexArray, limit: float | Array, factors: Array | float = 1.0
) -> NDArray[np.bool_]:
    """For each mode, whether the loop decays faster than `limit` whatever is in doubt.

    `factors` scale the gain.
    """
    if loop.doubt is None:
        return radii(loop, modes * factors) < limit
    each = (one.balanced(modes * factors) for one in loop.each)
    return reduce(np.logical_and, (_robustly_below(one, modes, limit, factors) for one in each))


def _robustly_below(
    loop: Loop, modes: ComplexArray, limit: float | Array, factors: Array | float = 1.0
) -> NDArray[np.bool_]:
    doubt, rates = loop.doubt, np.broadcast_to(limit, modes.shape)[:, None, None]
    assert doubt is not None
    Z, S = doubt.signals(modes, loop.C, factors) / rates, doubt.push @ doubt.push.T
    P, below = worst_case_values(loop.at(modes * factors) / rates, adjoint(Z) @ Z, S)
    if doubt.loss is not None:
        pushes = np.hstack([doubt.push, doubt.loss_push])
        below[below] = np.linalg.eigvalsh(pushes.T @ P[below] @ pushes)[:, -1] < 1
    return below


def worst_decays(loop: Loop, modes: ComplexArray, rough: bool = False) -> Array:
    """For each mode, the worst decay that the doubt allows."""
    if loop.rivals:
        return reduce(np.maximum, (worst_decays(one, modes, rough) for one in loop.each))
    nominal = radii(loop, modes)
    if loop.doubt is None:
        return nominal
    # Close in on the logarithm of the excess over the nominal decay, which may be of any size.
    # For small loops a call costs more than its arithmetic, so several rates are tried at once.
    bits = 3 if len(modes) * loop.order**2 <= _SMALL_BATCH else 1
    loop, low, width = loop.balanced(modes), np.full(len(modes), -25.0), 40.0
    for _ in range((_ROUGH_BITS if rough else _EXCESS_BITS) // bits):
        width /= 2**bits
        rates = nominal[:, None] + np.exp(low[:, None] + width * np.arange(1, 2**bits))
        below = _robustly_below(loop, modes.repeat(rates.shape[1]), rates.ravel())
        from_here_on = np.logical_and.accumulate(below.reshape(rates.shape)[:, ::-1], axis=1)
        low += width * (~from_here_on).sum(axis=1)
    return np.asarray(nominal + np.exp(low + width))


def worst_mode(loop: Loop, modes: ComplexArray) -> tuple[complex, float]:
    """The mode with the worst decay, and that decay. Most modes need only be shown to be faster."""
    if loop.doubt is not None and len(modes) > 3:
        usual = extreme_modes(modes)
        slower = ~decays_below(loop, modes, float(worst_decays(loop, usual).max()))
        modes = np.union1d(usual, modes[slower])
    decays = worst_decays(loop, modes)
    return complex(modes[decays.argmax()]), float(decays.max())


def peak_decay(loop: Loop, spectrum: Spectrum) -> float:
    """The worst decay at the modes, or along the boundary of their enclosure."""
    points = spectrum.distinct.modes
    if not spectrum.enclosed:
        return worst_mode(loop, points)[1]

    def near_the_top(points: ComplexArray, top: float) -> Array:
        """Under doubt, points that are shown to be faster than `top` are not measured."""
        decays, slow = np.zeros(len(points)), np.ones(len(points), bool)
        if loop.doubt is not None:
            slow = ~decays_below(loop, points, top)
        if slow.any():
            decays[slow] = worst_decays(loop, points[slow])
        return decays

    worst_point, top = worst_mode(loop, extreme_modes(points))
    decays = np.where(points == worst_point, top, near_the_top(points, top))
    for _ in range(3):
        # Look between the worst samples and their neighbours, which are in boundary order.
        worst = np.argsort(decays)[-3:]
        neighbours = points[(worst[:, None] + [-1, 1]).clip(0, len(points) - 1)]
        between = np.linspace(points[worst, None], neighbours, 5)[1:-1].ravel()
        points, first = np.unique(np.r_[points, between], return_index=True)
        decays = np.r_[decays, near_the_top(between, decays.max())][first]
    return float(decays.max())


def deployed_decay(loop: Loop, modes: ComplexArray) -> float:
    """The decay to count on, with both the doubt and a float32 gain allowed for."""
    rounded = single_precision_decay(loop, modes)
    return rounded if rounded == math.inf else max(rounded, worst_mode(loop, modes)[1])


def comfortable_decay(mu: float, floor: float) -> float:
    """A decay that meets μ with a margin, but asks at most a tenth of the way to `floor`."""
    return max(0.99 if mu == 1 else float(mu**-1.1), 0.9 / mu + 0.1 * floor)


def steps_to_one_percent(decay: float) -> int | None:
    """Steps in which the long-run rate alone gives a factor of 100; None if it never does."""
    if decay >= 1:
        return None
    return math.ceil(steps_for_a_hundredth(decay))
