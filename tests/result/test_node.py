import json
import pickle
import struct
from collections import defaultdict

import numpy as np
import pytest
from deploy import designs
from known import CART, path, ring

import consensus_framework as cf


@pytest.mark.parametrize("first", [0, 2**32 - 9])
def test_jitter_within_the_delay_acts_as_the_delay_and_the_rest_is_lost(first):
    design, rng = designs.late_carts(), np.random.default_rng(0)
    nodes = [design.node(i, step=first) for i in range(3)]
    measured = rng.standard_normal((40, 3, 2))
    lags = rng.integers(4, size=(40, 3, 3))
    in_flight = defaultdict(list)
    for k in range(40):
        for j, node in enumerate(nodes):
            message = node.send(measured[k, j])
            for i in range(3):
                in_flight[k + lags[k, i, j]].append((i, j, message))
                in_flight[k + lags[k, i, j] + 1].append((i, j, message))
        for i, j, message in reversed(in_flight[k]):
            nodes[i].receive(j, message)
        expected = np.zeros((3, 1))
        if k >= 2:
            weights = path(3).adjacency.toarray() * (lags[k - 2] <= 2)
            expected = (weights - np.diag(weights.sum(axis=1))) @ measured[k - 2] @ design.gain.T
        np.testing.assert_allclose([node.act() for node in nodes], expected, atol=1e-12)


def test_what_receive_keeps():
    node = designs.late_carts().node(0, step=10)
    assert [step for step in range(30) if node.receive(1, (step, 1.0))] == list(range(8, 15))
    node = designs.late_carts().node(0)
    for sender, message in ((2, (0, 1)), ("?", ()), (1, (0, np.nan)), (1, (np.inf, 1))):
        assert not node.receive(sender, message)
    assert node.receive(1, (0, 1.0))
    assert not node.receive(1, (0, 2.0))


def test_messages_are_plain():
    message = designs.late_carts().node(1).send([1, 2])
    assert [type(entry) for entry in message] == [int, float]
    for copy in (
        pickle.loads(pickle.dumps(message)),
        json.loads(json.dumps(message)),
        struct.unpack("<If", struct.pack("<If", *message)),
    ):
        assert designs.late_carts().node(0).receive(1, copy)


@pytest.mark.parametrize("bad", [[np.nan, 0], [0, np.inf], np.ma.array([1, 2], mask=[1, 0])])
def test_a_bad_measurement_costs_only_the_messages_of_its_step(bad):
    design = designs.late_carts()
    x = np.array([[1.0, 0], [2, 0], [5, 0]])
    nodes = [design.node(i) for i in range(3)]
    inputs = [designs.step_together(nodes, [bad if k == 1 else x[0], *x[1:]]) for k in range(5)]
    expected = design.gain[0, 0] * np.array([[1, 2, -3], [0, 3, -3], [1, 2, -3]])
    np.testing.assert_allclose(np.array(inputs)[2:, :, 0], expected)


def test_a_leader_need_only_send():
    leader = designs.lagged().node("leader")
    assert [leader.send([0, 0])[0] for _ in range(3)] == [0, 1, 2]
    assert leader.act().tolist() == [0]


def test_a_state_formed_from_history_follows_the_designs_loop():
    design = designs.from_history()
    nodes = [design.node(i) for i in range(3)]
    x = np.array([[100.0, 1], [101, 0], [103, -1]])
    positions, reached, asked = [], [np.zeros((3, 1))] * 2, []
    for k in range(60):
        positions.append(x[:, :1])
        asked.append(designs.step_together(nodes, x[:, :1]))
        reached.append(asked[-1])
        x = x @ CART.A.T + reached[k] @ CART.B.T
    # Two lags of an input that is two steps late are first known at step 4.
    signals = {"output": positions, "input": reached}
    x0 = np.hstack([signals[tap.signal][4 - tap.delay] for tap in design.agent.taps])
    assert not np.any(asked[:5])
    assert np.all(asked[5])
    np.testing.assert_allclose(asked[4:], cf.simulate(design, 56, x0).inputs, atol=1e-7)


def test_other_networks():
    bounded = cf.design(CART, cf.SpectrumBounds(1, 4))
    assert bounded.node(0, network=ring(6)).neighbours == {1: 1, 5: 1}
    with pytest.raises(cf.InvalidInput, match="Name a network"):
        bounded.node(0)
    with pytest.raises(cf.InvalidInput, match="does not hold on this network"):
        bounded.node(0, network=cf.Network.from_adjacency(100 * ring(6).adjacency))

    shuffled = cf.Network.from_adjacency(path(3).adjacency, labels=[1, 0, 2])
    offsets = [[0, 0], [1, 0], [5, 0]]
    family = cf.design(CART, cf.NetworkFamily([path(3), shuffled])).with_formation(offsets)
    assert list(family.node(0).neighbours) == [1]
    nodes = [family.node(i, network=shuffled) for i in range(3)]
    assert list(nodes[0].neighbours) == [1, 2]
    assert designs.step_together(nodes, offsets) == pytest.approx(0)


def test_mistakes_are_named():
    design = designs.late_carts()
    node = design.node(0)
    for mistake, words in (
        (lambda: design.node(9), "Unknown agent"),
        (lambda: design.node(0, step=-1), "step"),
        (node.act, "has not sent"),
        (lambda: node.send([1]), "needs 2: x1, x2"),
        (lambda: node.send(["1", "2"]), "real numbers"),
        (lambda: node.receive(1, (0, 1, 2)), "has 3 numbers"),
        (lambda: node.receive([1], (0, 1)), "sender"),
        (lambda: [node.send([1, 2]), node.send([1, 2])], "already"),
    ):
        with pytest.raises(cf.InvalidInput, match=words):
            mistake()


def test_a_label_that_came_as_text_is_not_taken_for_a_stranger():
    design = cf.design(CART, ring(4))
    with pytest.raises(cf.InvalidInput, match="is 0, of type int"):
        design.node("0")
    with pytest.raises(cf.InvalidInput, match="is 1, of type int"):
        design.node(0).receive("1", (0, 0.0))
