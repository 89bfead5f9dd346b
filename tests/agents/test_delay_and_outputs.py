import attrs
import numpy as np
import pytest
import scipy.signal
from known import AGENT_3, CART, ring

import consensus_framework as cf
from consensus_framework.testing import kronecker_decay

PLANT = cf.LinearAgent([[0.9, 0.2], [-0.1, 0.7]], [0.1, 1])


def delayed_log(plant, steps, delay, seed=0, noise=0.0):
    """The inputs that act first were asked for before the log began."""
    rng = np.random.default_rng(seed)
    acting = rng.standard_normal((steps + delay, plant.m))
    states = [rng.standard_normal(plant.n)]
    for u in acting[:steps]:
        states.append(plant.A @ states[-1] + plant.B @ u + noise * rng.standard_normal(plant.n))
    return np.array(states), acting[delay:]


def is_the_plant(agent, tolerance=1e-9):
    found = np.hstack([agent.dynamics.A, agent.dynamics.B])
    return np.allclose(found, np.hstack([PLANT.A, PLANT.B]), rtol=0, atol=tolerance)


def test_a_delayed_log_gives_the_true_plant_and_a_design_that_covers_the_delay():
    agent = cf.DataAgent(*delayed_log(PLANT, 30, 2), dt=0.1, input_delay="200 ms")
    assert is_the_plant(agent)
    assert (agent.dynamics.basis, agent.dynamics.transitions) == ("exact data", 28)
    result = cf.design(agent, ring(4), 1.1)
    line = np.block([[PLANT.A, PLANT.B, np.zeros((2, 1))], [np.eye(2, 4, 3)]])
    whole = cf.LinearAgent(line, [0, 0, 0, 1])
    decay = kronecker_decay(whole, ring(4), np.pad(result.gain, ((0, 0), (0, 2))))
    assert decay == pytest.approx(result.decay)


def test_a_noisy_log_s_delay_is_found_unless_it_is_stated():
    log = delayed_log(PLANT, 300, 1, noise=0.01)
    assert cf.DataAgent(*log).dynamics.evidence.delay == 1
    agent = cf.DataAgent(*log, input_delay=1)
    assert (agent.dynamics.basis, agent.dynamics.evidence.delay) == ("statistical", 0)
    assert is_the_plant(agent, 0.01)


def test_no_input_is_carried_across_a_gap_or_into_another_run():
    runs = [delayed_log(PLANT, 12, 3, seed) for seed in (0, 1)]
    pooled = cf.DataAgent.from_runs(runs, input_delay=3)
    gap = np.full((1, 2), np.nan)
    states = np.ma.masked_invalid(np.vstack([runs[0][0], gap, runs[1][0]]))
    gapped = cf.DataAgent(states, np.vstack([runs[0][1], [[5], [5]], runs[1][1]]), input_delay=3)
    for agent in (pooled, gapped):
        assert is_the_plant(agent)
        assert agent.dynamics.transitions == 2 * (12 - 3)
    with pytest.raises(cf.InvalidInput, match="more than 13 complete samples"):
        cf.DataAgent.from_runs(runs, input_delay=12)


def test_a_changed_copy_is_not_shifted_twice():
    agent = cf.DataAgent(*delayed_log(PLANT, 60, 2), input_delay=2)
    for twin in (attrs.evolve(agent, dt=0.5), agent.with_names("pv", "f").with_outputs(["p"])):
        assert (twin.input_delay, is_the_plant(twin)) == (2, True)
    assert is_the_plant(attrs.evolve(attrs.evolve(agent, input_delay=1), input_delay=2))


@pytest.mark.parametrize("lags", [3, "auto"])
def test_a_state_from_history_holds_the_inputs_that_have_acted(lags):
    states, inputs = delayed_log(AGENT_3, 80, 2)
    logged = cf.OutputDataAgent.from_runs([(states[:, 0], inputs)], lags, input_delay=2)
    agent = attrs.evolve(logged, dt=1.0)
    assert agent.state_names[3:] == ("u1[k-3]", "u1[k-4]", "u1[k-5]")
    outputs, asked = delayed_log(AGENT_3, 20, 2, seed=5)
    fresh = {"output": outputs, "input": np.roll(asked, 2, axis=0)}

    def state(k):
        return [fresh[tap.signal][k - tap.delay, tap.column] for tap in agent.taps]

    predicted = agent.dynamics.A @ state(10) + agent.dynamics.B @ fresh["input"][10]
    assert predicted == pytest.approx(state(11))


def test_probing_a_rig_that_holds_its_inputs_back():
    waiting = [np.ones(1)] * 2

    def step(x, u):
        waiting.append(u)
        return PLANT.A @ x + PLANT.B @ waiting.pop(0)

    assert is_the_plant(cf.probe(step, [1, 0], 1, input_delay=2))


def test_a_system_s_c_is_ignored_aloud_until_it_is_asked_for():
    def read(C, D):
        return cf.LinearAgent.from_system(scipy.signal.StateSpace(CART.A, CART.B, C, D, dt=0.1))

    agent = read([[2, 1]], [[0]])
    assert 'with_outputs("C")' in str(cf.design(agent, ring(4)))
    assert agent == CART
    assert agent.with_outputs("C") == CART.with_outputs([[2, 1]])
    assert agent.with_outputs("C").source == read([[0, 1e-20], [5, 0]], [[0], [0]]).source == ""
    with pytest.raises(cf.InvalidInput, match="D is not zero"):
        read([[2, 1]], [[1]]).with_outputs("C")
    with pytest.raises(cf.InvalidInput, match="came with no C"):
        CART.with_outputs("C")
    assert CART.with_names("TC", "u").with_outputs("C").measured_names == ("C",)
