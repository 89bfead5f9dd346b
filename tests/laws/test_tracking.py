import json

import numpy as np
import pytest
from deploy.compiled import Compiled
from known import AGENT_3, CART, NETWORK_3, path, ring, run_log
from running import Fixed, Truth, apart, nodes_of, observed_decay, run, whole_decay

import consensus_framework as cf

STARTS = np.random.default_rng(0).standard_normal((6, 2))


@pytest.fixture(scope="module")
def carts():
    return cf.design(CART, path(6), objective="speed", law=cf.TrackingLaw())


def test_it_reaches_the_limit_of_linear_laws(carts):
    low, high = np.sqrt(2 - 2 * np.cos(np.pi * np.array([1, 5]) / 6))
    q, growth = (high - low) / (high + low), np.abs(np.linalg.eigvals(AGENT_3.A)).max()
    assert carts.decay == pytest.approx(q, rel=1e-3)
    other = cf.design(AGENT_3, path(6), objective="speed", law="tracking")
    assert whole_decay(other) == pytest.approx(growth * q, rel=1e-3)


def test_the_carts_keep_their_mean_motion_in_python_in_c_and_in_simulation(carts, tmp_path):
    network, truths, compiled = path(6), [Truth.of(CART)] * 6, Compiled(carts, tmp_path)
    states, _ = run(nodes_of(carts, network), network, truths, STARTS, 60)
    free = np.linalg.matrix_power(CART.A, 60) @ STARTS.mean(axis=0)
    assert np.array(states)[:, -1] == pytest.approx(np.tile(free, (6, 1)), abs=1e-7)
    assert observed_decay(apart(states)) == pytest.approx(carts.decay, rel=0.15)
    assert cf.simulate(carts, 60, STARTS).states == pytest.approx(np.swapaxes(states, 0, 1))
    in_c, _ = run(list(map(compiled.node, range(6))), network, truths, STARTS, 60)
    assert np.array(in_c) == pytest.approx(np.array(states), abs=1e-3)


def test_a_reference_starts_from_the_first_good_measurement(carts, tmp_path):
    for node in (carts.node(0), Compiled(carts, tmp_path).node(0)):
        assert np.isnan(node.send([np.nan, 0])[1])
        assert node.act() == 0
        message = node.send([50, 2])
        assert message[1] / message[2] == pytest.approx(25)
        assert node.act() == pytest.approx(0, abs=1e-3)


def test_an_agent_that_loses_its_measurement_coasts_with_its_reference(carts, tmp_path):
    for node in (carts.node(0), Compiled(carts, tmp_path).node(0)):
        for measurement in [[5, 1], *[[np.nan, np.nan]] * 20, [7.1, 1]]:
            node.send(measurement)
            assert node.act() == pytest.approx(0, abs=1e-2)


def test_a_saved_controller_comes_back_whole_and_an_edit_is_seen(carts, tmp_path):
    carts.save(file := tmp_path / "d.json")
    loaded = cf.Design.load(file)
    assert (loaded.controller, loaded.law) == (carts.controller, cf.TrackingLaw())
    record = json.loads(file.read_text())
    assert (record["version"], record["gain"]) == (2, None)
    record["law"]["controller"]["start"][-1][-1] = 2
    file.write_text(json.dumps(record))
    with pytest.raises(cf.InvalidInput, match="edited"):
        cf.Design.load(file)


@pytest.mark.parametrize(("K", "steps"), [(1.5, 0), (0.8, 1), (0.5, 2)])
def test_the_margins_cover_the_agents_own_loop(K, steps):
    """An integrator under the gain K is stable up to 2, or 2·sin(π/(4d + 2)) if d steps late."""
    slow = cf.Controller([[0, 0.01]], [[-K, K], [0, 1]], [[0], [1]], 1, start=1, carried=1)
    design = cf.design(cf.LinearAgent(1, 1), ring(3), law=Fixed(slow))
    assert design.gain_margin[1] == pytest.approx(2 / K, rel=1e-2)
    assert design.delay_margin == steps


def test_the_default_is_sturdy():
    design, late = cf.design(CART, ring(4), law="tracking"), [Truth.of(CART, late=1)] * 4
    assert whole_decay(design, delay=1) < 1
    assert all(whole_decay(design, B=factor * CART.B) < 1 for factor in (0.8, 1.25))
    assert apart(run(nodes_of(design, ring(4)), ring(4), late, STARTS[:4], 200)[0])[-1] < 1e-3


def test_a_log_with_a_trim_holds_a_formation_around_its_operating_point(tmp_path):
    truth = cf.LinearAgent([[0.9, 0.1], [0, 0.8]], [0, 1])
    x, u = run_log(truth, 30)
    agent = cf.DataAgent(x + np.array([20.0, 3.0]), u + 5, offset=True)
    places = np.outer([-1, 0, 1], [1, 1])
    design = cf.design(agent, ring(3), law="tracking", formation=places)
    final = cf.simulate(design, 300).states[-1]
    assert final == pytest.approx(agent.dynamics.operating_point.state + places, abs=1e-6)
    node = Compiled(design, tmp_path, "double").node(2)
    node.send(final[2])
    assert node.act() == pytest.approx(agent.trim + design.formation.feedforward[2], abs=1e-6)


@pytest.mark.parametrize("reference", [None, "constant"])
def test_an_input_limit_counts_what_the_common_motion_asks(reference):
    limit = cf.InputLimit(100, spread=[0.5, 0.2])
    design = cf.design(CART, NETWORK_3, gamma=1, law=cf.TrackingLaw(reference), require=limit)
    truths, reach = [Truth.of(CART)] * 5, 0.0
    for start in np.eye(10).reshape(10, 5, 2) * [0.5, 0.2]:
        reach += np.abs(run(nodes_of(design, NETWORK_3), NETWORK_3, truths, start, 40)[1])
    assert design.certificate.claims[1].value == pytest.approx(reach.max())


@pytest.mark.parametrize(
    ("controller", "message"),
    [
        (cf.Controller([[0.3]], [[-0.5]], [[1]]), "stopping the agents"),
        (cf.Controller([[0, 1]], [[-1, 1], [0, 1]], [[0], [0.3]], 1, carried=1), "stopping"),
        (cf.Controller([[0.3, 0]], [[0, 0], [0, 2]], [[1], [0]], 1, carried=1), "grow by 2"),
        (cf.Controller([[0.3, 0]], [[0, 0]], [[1]], 1), "local has shape"),
    ],
)
def test_a_controller_that_would_cheat_is_refused(controller, message):
    with pytest.raises(cf.InvalidInput, match=message):
        cf.verify(cf.LinearAgent(1, 1), ring(3), controller)


def test_memory_that_does_not_settle_by_itself_counts_in_the_decay():
    unstable = cf.Controller([[0.5, 0]], [[0, 1.1], [0, 1.1]], [[1], [0.9]], 1)
    assert cf.verify(cf.LinearAgent(0.5, 1), ring(3), unstable).decay >= 1.1
