"""Polyak's momentum: for each mode λ, the roots of s² − (1 + β − αλ)s + β."""

import numpy as np

from consensus_framework._linalg import ComplexArray

_ZOOMS = 12
_GRID = np.linspace(-1, 1, 9)


def least_factor(low: float, high: float) -> float:
    """q = (√κ − 1)/(√κ + 1), for real modes from `low` to `high`."""
    return float((high**0.5 - low**0.5) / (high**0.5 + low**0.5))


def roots(alpha: float, beta: float, modes: ComplexArray) -> ComplexArray:
    middle = (1 + beta - alpha * modes.astype(np.complex128)) / 2
    apart = np.sqrt(middle**2 - beta)
    return np.concatenate([middle + apart, middle - apart])


def best_momentum(modes: ComplexArray) -> tuple[float, float]:
    """The α and β with the smallest roots: in closed form, or for complex modes by a search."""
    low, high = float(modes.real.min()), float(np.abs(modes).max())
    if not modes.imag.any():
        return 4 / (low**0.5 + high**0.5) ** 2, least_factor(low, high) ** 2

    def largest(point: tuple[float, float]) -> float:
        return float(np.abs(roots(np.exp(point[0]), 1 - np.exp(point[1]), modes)).max())

    # In the logarithms of α and of 1 − β.
    best, width = (float(-np.log(high)), 0.0), 4.0
    for _ in range(_ZOOMS):
        near = [(best[0] + width * a, best[1] + width * b / 2) for a in _GRID for b in _GRID]
        best, width = min(near, key=largest), width * 0.6
    return float(np.exp(best[0])), float(1 - np.exp(best[1]))
