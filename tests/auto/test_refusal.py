import re

import attrs
import numpy as np
import pytest
from known import AGENT_3, CART, NETWORK_3, path, ring, run_log

import consensus_framework as cf

COMPLETE = cf.read_network("complete:4")


def refusal(*arguments, **options):
    with pytest.raises(cf.InfeasibleDesign) as caught:
        cf.design(*arguments, **options)
    return str(caught.value)


@pytest.mark.parametrize("network", [COMPLETE, ring(4)], ids=["complete", "ring"])
def test_a_weak_log_is_blamed_and_not_the_network(network):
    x = np.random.default_rng(0).standard_normal((20, 2)) * [1, 0.01]
    runs = [([a, 1.2 * a + u], [u]) for a, u in x]
    message = refusal(cf.DataAgent.from_runs(runs, cf.BoundedNoise(0.05)), network)
    assert "The log binds" in message
    assert "links" not in message


def test_the_network_is_blamed_when_it_binds_with_advice_that_fits_it():
    assert "Add links" in refusal(AGENT_3, NETWORK_3, 1.9)
    assert "Add links" in refusal(cf.LinearAgent(3, 1), path(3))
    uneven = cf.Network.from_adjacency([[0, 9, 1], [9, 0, 1], [1, 1, 0]])
    assert "Even out" in refusal(cf.LinearAgent(3, 1), uneven)
    assert "Narrow the range" in refusal(cf.LinearAgent(3, 1), cf.SpectrumBounds(1, 4))


def test_max_gain_is_blamed_only_when_it_binds():
    assert "max_gain binds" in refusal(CART, ring(5), 1.05, max_gain=0.01)
    assert "max_gain" not in refusal(AGENT_3, NETWORK_3, 1.9, max_gain=100)


def test_a_failed_residual_test_is_part_of_every_refusal():
    states, inputs = run_log(cf.LinearAgent([[1, 1], [0, 0.8]], [0, 1]), 300, 0.01)
    agent = cf.DataAgent(states[:, 0], inputs, cf.GaussianNoise())
    (warning,) = agent.dynamics.warnings
    assert warning in refusal(agent, COMPLETE, 5)
    with pytest.raises(cf.InfeasibleDesign) as caught:
        cf.ConsensusDesignPipeline("riccati", "spectral").run(agent, COMPLETE, 5)
    assert warning in str(caught.value)


@pytest.mark.parametrize(
    ("A", "B", "states"),
    [
        (np.diag([0.5, 1.2, 1.0]), [1, 0, 1], "in b,"),
        (np.diag([1.1, 0.5, 1.1]), [1, 1, 1e3], "in a, c,"),
    ],
)
def test_an_uncontrollable_mode_is_named_by_its_states(A, B, states):
    assert states in refusal(cf.LinearAgent(A, B).with_names("abc", "u"), COMPLETE)


def test_the_delay_that_binds_is_named_with_what_could_be_met():
    # One mode of an integrator allows a decay of d/(d + 1) under d steps of delay, and no less.
    agent, pair = cf.LinearAgent(1, 1, dt=0.05), cf.read_network("path:2")
    message = refusal(agent, pair, settle="700 ms", conditions=cf.Conditions("200 ms"))
    assert "meets 700 ms with up to 100 ms of delay; at 200 ms the best found is 1.03 s" in message


@pytest.mark.slow
def test_a_mismatch_or_a_limit_that_binds_is_named():
    agent, pair = cf.LinearAgent(1, 1), cf.read_network("path:2")
    message = refusal(agent, pair, 3, conditions=cf.Conditions(mismatch=0.5))
    assert "The mismatch binds" in message
    assert "at 50 % the best found is 6.6" in message
    message = refusal(agent, pair, 3, require=[cf.InputLimit(0.2, spread=1)])
    assert "The limit on input binds" in message
    assert "decay 0.80" in message


def test_the_limit_that_would_do_is_told_closely():
    # Two integrators decay by 1 − 2·gain and ask for 2·gain, so a decay of 1/2 needs 1/2.
    message = refusal(cf.LinearAgent(1, 1), path(2), 2, require=cf.InputLimit(0.2, spread=1))
    assert 0.5 <= float(re.search(r"meets the rate has ([\d.]+)", message)[1]) < 0.58


def test_a_settling_time_without_its_unit_shows_in_the_refusal():
    assert "in 800 ms" in refusal(attrs.evolve(CART, dt=0.1), ring(6), settle=8)


@pytest.mark.slow
def test_the_bound_on_static_gains_proves_nothing_under_delay():
    with pytest.raises(cf.InfeasibleDesign) as caught:
        cf.design(cf.LinearAgent(3, 1, input_delay=1), path(3))
    assert not caught.value.proved
