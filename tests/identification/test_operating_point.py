import numpy as np
import pytest

import consensus_framework as cf

DRONE = np.array([[1, 0.1], [0, 1]]), np.array([[0.005], [0.1]])
HEATER = np.array([[0.9, 0.1], [0, 0.8]]), np.array([[0], [0.2]])
SLOW = np.array([[0.995]]), np.array([[0.05]])
UNSTABLE = np.array([[1.2, 0.1], [0, 1]]), np.array([[0.1], [0.1]])


def logged(plant, state, trim, noise=0.0, feedback=0.0, start=0.0):
    """A probed run of the plant around the equilibrium (state, trim)."""
    (A, B), rng = plant, np.random.default_rng(0)
    x, u = [start + np.zeros(len(A))], []
    for _ in range(300):
        u.append(rng.normal(size=B.shape[1]) - np.sum(feedback * x[-1]))
        x.append(A @ x[-1] + B @ u[-1] + noise * rng.normal(size=len(A)))
    return np.add(x, state), np.add(u, trim)


@pytest.mark.parametrize("noise", [0.0, 1e-4])
@pytest.mark.parametrize("gravity", [9.81, 0.05])
def test_a_hover_log_gives_the_thrust_and_the_height(gravity, noise):
    x, u = logged(DRONE, [1000, 0], gravity, noise, feedback=[1, 2])
    agent = cf.DataAgent(x, u, offset=True)
    assert agent.trim == pytest.approx([gravity], abs=1e-9 + 3 * noise)
    assert agent.dynamics.operating_point.state == pytest.approx([x[:, 0].mean(), 0], abs=0.01)
    assert agent.dynamics.warnings == ()


def test_of_many_equilibria_the_one_in_the_log_is_kept():
    agent = cf.DataAgent(*logged(HEATER, [60, 45], 40), offset=True)
    assert agent.trim == pytest.approx([40], abs=0.2)
    assert agent.dynamics.operating_point.state - agent.trim == pytest.approx([20, 5])


def test_an_input_that_is_never_negative_keeps_a_trim_within_its_range():
    (A, B), x = SLOW, [np.zeros(1)]
    on = np.repeat([0.0, 100, 0, 0, 100, 0], 30)[:, None]
    for u in on:
        x.append(A @ x[-1] + B @ u)
    assert 10 < cf.DataAgent(x, on, offset=True).trim[0] < 50


@pytest.mark.parametrize("noise", [0.0, 1e-3])
@pytest.mark.parametrize(
    ("plant", "state"), [(DRONE, [10, 0]), (HEATER, 0), (HEATER, 20), (SLOW, 0), (UNSTABLE, 0)]
)
def test_a_trim_that_the_log_cannot_tell_from_zero_is_zero(plant, state, noise):
    agent = cf.DataAgent(*logged(plant, state, 0, noise, start=2), offset=True)
    assert agent.trim.tolist() == [0]


def test_each_input_is_judged_by_itself_but_two_motors_both_carry_the_weight():
    apart = np.eye(2), 0.1 * np.eye(2)
    trim = cf.DataAgent(*logged(apart, 0, [0, 9.81], 1e-4), offset=True).trim
    assert trim[0] == 0
    assert trim[1] == pytest.approx(9.81, abs=1e-3)
    together = np.eye(1), np.array([[0.1, 0.1]])
    assert cf.DataAgent(*logged(together, 0, 0.05), offset=True).trim.sum() == pytest.approx(0.1)


def test_a_model_and_a_fit_without_offset_have_no_operating_point():
    for agent in (cf.LinearAgent(*HEATER), cf.DataAgent(*logged(HEATER, 0, 0))):
        assert agent.dynamics.operating_point is None
        assert agent.trim.tolist() == [0]


@pytest.mark.parametrize("noise", [0.0, 1e-3])
def test_a_drift_that_no_input_stops_is_told_and_does_not_spoil_the_trim(noise):
    x, u = logged((np.diag([0.5, 1]), np.array([[1], [0]])), 0, 3, noise)
    x[:, 1] += 0.01 * np.arange(len(x))
    agent = cf.DataAgent(x, u, offset=True)
    assert "no equilibrium" in " ".join(agent.dynamics.warnings)
    assert agent.trim == pytest.approx([3], abs=0.2)


def test_a_trim_far_outside_the_log_is_called_extrapolated():
    car = np.array([[1, 0.1], [0, 0.9]]), np.array([[0], [0.1]])
    x, u = logged(car, [0, 20], 22)
    x[:, 0] += 2 * np.arange(len(x))
    agent = cf.DataAgent(x, u, offset=True)
    assert agent.trim == pytest.approx([2])
    assert "extrapolated" in " ".join(agent.dynamics.warnings)


def test_a_stated_operating_point_must_fit_the_model():
    with pytest.raises(cf.InvalidInput, match="1 states and 1 inputs, but the agent has 2 and 1"):
        cf.DataMatrices.from_model(*DRONE, operating_point=cf.OperatingPoint(0, 9.81))
