import matplotlib.pyplot as plt
import numpy as np
import pytest
from known import AGENT_3, CART, NETWORK_3

import consensus_framework as cf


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
