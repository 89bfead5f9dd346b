import matplotlib.pyplot as plt
import pytest

import consensus_framework as cf


@pytest.mark.slow
def test_the_curve_of_a_law_lies_beyond_the_static_limit():
    agent, path = cf.LinearAgent(1, 1), cf.read_network("path:4")
    fast, cheap = cf.tradeoff(agent, path, points=2, law="memory")
    assert fast.decay < cheap.decay < cf.decay_lower_bound(agent, path)
    assert cheap.energy < fast.energy
    legend = cf.plot_tradeoff([fast, cheap]).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["designs"]
    plt.close("all")
