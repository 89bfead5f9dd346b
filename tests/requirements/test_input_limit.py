import attrs
import numpy as np
import pytest
from known import AGENT_1, CART, NETWORK_1, closed_loop, path, ring

import consensus_framework as cf


def peaks(agent, network, gain, spread, steps=400):
    loop, rows = closed_loop(agent, network, gain), np.kron(network.laplacian.toarray(), gain)
    sums = []
    for _ in range(steps):
        sums.append(np.abs(rows) @ np.tile(spread, network.size))
        rows = rows @ loop
    return np.reshape(sums, (-1, agent.m)).max(axis=0)


def test_the_claim_is_the_largest_row_sum_of_the_tightest_input():
    gain, spread = cf.design(AGENT_1, NETWORK_1).gain, [0.1, 2, 1]
    expected = peaks(AGENT_1, NETWORK_1, gain, spread)
    for factors, holds in (([1.5, 1.001], True), ([1.5, 0.999], False)):
        limit = cf.InputLimit(expected * factors, spread=spread)
        certificate = cf.verify(AGENT_1, NETWORK_1, gain, require=[limit])
        decay, claim = certificate.claims
        assert (claim.name, claim.value) == ("input u2", pytest.approx(expected[1]))
        assert (decay.holds, claim.holds, certificate.holds) == (True, holds, holds)
    assert "The limit on input u2" in certificate.reason


def test_a_peak_that_comes_late_is_found():
    gain, limit = np.array([[0.01, 0.02]]), cf.InputLimit(9, spread=[0, 1])
    expected = peaks(CART, path(3), gain, [0, 1], 3000)[0]
    assert expected > 2 * peaks(CART, path(3), gain, [0, 1], 1)[0]
    assert cf.verify(CART, path(3), gain, require=limit).claims[1].value == pytest.approx(expected)


@pytest.mark.parametrize("stiffness", [1e-4, 1e-8, 1e-12])
def test_a_loop_too_slow_to_follow_still_gets_a_bound(stiffness):
    # Two carts swing at ω² = 2·stiffness, and a speed of 1 each way comes to need an input of ω.
    swing = np.sqrt(2 * stiffness)
    gain, limit = [[stiffness, 0.01 * swing]], cf.InputLimit(9, spread=[0, 1])
    assert 0.98 * swing < cf.verify(CART, path(2), gain, require=limit).claims[1].value < 3 * swing


@pytest.mark.parametrize("objective", ["lqr", "speed", "energy"])
def test_every_objective_keeps_it(objective):
    limit = cf.InputLimit(3, spread=0.5)
    result = cf.design(CART, ring(6), 1.03, objective, require=[limit])
    assert peaks(CART, ring(6), result.gain, [0.5, 0.5]) <= 3


def test_speed_reaches_the_closed_form_on_the_limit():
    # Two integrators a distance 2 apart ask for 2·gain, and decay by 1 − 2·gain.
    result = cf.design(cf.LinearAgent(1, 1), path(2), 1, "speed", require=cf.InputLimit(0.2, 1))
    assert result.decay == pytest.approx(0.8, abs=2e-3)


def test_a_formation_s_feedforward_counts():
    leaky, limit = cf.LinearAgent(0.9, 0.1), cf.InputLimit(2, spread=1)
    plain = cf.design(leaky, path(2), 1, "speed", require=limit)
    with pytest.raises(cf.InfeasibleDesign, match="limit on input"):
        plain.with_formation([1, -1])
    formed = cf.design(leaky, path(2), 1, "speed", require=limit, formation=[1, -1])
    assert 2 * formed.gain.item() + 1 == pytest.approx(2, abs=0.02)


@attrs.frozen
class Stiffness(cf.Requirement):
    """Asks for a large gain, so cutting c does not help."""

    def check(self, candidate):
        return cf.Claim("sag", 1 / max(candidate.gain[0, 0], 1e-9), 0.4)


def test_the_search_keeps_a_requirement_that_it_knows_nothing_about():
    assert cf.design(CART, ring(6), 1.02, "energy").gain[0, 0] < 1
    result = cf.design(CART, ring(6), 1.02, "energy", require=[Stiffness()])
    assert 2.5 <= result.gain[0, 0] < 2.7


@pytest.mark.parametrize(
    ("message", "network", "make"),
    [
        ("needs a network", cf.SpectrumBounds(1, 4), lambda: cf.InputLimit(1, 1)),
        ("past the limit", cf.read_network("ring:500"), lambda: cf.InputLimit(1, 1)),
        ("one for each state", ring(4), lambda: cf.InputLimit(1, [1, 1, 1])),
        ("must be positive", ring(4), lambda: cf.InputLimit(0, 1)),
        ("instance of Requirement", ring(4), lambda: 3.0),
    ],
)
def test_what_cannot_be_checked_is_refused(message, network, make):
    with pytest.raises(cf.InvalidInput, match=message):
        cf.design(CART, network, require=[make()])


@pytest.mark.parametrize("mismatch", [0.4, 0.6])
def test_weak_actuators_that_miss_their_feedforward_are_covered(mismatch):
    chain, offsets = cf.read_network("directed-path:4"), np.array([0, 10, 10, 10.0])
    result = cf.design(
        cf.LinearAgent(0.9, 1),
        chain,
        conditions=cf.Conditions(mismatch=mismatch),
        require=cf.InputLimit(50, 0.01),
        formation=offsets,
    )
    places, steady = result.formation.offsets.ravel(), result.formation.feedforward.ravel()
    x, largest = places, 0.0
    for _ in range(200):
        u = steady - result.gain.item() * chain.laplacian @ (x - places)
        x, largest = 0.9 * x + (1 - mismatch) * u, max(largest, np.abs(u).max())
    assert np.abs(steady).max() < largest <= result.certificate.claims[1].value < 50


def test_a_gain_that_never_sees_its_own_effect():
    agent, limit = cf.LinearAgent(np.diag([0.5, 0.7]), [0, 1]), cf.InputLimit(1, 1)
    conditions = cf.Conditions(mismatch=0.1)
    certificate = cf.verify(agent, path(2), [0.2, 0], conditions=conditions, require=limit)
    assert certificate.claims[1].value == pytest.approx(0.4)
