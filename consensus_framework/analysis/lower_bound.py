"""A decay that no gain of a law can beat.

det(A − λB·gain) is det A times a real polynomial p in λ of degree at most rank B with
p(0) = 1, so decayⁿ ≥ |det A|·min over p of max over the modes of |p(λ)|.
That covers no law with memory, and a delayed gain is one.
"""

import attrs
import numpy as np

from consensus_framework._linalg import EPS, ComplexArray, balancing
from consensus_framework.analysis.controllability import split_controllable
from consensus_framework.laws.momentum import least_factor
from consensus_framework.loops.setting import Setting
from consensus_framework.topology.spectrum import Spectrum, occurring

_REWEIGHTINGS = 300


@attrs.frozen
class LowerBound:
    """The two obstacles to fast agreement, as decays."""

    uncontrollable: float
    spread: float

    @property
    def decay(self) -> float:
        return max(self.uncontrollable, self.spread)


def lower_bound(setting: Setting) -> LowerBound:
    dynamics, spectrum = setting.dynamics, setting.spectrum
    split = split_controllable(dynamics.A, dynamics.B, dynamics.rounding)
    n = len(split.A)
    known = occurring(spectrum)
    if n == 0 or known is None or setting.delay or setting.law is not None:
        return LowerBound(split.slowest_fixed, 0.0)
    s = balancing(split.A)
    singular = np.linalg.svd(split.A * s / s[:, None], compute_uv=False)
    singular = (singular - 8 * dynamics.n * EPS * singular[0]).clip(min=0)
    least = _least_polynomial(known.distinct, int(np.linalg.matrix_rank(split.B)))
    return LowerBound(split.slowest_fixed, float(np.prod(singular ** (1 / n)) * least ** (1 / n)))


def linear_limit(setting: Setting, growth: float) -> float:
    """What no linear law beats on every real mode from the least to the largest (Tannenbaum).

    It holds for laws under which the agreed motion has this growth. Zero for complex modes.
    """
    ends = setting.spectrum.vertices
    if ends.imag.any():
        return 0.0
    q = least_factor(float(ends.real.min()), float(ends.real.max()))
    return float(growth * q ** (1 / (setting.link_delay + 1)))


def _least_polynomial(spectrum: Spectrum, degree: int) -> float:
    """A lower bound on min max |p(λ)|: any weighted mean of |p|² has a smaller minimum."""
    modes = spectrum.modes
    # Markov's inequality limits how much an error in a mode can change p.
    slack = 1e-12 + 4 * degree**2 * float(np.max(spectrum.error / np.abs(modes)))
    if degree == 1:
        return max(0.0, spectrum.delta - slack)
    if len(modes) + np.count_nonzero(modes.imag) <= degree:
        return 0.0
    basis = _polynomial_basis(modes / np.abs(modes).max(), degree)
    weights, best = np.full(len(modes), 1 / len(modes)), 0.0
    for _ in range(_REWEIGHTINGS):  # Lawson's iteration
        root = np.sqrt(weights)
        weighted = basis * root[:, None]
        system, target = np.vstack([weighted.real, weighted.imag]), np.r_[root, 0 * root]
        sizes = np.abs(1 - basis @ np.linalg.lstsq(system, target, rcond=EPS)[0])
        best = max(best, float(np.sqrt(weights @ sizes**2)))
        if sizes.max() <= best * (1 + 1e-7) + slack:
            break
        weights = (weights * sizes).clip(min=1e-18 * (weights @ sizes))
        weights /= weights.sum()
    return max(0.0, best - slack)


def _polynomial_basis(modes: ComplexArray, degree: int) -> ComplexArray:
    """λ, λ², ... at the modes, orthonormalised with real coefficients (Arnoldi)."""
    basis = np.zeros((len(modes), 0), dtype=np.complex128)
    column = np.ones(len(modes), dtype=np.complex128)
    for _ in range(degree):
        column = modes * column
        for _ in range(2):
            column = column - basis @ (basis.conj().T @ column).real
        column = column / np.linalg.norm(column)
        basis = np.column_stack([basis, column])
    return basis
