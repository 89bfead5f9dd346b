"""The equilibrium around which a log was taken."""

from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import NDArray

from consensus_framework._linalg import Array
from consensus_framework.identification.dynamics import OperatingPoint
from consensus_framework.identification.regression import Fit, row_norms

# What is within this many standard errors of zero, the log cannot tell from it.
_STANDARD_ERRORS = 4.0
# Equilibria this close, as a share of each signal's spread, are equally near the log.
_AS_NEAR = 0.2
# However slow a signal, its mean counts as that of so many independent samples.
_FEWEST_INDEPENDENT = 16
# An equilibrium this many spreads from the log's mean was never visited.
_FAR = 10.0
# No state is weighed as if known better than this share of its spread, to keep the solve sound.
_SHARPEST = 1e-6
_ROUNDING = 1e-13
# Each pass removes the last one's rounding, which is large if the log runs away.
_PASSES = 4

_NO_EQUILIBRIUM = (
    "The log shows a drift that no constant input stops, so the agent has no equilibrium. The "
    "trim only comes closest to one, and simulations leave the drift out."
)
_EXTRAPOLATED = (
    "The agent stands still only far from where the log was taken, so the trim is extrapolated. "
    "Check it before applying it."
)


def fitted_operating_point(fit: Fit) -> tuple[OperatingPoint, tuple[str, ...]]:
    """`operating_point` for a least-squares fit whose last regressor is the constant."""
    n = len(fit.theta)
    samples = fit.D[:-1] / fit.D[-1]  # undoes any weights
    rounding = fit.rounding[:, -1] / row_norms(fit.root)[-1]
    level = rounding + row_norms(fit.residual) / np.sqrt(max(fit.spare, 1))

    def error(z: Array) -> Array:
        return np.asarray(level * row_norms((z @ fit.root)[None]))

    mean, spread, leeway = _statistics(samples[n:])
    centred = _both_signs(samples[n:], spread) & (np.abs(mean) <= leeway)
    without_offset = (np.abs(fit.theta[:, -1]) <= fit.rounding[:, -1]).all()
    if without_offset and not fit.residual.any() and centred.all():
        return OperatingPoint(np.zeros(n), np.zeros(len(mean))), ()
    return operating_point(fit.theta, samples, error)


def operating_point(
    theta: Array, samples: Array, error: Callable[[Array], Array]
) -> tuple[OperatingPoint, tuple[str, ...]]:
    """The equilibrium nearest the log's mean, and warnings about it.

    An input is exactly zero there if the log cannot tell its trim from zero.

    Parameters
    ----------
    theta
        [A B d], for x⁺ = Ax + Bu + d.
    samples
        The log's [x; u], a column per step.
    error
        Gives the standard error of each entry of theta·z, for a vector z.
    """
    n, size = len(theta), len(samples)
    mean, spread, leeway = _statistics(samples)
    equilibria = _Equilibria(theta - np.eye(n, size + 1), mean, spread, error)
    point, exists = equilibria.nearest(zero=[])
    if equilibria.include_origin:  # a slow state's mean then only tells where the log began
        leeway[:n] = np.inf

    def as_good_without(inputs: list[int]) -> bool:
        other, still = equilibria.nearest(zero=inputs)
        return still and bool((np.abs(other - point) <= leeway).all())

    near_zero = _both_signs(samples, spread) & (np.abs(point) <= leeway)
    idle = [k for k in range(n, size) if near_zero[k]]
    if not as_good_without(idle):
        idle = [k for k in idle if as_good_without([k])]
    if as_good_without(idle):  # inputs that can stand in for each other may not all be spared
        point = equilibria.nearest(zero=idle)[0]
    found = OperatingPoint(point[:n], point[n:])
    if not exists:
        return found, (_NO_EQUILIBRIUM,)
    far = (np.abs(point - mean) > _FAR * spread).any()
    return found, (_EXTRAPOLATED,) if far and found.input.any() else ()


def _both_signs(samples: Array, spread: Array) -> NDArray[np.bool_]:
    """A heater's input is never negative, so a trim of zero would leave the law half its range."""
    return np.asarray((samples.min(axis=1) < -spread / 2) & (samples.max(axis=1) > spread / 2))


def _statistics(samples: Array) -> tuple[Array, Array, Array]:
    """Each signal's mean and spread, and how far chance may have moved the mean."""
    count = samples.shape[1]
    units = np.abs(samples).max(axis=1).clip(min=1e-300)  # squares could overflow
    scaled = samples / units[:, None]
    mean, spread = scaled.mean(axis=1), scaled.std(axis=1).clip(min=_ROUNDING)
    # For a lag-one correlation r, a share (1 − r)/(1 + r) of the samples is independent.
    change = np.mean(np.diff(scaled) ** 2, axis=1) / (2 * spread**2)
    independent = count * change / (2 - change).clip(min=1)
    chance = _STANDARD_ERRORS / np.sqrt(independent.clip(min=min(count, _FEWEST_INDEPENDENT)))
    return units * mean, units * spread, units * spread * chance.clip(min=_AS_NEAR)


@attrs.frozen(eq=False)
class _Equilibria:
    """The z = [x; u] with motion·[z; 1] = 0. Distance counts in each signal's spread."""

    motion: Array
    mean: Array
    spread: Array
    error: Callable[[Array], Array]

    def nearest(self, zero: list[int]) -> tuple[Array, bool]:
        """The nearest with these entries zero, and whether the agent may stand still there."""
        z = np.append(self.mean, 1.0)
        rows = self._doubt(z) + _SHARPEST * self.spread[: len(self.motion)]
        z[zero] = 0
        moves = np.delete(np.eye(len(z), len(z) - 1) * self.spread, zero, axis=1)
        left, slopes, right = np.linalg.svd(self.motion @ moves / rows[:, None], False)
        drifts, moves = left.T / rows, moves @ right.T
        # A slope that may be noise would put the equilibrium anywhere.
        doubts = [
            np.abs(row) @ self._doubt(move) for row, move in zip(drifts, moves.T, strict=True)
        ]
        sure: NDArray[np.bool_] = slopes > doubts
        for _ in range(_PASSES):
            z -= moves[:, sure] @ (drifts[sure] @ (self.motion @ z) / slopes[sure])
        left_over = np.abs(drifts[~sure] @ (self.motion @ z))
        return z[:-1], bool((left_over <= np.abs(drifts[~sure]) @ self._doubt(z)).all())

    @property
    def include_origin(self) -> bool:
        origin = np.append(np.zeros_like(self.mean), 1.0)
        return bool((np.abs(self.motion @ origin) <= self._doubt(origin)).all())

    def _doubt(self, z: Array) -> Array:
        """How far motion·z may be off."""
        terms = np.abs(self.motion) @ np.abs(z) + np.abs(z[: len(self.motion)])
        return np.asarray(_STANDARD_ERRORS * self.error(z) + _ROUNDING * terms)
