import numpy as np
import pytest
from hypothesis import given
from known import CART, closed_loop, ring

import consensus_framework as cf
from consensus_framework.result import figures
from consensus_framework.testing import networks, plants

LAGGED_CAR = cf.LinearAgent.from_continuous([[0, 1, 0], [0, 0, 1], [0, 0, -2]], [0, 0, 2], 0.1)


def true_peaks(design, steps):
    agent, network = design.agent, design.topology
    centre = np.kron(np.eye(network.size) - 1 / network.size, np.eye(agent.n))
    loop = centre @ closed_loop(agent, network, design.gain)
    drive = np.kron(network.laplacian.toarray(), design.gain)
    power, sizes = centre, []
    for _ in range(steps):
        sizes.append([np.linalg.norm(power, 2), np.linalg.norm(drive @ power, 2)])
        power = loop @ power
    return np.max(sizes, axis=0)


@given(plants(max_radius=1.0), networks())
def test_peaks_are_exact_on_any_small_network(agent, network):
    design = cf.design(agent, network)
    assert design.peaks_are_exact
    assert [design.overshoot, design.peak_input] == pytest.approx(true_peaks(design, 300))


def test_a_platoon_is_exact_while_small_and_a_close_lower_bound_when_searched(monkeypatch):
    platoon = cf.read_network("directed-path:20")
    exact = cf.design(LAGGED_CAR, platoon)
    expected = true_peaks(exact, 250)
    assert [exact.overshoot, exact.peak_input] == pytest.approx(expected)
    assert "at least" not in str(exact)
    monkeypatch.setattr(figures, "LARGEST_EXACT_ORDER", 0)
    searched = cf.design(LAGGED_CAR, platoon)
    assert not searched.peaks_are_exact
    assert "Overshoot      at least" in str(searched)
    assert "Peak input     at least" in str(searched)
    shares = np.array([searched.overshoot, searched.peak_input]) / expected
    assert np.all((shares > 0.9) & (shares < 1 + 1e-9))


def test_a_chain_too_long_to_follow_says_that_it_was_still_rising():
    assert "still rising" in cf.design(CART, cf.read_network("directed-path:30000")).warnings[0]


def test_a_range_of_modes_gives_only_lower_bounds():
    assert not cf.design(CART, cf.SpectrumBounds(1, 4)).peaks_are_exact
    assert cf.design(CART, ring(6)).peaks_are_exact
