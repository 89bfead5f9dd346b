"""Claims under delay, loss and mismatch, against closed forms and an independent oracle."""

import itertools
import math

import claims
import numpy as np
import oracle
import pytest

import consensus_framework as cf

ONE = np.eye(1)
INTEGRATOR = cf.LinearAgent(ONE, ONE)
PAIR = 1 - np.eye(2)
PATH = np.eye(3, k=1) + np.eye(3, k=-1)  # its modes are 1 and 3
# Cases of the benchmark that have a design, and find it quickly.
SAMPLE = (6, 9, 16, 31, 38, 40, 42, 44, 48, 56, 61, 67, 70, 99, 90, 100, 105, 114, 117, 124, 133)


def verify(weights, gain, agent=INTEGRATOR, **conditions):
    network = cf.Network.from_adjacency(weights)
    return cf.verify(agent, network, [[gain]], conditions=cf.Conditions(**conditions))


def threshold(delay):
    """Integrators agree exactly while the gain times the largest mode is below this."""
    return 2 * math.sin(math.pi / (4 * delay + 2))


@pytest.mark.parametrize("delay", [0, 1, 2, 3, 10, 50])
@pytest.mark.parametrize("share", [0.995, 1.005])
def test_integrators_agree_up_to_the_delay_threshold(delay, share):
    gain = share * threshold(delay) / 3
    late = cf.LinearAgent(ONE, ONE, input_delay=delay // 2)
    loop = oracle.Loop(ONE, ONE, gain * ONE, PATH, delay - delay // 2, delay // 2)
    assert (loop.decay() < 1) == (share < 1)
    for found in verify(PATH, gain, delay=delay), verify(PATH, gain, late, delay=loop.delay):
        assert found.holds == (share < 1)
        assert found.decay == pytest.approx(loop.decay())


@pytest.mark.parametrize("delay", [1, 2, 3, 10, 50, 199])
def test_delay_margin_of_integrators_ends_at_the_threshold(delay):
    gain = threshold(delay) / 3
    assert verify(PATH, 0.999 * gain).delay_margin == delay
    assert verify(PATH, 1.001 * gain).delay_margin == delay - 1
    assert verify(PATH, 0.999 * gain, delay=1).delay_margin == delay - 1


@pytest.mark.parametrize(("losses", "decay"), [("link", 0.572713), ("direction", 0.510686)])
def test_two_integrators_with_lost_messages(losses, decay):
    loop = oracle.Loop(ONE, ONE, 0.4 * ONE, PAIR, loss=0.3)
    assert loop.decay(losses=[losses]) == pytest.approx(decay, abs=1e-6)
    assert oracle.periodic_decay([(loop, None)], losses) == pytest.approx(decay, abs=1e-6)


def test_loss_bound_is_tight_when_a_link_fails_both_ways():
    assert 0.5727128 < verify(PAIR, 0.4, link_loss=0.3).decay < 0.5728


@pytest.mark.parametrize("gain", [0.3, 0.6, 0.8, 0.9])
def test_two_integrators_with_mismatch(gain):
    decay = abs(1 - 2 * gain) + 2 * gain * 0.2
    loop = oracle.Loop(ONE, ONE, gain * ONE, PAIR)
    harmful = oracle.harmful_mismatch(np.random.default_rng(0), loop, 0.2)[0]
    assert loop.decay(harmful) == pytest.approx(decay)
    certificate = verify(PAIR, gain, mismatch=0.2)
    assert certificate.holds == (decay < 1)
    assert decay - 1e-9 < certificate.decay < decay + 1e-4


def test_delay_margin_stops_at_the_first_delay_that_diverges():
    # With both actuators 30 % strong, this converges at even delays and diverges at short odd ones.
    assert oracle.Loop(-0.9 * ONE, ONE, -0.04 * 1.3 * ONE, PAIR, delay=1).decay() > 1
    assert verify(PAIR, -0.04, cf.LinearAgent([[-0.9]], ONE), mismatch=0.3).delay_margin == 0


@pytest.mark.parametrize("losses", oracle.LOSSES)
def test_oracle_agrees_with_a_sum_over_every_pattern_of_loss(losses):
    A, B = np.array([[1, 0.2], [0, 1]]), np.array([[0.1, 0], [0.3, 0.2]])
    gain = np.array([[0.3, 0.5], [0.1, 0.2]])
    weights = np.array([[0, 1, 0.5], [2, 0, 0], [0, 0.7, 0]])
    loop = oracle.Loop(A, B, gain, weights, loss=0.3)
    mismatch = oracle.random_mismatch(np.random.default_rng(0), loop, 0.2)
    parts = oracle.lost_together(weights, losses)
    actuators = np.block(
        [[B @ (np.eye(2) + mismatch[i]) * (i == j) for j in range(3)] for i in range(3)]
    )
    apart = np.kron([[1, 0, -1], [0, 1, -1]], np.eye(2))
    moment = 0
    for arrived in itertools.product([0, 1], repeat=len(parts)):
        heard = oracle.laplacian(np.tensordot(arrived, parts, 1))
        step = (apart @ (np.kron(np.eye(3), A) - actuators @ np.kron(heard, gain)))[:, :4]
        moment += np.where(arrived, 0.7, 0.3).prod() * np.kron(step, step)
    assert loop.decay(mismatch, [losses]) == pytest.approx(oracle.radius(moment) ** 0.5)


def test_oracle_is_exact_on_a_long_one_way_chain():
    groups = oracle.Loop(ONE, ONE, 0.3 * ONE, np.eye(40, k=-1)).groups()
    assert [group.decay() for group in groups] == pytest.approx([0.7] * 39)


@pytest.mark.parametrize("index", SAMPLE)
def test_random_designs_make_no_false_claim(index):
    outcome = claims.run_case(0, index)
    assert (outcome.refusal, outcome.faults) == ("", [])
    assert "decay" in outcome.judged


@pytest.mark.parametrize(
    ("index", "condition"), [(44, "delay"), (18, "link_loss"), (56, "mismatch")]
)
def test_oracle_catches_a_design_made_without_its_condition(index, condition):
    outcome = claims.run_case(0, index, blind=True)
    assert outcome.kinds["conditions"] == condition
    assert {"decay", "gain margin"} <= dict(outcome.faults).keys()
