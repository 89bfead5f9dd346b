"""How well a model predicts a log, with the derivatives of that."""

from functools import cached_property

import attrs
import numpy as np

from consensus_framework._linalg import Array, batches
from consensus_framework.identification.innovations.model import Chart, Model
from consensus_framework.identification.innovations.segments import Segments, accumulate

# Each piece starts from an unknown state, with this variance against that of the states.
_START_VARIANCE = 10.0


@attrs.frozen(eq=False, slots=False)
class Prediction:
    """A model's predictor, run over a log.

    Attributes
    ----------
    states, errors
        ξ, and e in units of the noise, from the likeliest start of each piece.
    free_states
        Fᵏ for each step k.
    start_covariance
        What each piece leaves unknown about its start.
    cost
        Twice the negative log-likelihood, with the starts integrated out.
    """

    model: Model
    data: Segments
    states: Array
    errors: Array
    free_states: Array
    start_covariance: Array
    cost: float

    @classmethod
    def of(cls, model: Model, data: Segments) -> "Prediction":
        n, pieces = model.order, len(data.pieces)
        both = np.zeros((len(data.y), n, pieces + n))
        both[1:, :, :pieces] = model.B @ data.known[:-1] + model.K @ data.y[:-1]
        both[0, :, pieces:] = np.eye(n)
        accumulate(model.F, both)
        forced, free = both[:, :, :pieces], both[:, :, pieces:]
        white = np.linalg.inv(model.noise)
        seen = white @ model.C @ free
        errors = white @ (data.y - model.C @ forced) * data.present
        information = np.cumsum(seen.swapaxes(1, 2) @ seen, axis=0)[data.lengths - 1]
        information += np.eye(n) / _START_VARIANCE
        covariance = np.linalg.inv(information)
        pulls = seen.reshape(-1, n).T @ errors.reshape(-1, pieces)
        starts = np.linalg.solve(information, pulls.T[:, :, None])[:, :, 0].T
        errors = (errors - seen @ starts) * data.present
        cost = np.vdot(errors, errors) + np.vdot(starts, starts) / _START_VARIANCE
        cost += 2 * data.samples * np.log(np.diag(model.noise)).sum()
        cost += np.linalg.slogdet(_START_VARIANCE * information)[1].sum()
        states = (forced + free @ starts) * data.present
        return cls(model, data, states, errors, free, covariance, float(cost))

    @cached_property
    def _start_spread(self) -> Array:
        """For each step, the covariance that the unknown starts leave in the state, over pieces."""
        ending = np.zeros_like(self.free_states)
        np.add.at(ending, self.data.lengths - 1, self.start_covariance)
        running = np.cumsum(ending[::-1], axis=0)[::-1]
        return np.asarray(self.free_states @ running)

    @property
    def state_covariance(self) -> Array:
        states = self.data.rows(self.states)
        return states.T @ states / len(states)

    def causal(self) -> tuple[Array, Array]:
        """The states and errors as in real time, when only earlier samples tell of the start.

        These errors are white and of unit size from the first, as those of a Kalman filter are.
        """
        seen = np.linalg.solve(self.model.noise, self.model.C) @ self.free_states
        earlier = np.roll(seen, 1, axis=0).swapaxes(1, 2)
        earlier[0] = 0
        information = np.cumsum(earlier @ earlier.swapaxes(1, 2), axis=0)
        information += np.eye(self.model.order) / _START_VARIANCE
        pulls = np.cumsum(earlier @ np.roll(self.errors, 1, axis=0), axis=0)
        shifts = np.linalg.solve(information, pulls - self.states[0] / _START_VARIANCE)
        spread = np.eye(seen.shape[1]) + seen @ np.linalg.solve(information, seen.swapaxes(1, 2))
        errors = np.linalg.solve(np.linalg.cholesky(spread), self.errors - seen @ shifts)
        return self.states + self.free_states @ shifts, errors

    def with_own_noise(self) -> "Prediction":
        """With the covariance of e estimated from these errors."""
        model, errors = self.model, self.data.rows(self.errors)
        seen = np.linalg.solve(model.noise, model.C)
        hidden = _summed(self._start_spread, self.free_states)
        scatter = (errors.T @ errors + seen @ hidden @ seen.T) / len(errors)
        noise = model.noise @ np.linalg.cholesky(scatter)
        return Prediction.of(attrs.evolve(model, noise=noise), self.data)

    def gradient(self, chart: Chart) -> Array:
        """Of half the cost, by running the predictor backwards."""
        model, pieces = self.model, len(self.data.pieces)
        white = np.linalg.inv(model.noise)
        seen = white @ model.C
        # The determinant that integrating out the starts leaves acts like further pieces.
        errors = np.concatenate([self.errors, -seen @ self._start_spread], axis=2)
        adjoint = accumulate(model.F.T, (-seen.T @ errors)[::-1].copy())[::-1]
        by_entries = _summed(adjoint[1:, :, :pieces], self._regressors[:-1])
        by_F = _summed(adjoint[1:, :, pieces:], self.free_states[:-1])
        by_entries += np.hstack([by_F, 0 * model.B, -by_F @ seen.T])
        states = np.concatenate([self.states, self.free_states], axis=2)
        by_C = -white.T @ _summed(errors, states) - model.K.T @ by_entries[:, : model.order]
        return np.asarray(np.r_[by_entries[chart.free], by_C[chart.free_outputs]])

    def information(self, chart: Chart) -> Array:
        """Fisher's, with a vague prior: the chart's variables are of size 1 at most."""
        information, (steps, p, pieces) = np.eye(chart.size), self.errors.shape
        seen = np.linalg.solve(self.model.noise, self.model.C) @ self.free_states
        present = self.data.present.transpose(2, 0, 1)[..., None]
        for part in batches(pieces, 4 * steps * p * chart.free.size):
            J = self._sensitivities(chart, part)
            J *= present[part]
            J = J.reshape(len(J), -1, chart.size)
            # What another start can mimic says nothing about the model.
            mimicked = self._start_roots[part].swapaxes(1, 2) @ (seen.reshape(steps * p, -1).T @ J)
            J, mimicked = J.reshape(-1, chart.size), mimicked.reshape(-1, chart.size)
            information += J.T @ J - mimicked.T @ mimicked
        return np.asarray(information)

    @cached_property
    def _start_roots(self) -> Array:
        return np.linalg.cholesky(self.start_covariance)

    @cached_property
    def _regressors(self) -> Array:
        """What [A B K·noise] multiplies."""
        return np.concatenate([self.states, self.data.known, self.errors], axis=1)

    def _sensitivities(self, chart: Chart, part: slice) -> Array:
        """Of the predictions in noise units, with the axes (piece, step, output, variable)."""
        model, n = self.model, self.model.order
        white = np.linalg.inv(model.noise)
        regressors = self._regressors[:, :, part].transpose(2, 0, 1)
        pieces, steps, width = regressors.shape
        # The transposed filter gives the response to every row of [A B K] in one pass.
        dual = np.zeros((pieces, steps, len(white), n, width))
        np.multiply((white @ model.C)[..., None], regressors[:, :-1, None, None], out=dual[:, 1:])
        accumulate(model.F.T, dual.swapaxes(0, 1))
        J = dual.reshape(pieces, steps, len(white), -1).take(np.flatnonzero(chart.free), axis=3)
        by_outputs = [
            white[:, output, None] * regressors[:, :, None, free]
            - model.K[:, output] @ dual[..., free]
            for output, free in enumerate(map(np.flatnonzero, chart.free_outputs))
            if len(free)
        ]
        return np.concatenate([J, *by_outputs], axis=3) if by_outputs else J


def _summed(left: Array, right: Array) -> Array:
    """Σₖ left[k]·right[k]ᵀ."""
    return np.asarray((left @ right.swapaxes(1, 2)).sum(axis=0))
