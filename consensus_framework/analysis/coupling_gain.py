"""Decay as a function of the coupling gain c: its minimum, and the range that keeps a rate.

Both searches follow a few modes, then test the answer on all of them and add any that object.
"""

import numpy as np
import scipy.optimize

from consensus_framework._linalg import Array, ComplexArray
from consensus_framework.analysis.decay import radii

_GRID_RATIO = 1.08
# Beyond this many doublings of c, the gain is taken to have no effect on the decay.
_OCTAVES = 60
_TIE = 1e-10


class _Curve:
    """c ↦ max ρ(A − cλ·feedback) over a growing subset of the modes."""

    def __init__(self, A: Array, feedback: Array, modes: ComplexArray) -> None:
        self.A, self.feedback, self.modes = A, feedback, modes
        sizes = np.abs(modes)
        self.followed = np.unique(modes[[sizes.argmin(), sizes.argmax(), np.angle(modes).argmax()]])

    def on(self, cs: Array) -> Array:
        points = np.outer(cs, self.followed).ravel()
        return np.asarray(radii(self.A, self.feedback, points).reshape(len(cs), -1).max(axis=1))

    def at(self, c: float) -> float:
        return float(radii(self.A, self.feedback, c * self.followed).max())

    def follow_objector(self, cs: Array, limit: float) -> bool:
        """Follow the worst other mode if its decay passes `limit` at one of `cs`."""
        others = np.setdiff1d(self.modes, self.followed)
        if not len(others):
            return False
        decays = radii(self.A, self.feedback, np.outer(others, cs).ravel())
        if decays.max() <= limit:
            return False
        self.followed = np.append(self.followed, others[decays.argmax() // len(cs)])
        return True


def best_c(A: Array, feedback: Array, modes: ComplexArray, guess: float) -> tuple[float, float]:
    """The c > 0 with the smallest decay, and that decay. Of equally good ones, a central one."""
    curve = _Curve(A, feedback, modes)
    while True:
        c, decay = _minimum(curve, guess)
        if not curve.follow_objector(np.array([c]), decay + _TIE):
            return c, decay


def _minimum(curve: _Curve, guess: float) -> tuple[float, float]:
    ceiling = 2 * max(1.0, curve.at(0.0))
    octaves = next((k for k in range(1, _OCTAVES) if curve.at(guess * 2.0**k) > ceiling), 1)
    fine = np.arange(-np.log(16), np.log(2) * (octaves + 1), np.log(_GRID_RATIO))
    cs = guess * np.unique(np.r_[2.0 ** np.arange(-20, -4), np.exp(fine), 1.0])
    decays = curve.on(cs)
    tied = np.flatnonzero(decays <= decays.min() + _TIE)
    middle = tied[len(tied) // 2] if len(tied) < len(cs) else np.searchsorted(cs, guess)
    best = float(cs[middle]), float(decays[middle])
    padded = np.r_[np.inf, decays, np.inf]
    dips = np.flatnonzero((decays <= padded[:-2]) & (decays <= padded[2:]))
    for dip in sorted(dips, key=lambda k: decays[k])[:3]:
        c, decay = _refine(curve, cs[max(dip - 1, 0)], cs[min(dip + 1, len(cs) - 1)])
        if decay < best[1] - _TIE:
            best = c, decay
    return best


def _refine(curve: _Curve, low: float, high: float) -> tuple[float, float]:
    """Zoom in on a dip. Minima sit on kinks and cusps, where parabolas do not help."""
    points = 17 if len(curve.A) <= 4 else 7
    while True:
        cs = np.linspace(low, high, points)
        decays = curve.on(cs[1:-1])
        k = int(decays.argmin())
        low, high = cs[k], cs[k + 2]
        if high - low <= 1e-12 * high or np.ptp(decays) <= _TIE:
            return float(cs[k + 1]), float(decays[k])


def scale_range(A: Array, feedback: Array, modes: ComplexArray, limit: float) -> tuple[float, float]:
    """The interval of factors around 1 by which a gain keeps its decay below `limit`."""
    curve = _Curve(A, feedback, modes)
    offsets = np.r_[1e-3, 3e-3, 0.01, 0.02, np.arange(0.04, 1, 0.04), np.arange(1, 4, 0.1)]
    outward = np.r_[1.0, np.exp(offsets), 2.0 ** np.arange(6, _OCTAVES)]
    while True:
        low = _edge(curve, np.r_[1 / outward, 0.0], limit) or 0.0
        high = _edge(curve, outward, limit) or np.inf
        if not curve.follow_objector(np.linspace(low, min(high, 1e6), 9), limit):
            return low, high


def _edge(curve: _Curve, path: Array, limit: float) -> float | None:
    """The last factor before the decay first reaches `limit` along `path`."""
    for start in range(0, len(path) - 1, 16):
        piece = path[start : start + 17]
        failing = np.flatnonzero(curve.on(piece[1:]) >= limit)
        if len(failing):
            inside, outside = piece[failing[0]], piece[failing[0] + 1]
            if curve.at(inside) >= limit or curve.at(outside) < limit:
                return float(inside)  # the decay is within rounding of the limit here
            edge = scipy.optimize.brentq(lambda c: curve.at(c) - limit, inside, outside, rtol=1e-10)
            return float(edge + 1e-6 * (inside - edge))
    return None
