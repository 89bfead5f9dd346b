"""Tests of whether a noisy log comes from one linear plant with white noise."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from consensus_framework._linalg import Array
from consensus_framework.identification.regression import Fit, chance_of_improvement, regress

# Each test objects to about one sound log in a thousand.
_SIGNIFICANCE = 1e-3
_WORSE_PREDICTION = 1.5
_FITTED_SHARE = 0.7


def violations(fit: Fit, run_lengths: tuple[int, ...], bounded: bool) -> list[str]:
    """What the residuals hold against the assumptions, each with what to try."""
    if not fit.white.size:
        return []
    # Noise that is only bounded is free to depend on the present state.
    tests = [_differing_runs, _memory, *[_curvature] * (not bounded), _poor_prediction]
    return [message for test in tests for message in test(fit, np.array(run_lengths))]


def _left_over(D: Array, residual: Array) -> tuple[Array, int]:
    """The scatter that remains after regressing on D, and its degrees of freedom."""
    theta, rank = regress(D, residual)
    left = residual - theta @ D
    return left @ left.T, D.shape[1] - rank


def _explains(extra: Array, D: Array, residual: Array) -> bool:
    before, spare_before = _left_over(D, residual)
    after, spare = _left_over(np.vstack([D, extra]), residual)
    return chance_of_improvement(before, after, spare_before - spare, spare) < _SIGNIFICANCE


def _differing_runs(fit: Fit, lengths: NDArray[np.intp]) -> Iterator[str]:
    ends = np.cumsum(lengths)
    long = lengths > len(fit.D) + 1
    if len(lengths) < 2 or not long.any():
        return
    parts = [
        np.arange(end - size, end) for end, size in zip(ends[long], lengths[long], strict=True)
    ]
    if not long.all():
        parts.append(np.flatnonzero(np.repeat(~long, lengths)))
    scatters, spares = zip(*(_left_over(fit.D[:, k], fit.white[:, k]) for k in parts), strict=True)
    pooled, spare = np.eye(len(fit.white)), sum(spares)
    if (
        chance_of_improvement(pooled, np.sum(scatters, axis=0), fit.spare - spare, spare)
        < _SIGNIFICANCE
    ):
        yield (
            "The runs do not look like the same plant: each fits a model of its own much better "
            "than the pooled one. Design from each run alone and compare."
        )


def _memory(fit: Fit, lengths: NDArray[np.intp]) -> Iterator[str]:
    """Breusch-Godfrey: nothing from the steps before may predict the residual."""
    age = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    depth = int(np.clip(np.count_nonzero(age) // (40 * len(fit.D)), 1, 3))
    now = np.flatnonzero(age >= depth)
    if len(now) <= 2 * len(fit.D):
        return
    past = np.vstack([fit.D[:, now - lag] for lag in range(1, depth + 1)])
    if _explains(past, fit.D[:, now], fit.white[:, now]):
        rows = fit.residual[fit.residual.any(axis=1)]
        lag_one = (rows[:, now] * rows[:, now - 1]).sum(axis=1) / (rows**2).sum(axis=1)
        yield (
            "The residuals are correlated with the past (lag-one autocorrelation "
            f"{max(lag_one, key=abs):.2f}), which points to hidden states, sensor noise or a "
            "nonlinearity. Log more states, or treat the columns as outputs and use more lags."
        )


def _curvature(fit: Fit, lengths: NDArray[np.intp]) -> Iterator[str]:
    """Ramsey's test: squares and cubes of the regressors must add nothing."""
    centred = fit.D - fit.D.mean(axis=1, keepdims=True)
    unit = centred / np.abs(centred).max(axis=1, keepdims=True).clip(min=1e-300)
    powers = np.vstack([np.ones(unit.shape[1]), unit**2, unit**3])
    if _explains(powers, fit.D, fit.white):
        offset = _explains(powers[:1], fit.D, fit.white)
        yield (
            "The residuals have a constant offset. Use offset=True."
            if offset
            else "The residuals depend on the size of the signals, which points to a "
            "nonlinearity. Log smaller moves around one operating point."
        )


def _poor_prediction(fit: Fit, lengths: NDArray[np.intp]) -> Iterator[str]:
    """Chow's predictive test on the last part of the log."""
    cut = int(_FITTED_SHARE * fit.D.shape[1])
    theta, rank = regress(fit.D[:, :cut], fit.white[:, :cut])
    if rank < len(fit.D) or cut == rank:
        return
    errors = fit.white - theta @ fit.D
    early, late = errors[:, :cut], errors[:, cut:]
    ratio = np.sqrt(np.mean(late**2, axis=1) * (cut - rank) / np.sum(early**2, axis=1)).max()
    chance = chance_of_improvement(np.eye(len(early)), early @ early.T, late.shape[1], cut - rank)
    if chance < _SIGNIFICANCE and ratio > _WORSE_PREDICTION:
        yield (
            f"A fit to the first {_FITTED_SHARE:.0%} of the log predicts the held-back rest "
            f"{ratio:.3g} times worse than its own part. The plant or its noise changed, or "
            "the log has outliers: use a steadier stretch."
        )
