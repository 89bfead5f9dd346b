import matplotlib.pyplot as plt
import numpy as np
import pytest
from known import AGENT_1, AGENT_3, CART, NETWORK_1, NETWORK_3, ring

import consensus_framework as cf
from consensus_framework.laws.controller import static
from consensus_framework.loops.closing import close
from consensus_framework.report.regions import mode_regions, poles_outside


@pytest.mark.parametrize("agents", [5, 5000])
def test_plots_take_and_return_axes(hostile, agents):
    result = hostile if agents == 5 else cf.design(CART, cf.read_network("grid:50x100"))
    run = cf.simulate(result, 30, probing_steps=5)
    figure, axes = plt.subplots(5)
    assert cf.plot_states(run, axes[:2]) == list(axes[:2])
    assert cf.plot_disagreement(run, axes[2]).get_yscale() == "log"
    assert cf.plot_modes(result, axes[3]) is axes[3]
    assert cf.plot_network(result.topology, axes[4]) is axes[4]
    figure.canvas.draw()
    assert np.array_equal(axes[0].lines[0].get_ydata(), run.states[:, 0, 0])
    assert np.array_equal(axes[2].lines[1].get_ydata(), run.disagreement)
    assert len(axes[0].lines) <= 41
    plt.close(figure)


def test_curves_show_the_designs():
    curve = cf.tradeoff(AGENT_3, NETWORK_3, points=3)
    assert list(cf.plot_tradeoff(curve).lines[0].get_ydata()) == [point.energy for point in curve]
    search = cf.ConsensusDesignPipeline("riccati", "gain-margin").search_gamma(
        AGENT_3, NETWORK_3, gammas=[1, 10]
    )
    assert [line.get_marker() for line in cf.plot_feasibility({"$x_$": search}).lines] == ["x", "o"]
    plt.gcf().canvas.draw()
    plt.close("all")


@pytest.mark.parametrize(("agent", "network"), [(CART, ring(4)), (AGENT_1, NETWORK_1)])
def test_counting_poles_under_a_long_delay_agrees_with_finding_them(agent, network):
    gain = 0.02 * cf.design(agent, network).gain
    loop, delay = close(agent.dynamics, static(gain)), 15
    rng = np.random.default_rng(0)
    modes = 10 ** rng.uniform(-2, 2, 100) * np.exp(1j * rng.uniform(0, 2, 100))
    order = agent.n * (delay + 1)
    poles = []
    for mode in modes:
        late = np.eye(order, k=-agent.n, dtype=complex)
        late[: agent.n, : agent.n] = agent.A
        late[: agent.n, -agent.n :] = -mode * agent.B @ gain
        poles.append(np.abs(np.linalg.eigvals(late)))
    for radius in (0.9999, 0.99):
        expected = (np.array(poles) > radius).sum(axis=1)
        assert len(set(expected)) > 1
        assert np.sum(poles_outside(loop, delay, modes, radius) != expected) <= 1


def test_the_region_of_delayed_integrators_ends_at_the_known_gain():
    design = cf.design(cf.LinearAgent(1, 1), ring(40), conditions=cf.Conditions(20))
    real, imag, (excess,) = mode_regions(design, [1.0])
    edge = 2 * np.sin(np.pi / (4 * 20 + 2)) / design.gain.item()
    inside = real[excess[np.abs(imag).argmin()] < 0]
    assert inside[[0, -1]] == pytest.approx([0, min(edge, real[-1])], abs=real[1] - real[0])
