import tracemalloc

import control
import numpy as np
import pytest
import scipy.linalg
from known import AGENT_1, CART, NETWORK_1, closed_loop, path, ring

import consensus_framework as cf


@pytest.fixture(scope="module")
def result():
    return cf.design(AGENT_1, NETWORK_1, 1.2)


def test_equals_the_kronecker_loop_and_python_control(result):
    run, loop = cf.simulate(result, 30), closed_loop(AGENT_1, NETWORK_1, result.gain)
    expected = np.array(
        [np.linalg.matrix_power(loop, k) @ run.states[0].ravel() for k in range(31)]
    )
    assert (run.states.shape, run.inputs.shape, run.disagreement.shape) == (
        (31, 5, 3),
        (30, 5, 2),
        (31,),
    )
    np.testing.assert_allclose(run.states.reshape(31, -1), expected, atol=1e-9)
    np.testing.assert_allclose(
        run.states[1:], run.states[:-1] @ AGENT_1.A.T + run.inputs @ AGENT_1.B.T, atol=1e-9
    )
    response = control.initial_response(result.closed_loop(), np.arange(31), run.states[0].ravel())
    np.testing.assert_allclose(response.outputs.T, expected, atol=1e-9)


def test_the_agreed_trajectory_follows_the_left_null_vector(result):
    run = cf.simulate(result, 80)
    shares = scipy.linalg.null_space(NETWORK_1.laplacian.toarray().T).ravel()
    expected = np.linalg.matrix_power(AGENT_1.A, 80) @ (shares @ run.states[0] / shares.sum())
    np.testing.assert_allclose([run.consensus[-1], *run.states[-1]], [expected] * 6, atol=1e-7)


def test_unstable_agents_keep_agreeing_at_the_certified_rate():
    result = cf.design(cf.LinearAgent([[1.2, 1], [0, 0.9]], [0, 1]), ring(5))
    disagreement = cf.simulate(result, 500).disagreement
    assert (disagreement[500] / disagreement[100]) ** (1 / 400) == pytest.approx(
        result.decay, rel=1e-2
    )
    with pytest.raises(cf.InvalidInput, match="outgrows"):
        cf.simulate(result, 5000)


def test_followers_hold_a_formation_around_the_leader():
    offsets = [[-5, 0], [-10, 0], [-15, 0]]
    result = cf.design(CART, path(3).with_leader({0: 1}), 1.03).with_formation(offsets)
    run = cf.simulate(result, 800)
    leader = np.linalg.matrix_power(CART.A, 800) @ run.states[0, -1]
    np.testing.assert_allclose(run.states[-1], leader + np.array([*offsets, [0, 0]]), atol=1e-6)
    assert not result.formation.feedforward.any()
    with pytest.raises(cf.InvalidInput, match=r"cannot hold.*x1"):
        result.with_formation({1: [0, 1]})


def test_a_spring_needs_feedforward():
    spring = cf.LinearAgent.from_continuous([[0, 1], [-4, 0]], [0, 1], 0.1)
    run = cf.simulate(cf.design(spring, path(2), 1.05), 500, formation=[[1, 0], [-1, 0]])
    assert run.inputs[-1].ravel() == pytest.approx([4, -4])
    assert run.states[-1, 0] - run.states[-1, 1] == pytest.approx([2, 0], abs=1e-8)


def test_noise_has_its_stationary_variance():
    result = cf.design(cf.LinearAgent(1, 1), path(3), objective="speed")  # the modes close to ±0.5
    for option, variance in (
        ("process_noise", 2 / 0.75),
        ("sensor_noise", (0.5**2 + 1.5**2) / 0.75),
    ):
        run = cf.simulate(result, 6000, x0=np.zeros(3), **{option: 1.0})
        assert 3 * np.mean(run.disagreement**2) == pytest.approx(variance, rel=0.08)


def test_saturation_and_link_loss():
    result = cf.design(cf.LinearAgent(1, 1), ring(6))
    assert np.abs(cf.simulate(result, saturation=0.1).inputs).max() == 0.1
    assert not cf.simulate(result, link_loss=1).inputs.any()
    lossy = cf.simulate(result, 200, link_loss=0.3)
    # The mean is kept because both directions of a link fail together.
    assert lossy.states.mean(axis=(1, 2)) == pytest.approx(lossy.states[0].mean())
    assert cf.simulate(result, 200).disagreement[-1] < lossy.disagreement[-1] < 1e-6


def test_memory_does_not_grow_with_agents_times_steps():
    result = cf.design(CART, cf.read_network("grid:50x50"))
    tracemalloc.start()
    run = cf.simulate(result, 1000, keep_states=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2500 * 1000 * 8 / 4
    with pytest.raises(cf.InvalidInput, match="keep_states=True"):
        _ = run.states
    with pytest.raises(cf.InvalidInput, match="GiB"):
        cf.simulate(result, 10**7)


def test_bounds_need_a_network_to_run_on():
    result = cf.design(CART, cf.SpectrumBounds(1, 4))
    with pytest.raises(cf.InvalidInput, match="Name a network"):
        cf.simulate(result)
    assert cf.simulate(result, 300, network=ring(6)).disagreement[-1] < 1e-4


def test_another_agent_gets_the_designs_own_feedforward():
    offsets, laplacian = np.array([[10.0], [0], [-10]]), path(3).laplacian.toarray()
    design = cf.design(cf.LinearAgent(0.9, 0.1), path(3), 1.15).with_formation(offsets)
    run = cf.simulate(design, 30, agent=cf.LinearAgent(0.8, 0.12))
    x = run.states[0]
    for _ in range(30):
        x = 0.8 * x + 0.12 * (
            design.formation.feedforward - laplacian @ (x - offsets) @ design.gain.T
        )
    np.testing.assert_allclose(run.states[-1], x)
    assert run.disagreement[-1] > 0.1
