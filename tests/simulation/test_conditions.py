import numpy as np
import pytest
from deploy import designs
from known import AGENT_1, CART, NETWORK_1, path, ring

import consensus_framework as cf

DELAY_ALONE = cf.Conditions(delay=2)


def test_equals_the_nodes_with_outputs_a_formation_and_both_delays():
    design = designs.lagged()
    run = cf.simulate(design, 60, conditions=DELAY_ALONE)
    nodes = [design.node(label) for label in design.topology.labels]
    x, waiting = run.states[0], design.formation.feedforward
    for k in range(60):
        asked = designs.step_together(nodes, x @ designs.OUTPUTS.T)
        np.testing.assert_allclose(run.inputs[k], asked, atol=1e-10)
        x = x @ design.agent.A.T + waiting @ design.agent.B.T
        waiting = asked
    np.testing.assert_allclose(run.states[-1], x, atol=1e-10)


def test_memory_in_the_simulation_the_nodes_and_a_dense_loop():
    design, law = designs.with_memory(), designs.WITH_MEMORY
    run = cf.simulate(design, 20)
    nodes = [design.node(i) for i in range(5)]
    each = np.eye(5)
    plant = np.block([[AGENT_1.A, np.zeros((3, 2))], [np.zeros((2, 5))]])
    drive = np.block([[AGENT_1.B, np.zeros((3, 2))], [np.zeros((2, 2)), np.eye(2)]])
    coupling = np.kron(NETWORK_1.laplacian.toarray(), law.react @ law.send)
    now, before = np.hstack([run.states[0], np.zeros((5, 2))]).ravel(), np.zeros(25)
    for k in range(20):
        response = np.kron(each, law.local) @ now - coupling @ before
        x, asked = now.reshape(5, 5)[:, :3], response.reshape(5, 4)[:, :2]
        np.testing.assert_allclose(run.states[k], x, rtol=1e-7)
        np.testing.assert_allclose(run.inputs[k], asked, rtol=1e-7)
        np.testing.assert_allclose(designs.step_together(nodes, x), asked, rtol=1e-7)
        before = now
        now = np.kron(each, plant) @ now + np.kron(each, drive) @ response


def test_each_agent_has_its_own_fixed_error_within_the_mismatch():
    design = cf.design(cf.LinearAgent(np.eye(2), np.eye(2)), ring(40))
    options = {"conditions": cf.Conditions(mismatch=0.2)}
    run = cf.simulate(design, 10, probing_steps=5, **options)
    extra, norms = np.diff(run.states, axis=0) - run.inputs, []
    for i in range(40):
        error = np.linalg.lstsq(run.inputs[:, i], extra[:, i])[0]
        np.testing.assert_allclose(run.inputs[:, i] @ error, extra[:, i], atol=1e-12)
        norms.append(np.linalg.norm(error, 2))
    assert min(norms) < 0.05 < 0.18 < max(norms) <= 0.2
    assert np.array_equal(run.states, cf.simulate(design, 10, probing_steps=5, **options).states)


def test_mismatch_scales_the_feedforward():
    design = cf.design(cf.LinearAgent(0.5, 1), path(2)).with_formation([1, -1])
    run = cf.simulate(design, 5, conditions=cf.Conditions(mismatch=0.3))
    strengths = (run.states[1:] - 0.5 * run.states[:-1]) / run.inputs
    np.testing.assert_allclose(strengths, [strengths[0]] * 5)
    assert np.all(strengths != 1)


def test_the_designs_own_loss_drops_each_message_by_itself():
    design = cf.design(cf.LinearAgent(1, 1), path(2), conditions=cf.Conditions(link_loss=0.3))

    def lost(**options):
        return cf.simulate(design, 1000, process_noise=1, **options).inputs[:, :, 0] == 0

    assert lost().mean() == pytest.approx(0.3, abs=0.04)
    assert lost().all(axis=1).mean() == pytest.approx(0.09, abs=0.03)
    assert lost(link_loss=0.5).all(axis=1).mean() == pytest.approx(0.5, abs=0.04)
    assert not lost(conditions=cf.Conditions()).any()
    with pytest.raises(cf.InvalidInput, match="not both"):
        lost(link_loss=0.5, conditions=design.conditions)


def test_sensor_noise_acts_on_the_outputs():
    design = designs.lagged()
    options = {"x0": design.formation.offsets, "conditions": cf.Conditions(), "steps": 1}
    errors = [
        cf.simulate(design, seed=seed, sensor_noise=[0, 2], **options).inputs[0, 1, 0]
        for seed in range(300)
    ]
    # Agent 1 has two neighbours, so it counts its own noise twice.
    assert np.std(errors) == pytest.approx(2 * abs(design.gain[0, 1]) * 6**0.5, rel=0.12)
    with pytest.raises(cf.InvalidInput, match="or 2 of them"):
        cf.simulate(design, sensor_noise=[1, 1, 1])


def test_unstable_agents_keep_agreeing_under_delay():
    agent = cf.LinearAgent(1.1, 1, input_delay=1)
    design = cf.design(agent, ring(3), conditions=cf.Conditions(delay=1))
    run = cf.simulate(design, 600)
    assert np.abs(run.consensus[-1]) > 1e20
    assert run.disagreement[-1] ** (1 / 600) == pytest.approx(design.decay, rel=0.03)


def test_another_agent_brings_its_own_delay():
    late = cf.LinearAgent(CART.A, CART.B, input_delay=2)
    in_links = cf.simulate(designs.late_carts(), 30)
    in_agent = cf.simulate(designs.late_carts(), 30, agent=late, conditions=cf.Conditions())
    np.testing.assert_allclose(in_agent.states, in_links.states)
    np.testing.assert_allclose(in_agent.inputs[:-2], in_links.inputs[2:], atol=1e-12)
    with pytest.raises(cf.InvalidInput, match="measures x1, but the gain acts on x1, x2"):
        cf.simulate(designs.late_carts(), agent=CART.with_outputs(["x1"]))
