import numpy as np
import pytest
from known import AGENT_1, AGENT_3, NETWORK_3, path, run_log

import consensus_framework as cf

UNSTABLE = cf.LinearAgent([[1.5, 1], [0, 0.8]], [0, 1])
STABLE = cf.LinearAgent([[0.9, 0.2], [0, 0.7]], [0, 1])


def assert_recovers(logged, agent, tolerance=1e-8):
    assert logged.dynamics.basis == "exact data"
    found = np.hstack([logged.dynamics.A, logged.dynamics.B])
    np.testing.assert_allclose(found, np.hstack([agent.A, agent.B]), atol=tolerance)


def test_the_minimum_of_samples_works_with_a_warning_and_one_fewer_does_not():
    states, inputs = run_log(AGENT_1, 6)
    agent = cf.DataAgent(states[:6], inputs)
    assert_recovers(agent, AGENT_1)
    assert "noise cannot be seen" in agent.dynamics.warnings[0]
    assert (agent.excitation.rank, agent.excitation.needed, agent.excitation.missing) == (5, 5, "")
    with pytest.raises(cf.InvalidInput, match="at least 1 more"):
        cf.DataAgent(states[:5], inputs[:4])


@pytest.mark.parametrize("steps", [10, 100, 1500])
def test_an_unstable_run_may_span_hundreds_of_decades(steps):
    assert_recovers(cf.DataAgent(*run_log(UNSTABLE, steps)), UNSTABLE)


def test_units_do_not_decide_the_rank():
    states, inputs = run_log(STABLE, 30)
    units = np.array([1e-9, 1e9])
    A = cf.DataAgent(states * units, inputs * 1e5).dynamics.A
    np.testing.assert_allclose(A / units[:, None] * units, STABLE.A, atol=1e-10)


def test_a_float32_log_counts_as_clean():
    assert_recovers(
        cf.DataAgent(*(part.astype(np.float32) for part in run_log(AGENT_3, 50))), AGENT_3, 1e-5
    )


def test_a_million_samples():
    import scipy.signal

    inputs = np.random.default_rng(0).standard_normal(10**6)
    states = scipy.signal.lfilter([0, 0.5], [1, -0.9], inputs)
    result = cf.ConsensusDesignPipeline().run(cf.DataAgent(states, inputs), path(3))
    assert_recovers(result.agent, cf.LinearAgent(0.9, 0.5))


def test_runs_and_gaps_are_never_bridged():
    assert_recovers(
        cf.DataAgent.from_runs([run_log(AGENT_1, 2, seed=k) for k in range(3)]), AGENT_1
    )
    states, inputs = run_log(STABLE, 30)
    states[10, 0] = inputs[20] = np.nan
    agent = cf.DataAgent(np.ma.masked_invalid(states), np.ma.masked_invalid(inputs))
    assert_recovers(agent, STABLE)
    assert agent.data_matrices().run_lengths == (9, 9, 9)


def test_an_offset_is_removed_exactly():
    log = run_log(STABLE, 30, offset=np.array([40, -7]))
    assert_recovers(cf.DataAgent(*log, offset=True), STABLE)
    assert "offset=True" in cf.DataAgent(*log).dynamics.warnings[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x, u: (x, u * [1, 0]), "inputs are not all excited: u2 = 0"),
        (lambda x, u: (x, u[:, [0, 0]] * [1, 2]), "u1 - 0.5·u2 = 0"),
        (lambda x, u: (x[:, [0, 1, 1]], u), "states are not all excited: x2 - x3 = 0"),
        (
            lambda x, u: (x, np.c_[u[:, 0], -3 * x[:-1, 1]]),
            r"tied to the state: x2 \+ 0.333·u2 = 0",
        ),
    ],
)
def test_the_diagnosis_says_what_is_missing(change, message):
    with pytest.raises(cf.InvalidInput, match=message):
        cf.DataAgent(*change(*run_log(AGENT_1, 30)))


@pytest.mark.parametrize("signal", ["gaussian", "multisine"])
@pytest.mark.parametrize("policy", [None, [[-0.1, 0, 0], [0, -0.2, -1]], lambda x: np.tanh(x[:2])])
@pytest.mark.parametrize("steps", [5, None, 5000])
def test_probing_under_any_policy(signal, policy, steps):
    agent = cf.probe(
        lambda x, u: AGENT_1.A @ x + AGENT_1.B @ u,
        [1, 2, 3],
        2,
        steps=steps,
        signal=signal,
        policy=policy,
    )
    assert_recovers(agent, AGENT_1, 1e-6)


def test_probing_names_a_faulty_step():
    with pytest.raises(cf.InvalidInput, match=r"At step 0.* has 1 entries"):
        cf.probe(lambda x, u: u, [1, 2], 1)


@pytest.mark.parametrize(("measured", "lags"), [([0], "auto"), ([0], 5), ([0, 2], 3)])
def test_output_feedback_brings_the_true_agents_to_consensus(measured, lags):
    states, inputs = run_log(AGENT_3, 120)
    agent = cf.OutputDataAgent(states[:, measured], inputs, lags)
    result = cf.design(agent, NETWORK_3, 1.1)
    assert result.certificate.basis == "exact data"
    assert agent.lags == (3 if lags == "auto" else lags)
    assert "y1[k-1]" in str(result)
    x = np.random.default_rng(0).uniform(0, 10, (5, 3))
    past = {"output": [np.zeros((5, len(measured)))] * 6, "input": [np.zeros((5, 1))] * 6}
    for _ in range(120):
        past["output"] = [x[:, measured], *past["output"][:6]]
        past["input"] = [None, *past["input"][:6]]
        state = np.column_stack([past[tap.signal][tap.delay][:, tap.column] for tap in agent.taps])
        past["input"][0] = -NETWORK_3.laplacian @ state @ result.gain.T
        x = x @ AGENT_3.A.T + past["input"][0] @ AGENT_3.B.T
    assert np.ptp(x, axis=0).max() < 1e-5


def test_a_poor_input_is_not_mistaken_for_redundant_outputs():
    time = np.arange(200)
    with pytest.raises(cf.InvalidInput, match="excitation"):
        cf.OutputDataAgent(
            np.sin(time + 1) + 0.3 * np.sin(2 * time), np.sin(time) + np.cos(2 * time), 3
        )
