"""The prediction-error method: the likeliest model near a first guess."""

import math
from functools import cached_property

import attrs
import numpy as np

from consensus_framework._bfgs import minimise
from consensus_framework._budget import Budget
from consensus_framework._linalg import Array, spectral_radius
from consensus_framework.identification.innovations.likelihood import Prediction
from consensus_framework.identification.innovations.model import Chart, Model
from consensus_framework.identification.innovations.segments import Segments

# The likelihood turns a predictor back at the unit circle. This only keeps it from overflowing.
_MOST_GROWTH = 6.0
# Rounds are dear for a large model, and its last ones gain little.
_ROUNDS, _WORK = (4, 12), 800
_STEPS_PER_ROUND = 5
# Costs are twice a log-likelihood, in which 1 is one standard error.
_SETTLED = 1.0
# Later rounds may gain this many times what the last one did.
_HOPE = 3.0
_DAMPINGS = (0.0, *30.0 ** np.arange(1, 11))


@attrs.frozen(eq=False, slots=False)
class Estimate:
    """The likeliest model near a start, with the information that the log has about it."""

    prediction: Prediction
    chart: Chart

    @property
    def model(self) -> Model:
        return self.prediction.model

    @property
    def data(self) -> Segments:
        return self.prediction.data

    @property
    def cost(self) -> float:
        return self.prediction.cost

    @cached_property
    def _information(self) -> Array:
        return self.prediction.information(self.chart)

    @cached_property
    def covariance_root(self) -> Array:
        """Of the chart's variables."""
        return self.damped_root(0.0)

    def damped_root(self, damping: float) -> Array:
        information = self._information + damping * np.eye(self.chart.size)
        scale = np.sqrt(np.abs(np.diag(information)))
        values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
        return np.asarray(vectors / np.sqrt(values.clip(min=1e-15)) / scale[:, None])


def estimate(
    start: Model,
    data: Segments,
    outputs_are_states: bool,
    worthwhile: float = math.inf,
) -> Estimate:
    """It gives up once the cost is unlikely to fall below `worthwhile`."""
    chart = Chart.around(start, Prediction.of(start, data).state_covariance, outputs_are_states)
    here = Estimate(Prediction.of(chart.centre, data).with_own_noise(), chart)
    for _ in range(np.clip(_WORK // chart.size, *_ROUNDS)):
        before, here = here.cost, _improved(here)
        gain = before - here.cost
        if not gain > _SETTLED or here.cost - _HOPE * gain > worthwhile:
            break
    return here


def _improved(start: Estimate) -> Estimate:
    """A step of Levenberg and Marquardt, and a few quasi-Newton ones from there."""
    chart, best = start.chart, start.prediction
    slope, root = best.gradient(chart), start.covariance_root
    for damping in _DAMPINGS:
        trial = start.damped_root(damping) if damping else root
        promised = float(np.sum((slope @ trial) ** 2))
        there = _moved(start.prediction, chart, -trial @ (slope @ trial))
        if there is not None and there.cost < best.cost:
            best, root = there, trial
        if start.cost - best.cost > promised / 4 or promised < _SETTLED / 10:
            break
    origin = best

    def half_cost(x: Array) -> tuple[float, Array] | None:
        nonlocal best
        there = _moved(origin, chart, root @ x) if x.any() else origin
        if there is None or not there.cost <= origin.cost:
            return None
        best = min(best, there, key=lambda each: each.cost)
        return there.cost / 2, root.T @ there.gradient(chart)

    if start.cost - best.cost > _SETTLED:
        minimise(half_cost, chart.size, Budget(), _STEPS_PER_ROUND, _SETTLED / 10)
    return Estimate(best.with_own_noise(), chart)


def _moved(start: Prediction, chart: Chart, step: Array) -> Prediction | None:
    model = chart.moved(start.model, step)
    if spectral_radius(model.F) < math.exp(_MOST_GROWTH / len(start.states)):
        return Prediction.of(model, start.data)
    return None
