"""Decay as a function of the coupling gain c: its minimum, and the range that keeps a rate.

Both searches follow a few modes, then test the answer on all of them and add any that object.
"""

import numpy as np
from numpy.typing import NDArray

from consensus_framework._linalg import Array, ComplexArray
from consensus_framework.analysis.decay import decays_below, extreme_modes, radii
from consensus_framework.loops.loop import Loop

_GRID_RATIO = 1.12
# Beyond this many doublings of c, the gain is taken to have no effect on the decay.
_OCTAVES = 60
_TIE = 1e-10
# An edge below this is rounding around an open loop that sits exactly on the limit.
_NO_GAIN = 1e-9
_EDGE_ACCURACY = 1e-4
_OUTWARD = np.exp(np.r_[0, 0.01, np.arange(0.05, 1, 0.05), np.arange(1, 4, 0.15), np.arange(4, 41)])


class _Curve:
    """c ↦ max ρ(M(cλ)) over a growing subset of the modes."""

    def __init__(self, loop: Loop, modes: ComplexArray) -> None:
        self.loop, self.modes = loop, modes
        sizes = np.abs(modes)
        self.followed = modes[list({sizes.argmin(), sizes.argmax()})]

    def table(self, cs: Array, modes: ComplexArray) -> Array:
        """The spectral radii, with a row for each c and a column for each mode."""
        return radii(self.loop, np.outer(cs, modes).ravel()).reshape(len(cs), -1)

    def at(self, c: float) -> float:
        return float(radii(self.loop, c * self.followed).max())

    def follow_objector(self, c: float, limit: float) -> bool:
        """Follow the worst other mode if its decay at c passes `limit`."""
        others = _without(self.modes, self.followed)
        if not len(others) or (decays := radii(self.loop, c * others)).max() <= limit:
            return False
        self.followed = np.append(self.followed, others[decays.argmax()])
        return True


def _without(modes: ComplexArray, few: ComplexArray) -> ComplexArray:
    return np.asarray(modes[(modes[:, None] != few).all(axis=1)])


def _points_per_batch(loop: Loop) -> int:
    """Small matrices cost little beside the call itself, so many are tried at once."""
    return 9 if loop.order <= 4 else 3


def best_c(
    loop: Loop, modes: ComplexArray, guess: float, enough: float = 0.0
) -> tuple[float, float]:
    """The c > 0 with the smallest decay, and that decay. Of equally good ones, a central one.

    If a point of the first grid has a decay below `enough`, the best of those will do.
    """
    curve = _Curve(loop, modes)
    while True:
        c, decay = _minimum(curve, guess, enough)
        if not curve.follow_objector(c, decay + _TIE):
            return c, decay


def _minimum(curve: _Curve, guess: float, enough: float) -> tuple[float, float]:
    ceiling = 2 * max(1.0, curve.at(0.0))
    octaves = next((k for k in range(1, _OCTAVES) if curve.at(guess * 2.0**k) > ceiling), 1)
    fine = np.arange(-np.log(16), np.log(2) * (octaves + 1), np.log(_GRID_RATIO))
    cs = guess * np.unique(np.r_[2.0 ** np.arange(-20, -4, 2), np.exp(fine), 1.0])
    decays = curve.table(cs, curve.followed).max(axis=1)
    tied = np.flatnonzero(decays <= decays.min() + _TIE)
    middle = tied[len(tied) // 2] if len(tied) < len(cs) else np.searchsorted(cs, guess)
    best = float(cs[middle]), float(decays[middle])
    if best[1] < enough:
        return best
    padded = np.r_[np.inf, decays, np.inf]
    dips = np.flatnonzero((decays <= padded[:-2]) & (decays <= padded[2:]))
    for dip in sorted(dips, key=lambda k: decays[k])[:3]:
        around = slice(max(dip - 1, 0), dip + 2)
        if decays[dip] - 4 * np.ptp(decays[around]) > best[1]:
            continue
        c, decay = _refine(curve, cs[around][0], cs[around][-1])
        if decay < best[1] - _TIE:
            best = c, decay
    return best


def _refine(curve: _Curve, low: float, high: float) -> tuple[float, float]:
    """Zoom in on a dip. Minima sit on kinks and cusps, where parabolas do not help."""
    shares, modes = np.linspace(0, 1, _points_per_batch(curve.loop) + 2), curve.followed
    while True:
        cs = low + (high - low) * shares
        table = curve.table(cs[1:-1], modes)
        decays = table.max(axis=1)
        k = int(decays.argmin())
        low, high = cs[k], cs[k + 2]
        rise = decays[max(k - 2, 0) : k + 3].max() - decays[k]
        if high - low <= 1e-12 * high or rise <= 1e-6 * abs(1 - decays[k]):
            return float(cs[k + 1]), curve.at(cs[k + 1])
        highest = table.max(axis=0)
        modes = modes[highest + 3 * (highest - table.min(axis=0)) >= decays[k]]


def scale_range(loop: Loop, modes: ComplexArray, limit: float) -> tuple[float, float]:
    """The interval of factors around 1 by which a gain keeps its decay below `limit`."""
    followed, points = extreme_modes(modes), _points_per_batch(loop)

    def passes(factors: Array, subset: ComplexArray) -> NDArray[np.bool_]:
        below = decays_below(
            loop, np.tile(subset, len(factors)), limit, factors.repeat(len(subset))
        )
        return below.reshape(len(factors), -1)

    def first_failure(path: Array) -> tuple[float, float] | None:
        """The factors on either side of the first failure after the start of `path`."""
        for start in range(1, len(path), points):
            failing = np.flatnonzero(~passes(path[start : start + points], followed).all(axis=1))
            if len(failing):
                return float(path[start + failing[0] - 1]), float(path[start + failing[0]])
        return None

    def edge(path: Array) -> float | None:
        if (bracket := first_failure(path)) is None:
            return None
        inside, outside = bracket
        while abs(outside - inside) > _EDGE_ACCURACY * min(inside, 100 * abs(inside - 1)) + 1e-14:
            path = np.linspace(inside, outside, points + 2)[:-1]
            inside, outside = first_failure(path) or (float(path[-1]), outside)
        return inside

    while True:
        low, high = edge(np.r_[1 / _OUTWARD, 0.0]) or 0.0, edge(_OUTWARD) or np.inf
        others = _without(modes, followed)
        if len(others):
            inside = np.linspace(low if low >= _NO_GAIN else 1e-3, min(high, 1e6), 6)
            others = others[~passes(inside, others).all(axis=0)]
        if not len(others):
            return low if low > _NO_GAIN else 0.0, high
        followed = np.append(followed, extreme_modes(others))
