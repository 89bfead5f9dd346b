"""Whether the input varies fast enough for a log to show a delay or a further lag.

If the step before predicts the input, a plant that responds to that step fits as well as one
that responds at once. No test of the residuals can then tell them apart.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from consensus_framework._linalg import EPS, Array, triangular_factor, whitener
from consensus_framework.identification.findings import (
    NO_HISTORY,
    SIGNIFICANCE,
    Fault,
    Finding,
)
from consensus_framework.identification.regression import (
    Fit,
    chance_of_improvement,
    regress,
    residual_of,
    row_norms,
)

# With a white input, a delay that the memory test misses is about as large as the error that a
# guarantee allows for. It outgrows that once the past divides the input's variance by this much.
_SLOW = 1.5
# Even so, the log will do if it fixes the input's immediate effect to this relative standard error.
_RESOLVED = 0.04
# In a clean log, what is new in the input must stand this far above the rounding.
_ABOVE_ROUNDING = 100.0


def slow_inputs(fit: Fit, m: int, now: NDArray[np.intp]) -> Iterator[Finding]:
    """For a noisy log, whose columns `now` each follow the one before."""
    if not len(now):
        return
    n = len(fit.theta)
    inputs = fit.D[n : n + m, now]
    present = np.delete(fit.D, slice(n, n + m), axis=0)[:, now]
    before, spare_before = _own_scatters(present, inputs)
    after, spare = _own_scatters(np.vstack([present, fit.D[:, now - 1]]), inputs)
    in_noise_units = whitener(fit.scatter / fit.spare).T
    effects = np.linalg.norm(in_noise_units @ fit.theta[:, n : n + m], axis=0)
    for i in range(m):
        chance = chance_of_improvement(
            np.diag([before[i]]), np.diag([after[i]]), spare_before - spare, spare
        )
        if chance is None or chance >= SIGNIFICANCE:
            continue
        slow = before[i] / spare_before > _SLOW * after[i] / spare
        resolved = _RESOLVED * effects[i] * np.sqrt(after[i]) > 1
        if slow and not resolved:
            yield _too_few_frequencies(i, m, "predicts it too well for this much noise")
            return


def predictable_inputs(
    fit: Fit, D: Array, sizes: Array, m: int, now: NDArray[np.intp]
) -> Iterator[Finding]:
    """For a clean log, which `fit` describes with the columns of D divided by `sizes`."""
    if not len(now):
        yield NO_HISTORY
        return
    n = len(fit.theta)
    scale = np.maximum(sizes[now], sizes[now - 1])
    past, inputs = D[:, now - 1] / scale, D[n : n + m, now] / scale
    theta, rank = regress(past, inputs)
    if len(now) < rank + m:
        yield NO_HISTORY
        return
    terms = row_norms(np.abs(theta) @ np.abs(past) + np.abs(inputs)).clip(min=np.finfo(float).tiny)
    fresh = _own_sizes((inputs - theta @ past) / terms[:, None])
    if fresh.min() <= _ABOVE_ROUNDING * max(fit.misfit.max(), EPS):
        yield _too_few_frequencies(int(fresh.argmin()), m, "predicts it exactly")


def _own_scatters(regressors: Array, inputs: Array) -> tuple[Array, int]:
    """Each input's scatter beyond the regressors and other inputs, and its degrees of freedom."""
    left, spare = residual_of(regressors, inputs)
    return _own_sizes(left) ** 2, spare - (len(inputs) - 1)


def _own_sizes(rows: Array) -> Array:
    """The norm of the part of each row that the other rows do not explain."""
    factor = triangular_factor(rows.T)
    each_last = (np.roll(factor, -1 - i, axis=1) for i in range(len(rows)))
    return np.array([abs(triangular_factor(columns)[-1, -1]) for columns in each_last])


def _too_few_frequencies(index: int, m: int, how: str) -> Fault:
    which = "The input" if m == 1 else f"Input {index + 1}"
    return Fault(
        f"{which} excites too few frequencies: the step before {how}, so the log cannot tell this "
        "model from one with an input delay or a further lag. Add white noise to it, or random "
        "steps that change at every sample."
    )
