"""The default objective: sturdy with no weights, and true to any that are given."""

import json

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from known import AGENT_1, CART, case_problem, delayed_decay, modes_of, ring, run_log

import consensus_framework as cf

LIFT = cf.LinearAgent.from_continuous([[0, 1], [0, -30]], [0, 10], 0.005)
MOTOR = cf.LinearAgent([[1, 0.05], [0, 0.9]], [0.001, 0.1])
LAGGED = cf.LinearAgent.from_continuous([[0, 1, 0], [0, 0, 1], [0, 0, -8]], [0, 0, 8], 0.05)


def is_sturdy(agent, network, gain):
    variants = (gain, 1), (0.8 * gain, 0), (1.25 * gain, 0)
    return all(delayed_decay(agent, G, modes_of(network), late) < 1 for G, late in variants)


@pytest.mark.parametrize(("agent", "mu"), [(LIFT, 1), (CART, 1.11), (AGENT_1, 1.1)])
def test_it_is_sturdy_where_the_fastest_c_is_not(agent, mu):
    assert not is_sturdy(agent, ring(6), cf.design(agent, ring(6), mu, coupling="spectral").gain)
    result = cf.design(agent, ring(6), mu)
    assert is_sturdy(agent, ring(6), result.gain)
    assert result.delay_margin >= 1


def test_a_rate_that_no_sturdy_gain_meets_is_still_met_with_a_warning():
    result = cf.design(cf.LinearAgent(1, 1), ring(6), 1.6)
    assert result.delay_margin == 0
    assert any("No delay margin" in warning for warning in result.warnings)


def test_among_near_equal_speeds_the_smaller_gain_wins():
    chain = cf.read_network("directed-path:6")
    fastest, gentle = cf.design(MOTOR, chain, coupling="spectral"), cf.design(MOTOR, chain)
    assert gentle.overshoot < 3 < 1e5 < fastest.overshoot
    assert np.log(fastest.decay) / np.log(gentle.decay) < 1.1


def test_a_larger_gamma_means_less_input():
    peaks = [cf.design(LIFT, ring(6), gamma=gamma).peak_input for gamma in (0.01, 1, 100)]
    assert peaks[0] > peaks[1] > peaks[2]


@pytest.mark.parametrize("from_data", [False, True])
def test_r_gives_the_riccati_gain_with_the_c_of_least_cost(from_data):
    A, B, R = AGENT_1.A, AGENT_1.B, np.array([[50, 10], [10, 400]])
    agent = cf.DataAgent(*run_log(AGENT_1, 12)) if from_data else AGENT_1
    result = cf.design(agent, ring(5), R=R)
    P = scipy.linalg.solve_discrete_are(A, B, np.eye(3), R)
    K = np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
    np.testing.assert_allclose(result.K, K, atol=1e-7)
    np.testing.assert_allclose(result.q_function.P, P, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(
        cf.ConsensusDesignPipeline().run(agent, ring(5), R=R).K, K, atol=1e-7
    )

    def cost(c):
        gains = (c * mode.real * K for mode in modes_of(ring(5)))
        lyapunov = scipy.linalg.solve_discrete_lyapunov
        return sum(np.trace(lyapunov((A - B @ G).T, np.eye(3) + G.T @ R @ G)) for G in gains)

    least = scipy.optimize.minimize_scalar(cost, bounds=(0.1, 0.55), method="bounded")
    assert result.c == pytest.approx(least.x, rel=0.01)


def test_given_weights_lead_the_search_when_their_lqr_gain_misses_under_delay():
    conditions = cf.Conditions(delay=3)
    cheap, dear = (
        cf.design(CART, ring(6), settle="13 s", gamma=gamma, conditions=conditions)
        for gamma in (1e-3, 1e4)
    )
    assert delayed_decay(CART, cheap.gain, modes_of(ring(6)), 3) < 100 ** (-1 / 130)
    assert dear.energy < cheap.energy


def test_settle_is_a_rate():
    assert cf.design(CART, ring(6), settle="8 s").mu == pytest.approx(100 ** (1 / 80))
    assert cf.verify(CART, ring(6), [1, 2], settle=200).mu == pytest.approx(100 ** (1 / 200))


def test_the_gain_acts_on_the_outputs_alone():
    agent = LAGGED.with_outputs(["x2", "x1"])
    for result in (
        cf.design(agent, ring(6), settle="8 s", conditions=cf.Conditions("70 ms")),
        cf.ConsensusDesignPipeline().run(agent, ring(6), settle="8 s", conditions=cf.Conditions(2)),
    ):
        on_state = result.gain @ [[0, 1, 0], [1, 0, 0]]
        assert delayed_decay(LAGGED, on_state, modes_of(ring(6)), 2) == pytest.approx(result.decay)
        assert "acts on x2, x1 alone" in str(result)
    with pytest.raises(cf.InfeasibleDesign, match="The outputs bind"):
        cf.design(CART.with_outputs([1, 0]), ring(4))


@pytest.mark.slow
def test_it_finds_a_gain_for_a_sample_of_the_delayed_cases_and_speed_keeps_up(data, cases):
    named = {case["name"]: case for case in cases}
    for k, entry in enumerate(json.loads((data / "delays.json").read_text())[::5]):
        (agent, network), delay = case_problem(named[entry["case"]]), entry["delay"]
        objective = "lqr" if k % 4 or agent.n > 5 else "speed"
        gain = cf.design(agent, network, 1, objective, conditions=cf.Conditions(delay)).gain
        decay = delayed_decay(agent, gain, modes_of(network), delay)
        assert decay < (1 if objective == "lqr" else entry["witness_decay"] ** (1 / 1.05))


def test_loss_and_mismatch_on_a_large_grid():
    conditions = cf.Conditions(delay=2, link_loss=0.1, mismatch=0.1)
    result = cf.design(CART, cf.read_network("grid:40x40"), conditions=conditions)
    slowest, fastest = 2 - 2 * np.cos(np.pi / 40), 4 + 4 * np.cos(np.pi / 40)
    modes = 0.9 * np.outer([slowest, fastest], [0.9, 1.1, 1 + 0.1j]).ravel()
    assert delayed_decay(CART, result.gain, modes, 2) < result.decay < 1 - 5e-6
