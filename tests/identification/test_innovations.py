"""The prediction-error machinery, against a Kalman filter and finite differences."""

import attrs
import numpy as np
import pytest
import scipy.linalg
import scipy.stats

from consensus_framework.identification.innovations.estimation import estimate
from consensus_framework.identification.innovations.likelihood import Prediction
from consensus_framework.identification.innovations.model import Chart, Model
from consensus_framework.identification.innovations.neighbours import enlarged, reduced
from consensus_framework.identification.innovations.segments import Segments, accumulate
from consensus_framework.identification.plants import Actuator, Family, Tap

# Three outputs of two states, so that a row of C is free.
TRUE = Model(
    A=np.array([[0.9, 0.2], [-0.1, 0.7]]),
    B=np.array([[0.1, 0.0], [0.5, 0.02]]),
    K=np.array([[0.3, 0.0, 0.1], [0.1, 0.4, 0.0]]),
    C=np.array([[1.0, 0], [0, 1], [1, -2]]),
    noise=0.1 * np.array([[1.0, 0, 0], [0.3, 1, 0], [0, 0, 2]]),
)
START_VARIANCE = 10


def simulated(steps, seed=0):
    rng = np.random.default_rng(seed)
    u, x, y = rng.standard_normal((steps, 1)), rng.standard_normal(2), []
    for now, e in zip(u, rng.standard_normal((steps, 3)) @ TRUE.noise.T, strict=True):
        y.append(TRUE.C @ x + e)
        x = TRUE.A @ x + TRUE.B @ [*now, 1] + TRUE.K @ e
    return np.array(y), u


def kalman(y, u):
    """The states, and minus twice the log-likelihood."""
    A, B, K, C, R = TRUE.A, TRUE.B, TRUE.K, TRUE.C, TRUE.noise @ TRUE.noise.T
    x, P, states, cost = np.zeros(2), START_VARIANCE * np.eye(2), [], 0.0
    for measured, now in zip(y, u, strict=True):
        S = C @ P @ C.T + R
        cost -= 2 * scipy.stats.multivariate_normal.logpdf(measured, C @ x, S) + 3 * np.log(
            2 * np.pi
        )
        gain = (A @ P @ C.T + K @ R) @ np.linalg.inv(S)
        states.append(x)
        x = A @ x + B @ [*now, 1] + gain @ (measured - C @ x)
        P = A @ P @ A.T + K @ R @ K.T - gain @ S @ gain.T
    return np.array(states), cost


@pytest.mark.parametrize("steps", [1, 2, 7, 16])
def test_the_scan_is_the_recursion(steps):
    drive = np.random.default_rng(0).standard_normal((steps, 2, 3))
    expected = drive.copy()
    for k in range(1, steps):
        expected[k] += TRUE.A @ expected[k - 1]
    np.testing.assert_allclose(accumulate(TRUE.A, drive), expected)


def test_the_cost_and_causal_states_of_unequal_runs_are_a_kalman_filter_s():
    y, u = simulated(50)
    found = Prediction.of(TRUE, Segments(y, u, (range(20), range(20, 50))))
    (first, first_cost), (second, second_cost) = kalman(y[:20], u[:20]), kalman(y[20:], u[20:])
    assert found.cost == pytest.approx(first_cost + second_cost)
    states = found.data.rows(found.causal()[0])
    np.testing.assert_allclose(states, np.vstack([first, second]), atol=1e-8)


def test_the_gradient_is_that_of_the_cost():
    data = Segments(*simulated(60), (range(25), range(25, 60)), 1, Actuator(1, 0.3))
    chart = Chart.around(TRUE, np.array([[2.0, 0.5], [0.5, 1]]), outputs_are_states=False)
    assert chart.size == 2 * (2 + 2 * 3)
    costs = [
        [Prediction.of(chart.moved(chart.centre, sign * step), data).cost for sign in (1, -1)]
        for step in 1e-6 * np.eye(chart.size)
    ]
    expected = np.subtract(*np.transpose(costs)) / 4e-6
    found = Prediction.of(chart.centre, data).gradient(chart)
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-4)


def test_the_covariance_is_that_of_repeated_experiments():
    scores = []
    for seed in range(40):
        fit = estimate(TRUE, Segments(*simulated(200, seed), (range(200),)), False)
        rows, columns = fit.chart.entries
        on_diagonal = (rows == columns) & (rows < 2)
        error = np.linalg.norm(fit.covariance_root[on_diagonal].sum(axis=0))
        scores.append((np.trace(fit.model.A) - np.trace(TRUE.A)) / error)
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.4


def test_a_state_is_added_and_taken_away_without_spoiling_the_fit():
    data = Segments(*simulated(300), (range(300),))
    fit = estimate(TRUE, data, False).prediction
    larger = Prediction.of(enlarged(fit), data)
    assert np.sum(larger.errors**2) < np.sum(fit.errors**2)
    assert estimate(reduced(larger), data, False).cost == pytest.approx(fit.cost, abs=1)


@pytest.mark.parametrize("actuator", [Actuator(), Actuator(2), Actuator(0, 0.5), Actuator(3, 0.4)])
@pytest.mark.parametrize(
    "taps", [(), (Tap("output", 1, 0), Tap("output", 0, 2), Tap("input", 0, 1))]
)
def test_a_realised_plant_has_the_response_of_its_parts(actuator, taps):
    A, B, C = (
        scipy.linalg.block_diag(TRUE.A, 0.3),
        np.array([[0.1], [0.5], [1]]),
        np.eye(2, 3) + 0.2,
    )
    family = Family(np.block([[A, B], [C, np.zeros((2, 1))]]), 2, actuator)
    z, (delay, lag) = 1.1 + 0.4j, attrs.astuple(actuator)
    y = C @ np.linalg.solve(z * np.eye(3) - A, B)[:, 0] * z**-delay * (1 - lag) * z / (z - lag)
    expected = [y[1], y[0] / z**2, 1 / z] if taps else y
    ((whole_A, whole_B),) = family.realised(taps)
    states = np.linalg.solve(z * np.eye(len(whole_A)) - whole_A, whole_B)[:, 0]
    np.testing.assert_allclose(states[: len(expected)], expected)
    np.testing.assert_allclose(family.responses(np.array([z]))[0, 0, :, 0], y)
