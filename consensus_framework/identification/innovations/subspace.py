"""First guesses from linear regression on the past: the delay, and a model of any order.

The models are those of predictor-based subspace identification (Chiuso, "The role of vector
autoregressive modeling in predictor-based subspace identification"), which allows for feedback.
"""

from collections.abc import Sequence

import attrs
import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from consensus_framework._linalg import Array, spectral_radius, triangular_factor
from consensus_framework.identification.innovations.model import Model
from consensus_framework.identification.innovations.segments import Segments
from consensus_framework.identification.regression import regress, residual_of

# A first guess gains nothing from more samples than this.
_MOST_SAMPLES = 5000
_LONGEST_PAST = 16
_SAMPLES_PER_REGRESSOR = 6
_SLOWEST_PREDICTOR, _HARDLY_GROWS = 0.98, 1.003
_SHRINKAGE = 10.0


def _with_history(runs: Sequence[range], history: int) -> NDArray[np.intp]:
    return np.concatenate([np.arange(run.start + history, run.stop) for run in runs])[
        :_MOST_SAMPLES
    ]


def _past(signal: Array, now: NDArray[np.intp], lags: range) -> Array:
    return np.vstack([signal[now - lag].T for lag in lags])


def likeliest_delay(y: Array, u: Array, runs: Sequence[range], most: int) -> int:
    """The longest delay at which a few past samples predict about as well as at any."""
    p, m = y.shape[1], u.shape[1]
    samples = len(_with_history(runs, most))
    past = int(np.clip(samples // (_SAMPLES_PER_REGRESSOR * (p + m)), 1, 4))
    now = _with_history(runs, most + past)
    own = np.vstack([np.ones(len(now)), _past(y, now, range(1, past + 1))])
    inputs = _past(u, now, range(1, most + past + 1))
    both = np.vstack([inputs, y[now].T])
    left = both - regress(own, both)[0] @ own
    costs = np.empty((most + 1, past))
    for delay, taps in np.ndindex(costs.shape):
        acting = left[m * delay : m * (delay + taps + 1)]
        errors = left[-p:] - regress(acting, left[-p:])[0] @ acting
        costs[delay, taps] = len(now) * np.linalg.slogdet(errors @ errors.T)[1]
        costs[delay, taps] += p * len(acting) * np.log(len(now))
    return int(costs.min(axis=1).argmin())


@attrs.frozen(eq=False)
class Subspace:
    """Sequences of states, the most telling first, with the samples that they belong to."""

    states: Array
    next_states: Array
    y: Array
    known: Array
    constants: Array

    @classmethod
    def of(cls, data: Segments) -> "Subspace":
        y, known = data.rows(data.y), data.rows(data.known)
        signals = np.hstack([y, data.rows(data.acting)])
        affordable = data.samples // (_SAMPLES_PER_REGRESSOR * signals.shape[1])
        past = int(np.clip(min(affordable, np.median(data.lengths) // 3), 2, _LONGEST_PAST))
        ends = np.cumsum(data.lengths)
        now = _with_history(list(map(range, ends - data.lengths, ends - 1)), past)
        history, after = (_past(signals, now + k, range(1, past + 1)) for k in (0, 1))
        constants = data.rows(data.constants)[now].T
        regressors = np.vstack([history, constants])
        errors = residual_of(regressors, y[now].T)[0]
        # A slow input leaves its weights free to be huge and to cancel, which spoils the states.
        ridge = _SHRINKAGE * np.sqrt(np.mean(errors**2)) * np.eye(len(regressors))
        targets = np.pad(y[now].T, [(0, 0), (0, len(ridge))])
        weights = regress(np.hstack([regressors, ridge]), targets)[0][:, : len(history)]
        weights = np.linalg.solve(np.linalg.cholesky(errors @ errors.T), weights)
        # Row j is what the past contributes to the prediction of the output j steps on.
        width = signals.shape[1]
        ahead = np.vstack(
            [np.pad(weights[:, j * width :], [(0, 0), (0, j * width)]) for j in range(past)]
        )
        predictions = ahead @ (history - regress(constants, history)[0] @ constants)
        left, sizes, _ = np.linalg.svd(triangular_factor(predictions.T).T, full_matrices=False)
        forward = (left / sizes.clip(min=1e-14 * sizes[0])).T @ ahead * np.sqrt(len(now))
        return cls(forward @ history, forward @ after, y[now].T, known[now].T, constants)

    def model(self, order: int) -> Model | None:
        """None if the past that was used is too short for this order."""
        if order > len(self.states):
            return None
        states = self.states[:order]
        C, offsets = np.hsplit(regress(np.vstack([states, self.constants]), self.y)[0], [order])
        shift = np.linalg.pinv(C) @ offsets @ self.constants
        states, following = states + shift, self.next_states[:order] + shift
        errors = self.y - C @ states
        theta = regress(np.vstack([states, self.known, errors]), following)[0]
        A, B, K = np.hsplit(theta, [order, order + len(self.known)])
        noise = np.linalg.cholesky(errors @ errors.T / errors.shape[1])
        return with_stable_predictor(Model(A, B, K, C, noise))


def with_stable_predictor(model: Model) -> Model:
    """If the predictor grows, its slow poles are mirrored inwards, and the others stay."""
    if spectral_radius(model.F) < _HARDLY_GROWS:
        return model
    F, seen = model.F / _SLOWEST_PREDICTOR, np.linalg.solve(model.noise, model.C)
    size = np.linalg.norm(seen, 2)
    seen, unit = seen / size, np.eye(len(seen))
    P = scipy.linalg.solve_discrete_are(F.T, seen.T, 1e-9 * np.eye(len(F)), unit)
    gain = model.F @ P @ seen.T @ np.linalg.inv(seen @ P @ seen.T + unit)
    return attrs.evolve(model, K=model.K + gain @ np.linalg.inv(model.noise) / size)
