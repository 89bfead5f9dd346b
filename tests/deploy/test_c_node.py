from collections import defaultdict

import numpy as np
import pytest
from deploy import designs
from deploy.compiled import Compiled
from known import CART

import consensus_framework as cf

KINDS = [designs.lagged, designs.directed, designs.from_history, designs.with_memory]
BUILDS = [("double", ["-O0"], 1e-11), ("float", ["-O2", "-ffast-math"], 1e-3)]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("precision", "flags", "tolerance"), BUILDS)
def test_c_equals_python_on_a_bad_radio(kind, precision, flags, tolerance, tmp_path):
    design, rng = kind(), np.random.default_rng(1)
    compiled = Compiled(design, tmp_path, precision, flags)
    labels = design.topology.labels
    first = 2**32 - 30  # the counter wraps, at no multiple of these buffers' lengths
    pairs = [(design.node(j, step=first), compiled.node(i, first)) for i, j in enumerate(labels)]
    in_flight, kept, heard = defaultdict(list), [], 0
    for k in range(80):
        if k == 50:
            pairs[1] = design.node(labels[1], step=first + k), compiled.node(1, first + k)
        for sender, (python, c) in enumerate(pairs):
            y = rng.standard_normal(len(design.agent.measured_names))
            if rng.random() < 0.05:
                y[0] = rng.choice([np.nan, np.inf])
            message = python.send(y)
            np.testing.assert_allclose(c.send(y), message, rtol=0, atol=tolerance)
            for listener in rng.integers(len(pairs), size=2 * len(pairs)):
                step, *values = message
                if rng.random() < 0.1:
                    values[-1] = rng.choice([np.nan, -np.inf])
                if rng.random() < 0.1:
                    step = (step + int(rng.integers(-9, 9))) % 2**32
                arrival = k + rng.integers(python.delay + 2)
                in_flight[arrival].append((listener, sender, (step, *values)))
        for listener, sender, message in in_flight.pop(k, []):
            python, c = pairs[listener]
            kept.append(python.receive(labels[sender], message))
            assert c.receive(sender, message) == kept[-1]
        for python, c in pairs:
            asked = python.act()
            assert np.isfinite(asked).all()
            np.testing.assert_allclose(c.act(), asked, atol=tolerance)
            assert c.status == len(python.heard)
            heard += c.status
    assert heard > 100
    assert 0.1 < np.mean(kept) < 0.9


def test_own_neighbours_and_calls_out_of_turn(tmp_path):
    design = cf.design(CART, cf.SpectrumBounds(1, 4))
    compiled = Compiled(design, tmp_path, "double", ["-O2", "-DCONSENSUS_MAX_NEIGHBOURS=2"])
    node, leader = compiled.node_with([700, 9], [0.5, 2]), compiled.node_with([], [])
    assert (node.act().tolist(), node.status) == ([0], -1)
    node.send([1, 0])
    assert np.isnan(node.send([5, 5])[1])
    assert node.status == -1
    assert node.receive(700, leader.send([0, 1]))
    assert node.act() == pytest.approx(-0.5 * design.gain @ [1, -1])
    assert leader.send([0, 1])[0] == 1

    node.send([1, 0])
    assert node.receive(9, (1, 1.7e308))
    assert (node.act().tolist(), node.status) == ([0], 0)

    for senders, weights in (
        ([1, 2, 3], [1, 1, 1]),
        ([1, 1], [1, 1]),
        ([1], [np.nan]),
        ([1], [-1]),
    ):
        refused = compiled.node_with(senders, weights)
        assert refused.status == 0
        assert not refused.receive(1, (0, 1.0))


def test_an_agent_that_is_not_in_the_tables_is_refused(tmp_path):
    compiled = Compiled(designs.late_carts(), tmp_path)
    assert [compiled.node(row).status for row in (-1, 0, 2, 3)] == [0, 1, 1, 0]
