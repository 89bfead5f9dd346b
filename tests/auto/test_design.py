import numpy as np
import pytest
import scipy.linalg
from known import (
    AGENT_1,
    AGENT_3,
    CART,
    NETWORK_1,
    NETWORK_3,
    case_problem,
    closed_loop,
    decay_at,
    delayed_decay,
    path,
    ring,
)

import consensus_framework as cf
from consensus_framework.testing import kronecker_decay

SCALAR = cf.LinearAgent(1.4, 0.7)


@pytest.mark.slow
@pytest.mark.parametrize("rescaled", [False, True])
def test_defaults_solve_every_feasible_case(cases, rescaled):
    rng, late = np.random.default_rng(0), []
    # The benchmarks have the large plants, which take most of the time.
    for case in (case for case in cases if len(case["A"]) <= (12 if rescaled else 30)):
        agent, network = case_problem(case)
        units = 10 ** rng.uniform(-3, 3, agent.n) if rescaled else np.ones(agent.n)
        scaled = cf.LinearAgent(agent.A * units[:, None] / units, agent.B * units[:, None])
        if case["witness_decay"] >= 1:
            with pytest.raises(cf.InfeasibleDesign):
                cf.design(scaled, network)
            continue
        gain = cf.design(scaled, network).gain.astype(np.float32) * units
        modes = sorted(np.linalg.eigvals(case["laplacian"]), key=abs)[1:]
        assert decay_at(agent, gain, modes) < 1, case["name"]
        late.append(delayed_decay(agent, gain, modes, 1) < 1)
    assert np.mean(late) > 0.95


def test_witnesses_are_certified_and_above_the_lower_bound(cases):
    for case in cases:
        certificate = cf.verify(*case_problem(case), case["witness_gain"])
        assert certificate.holds == (case["witness_decay"] < 1), case["name"]
        assert cf.decay_lower_bound(*case_problem(case)) <= case["witness_decay"] + 1e-6


@pytest.mark.slow
def test_speed_keeps_up_with_a_sample_of_the_witnesses(cases):
    for case in [case for case in cases if len(case["A"]) <= 5 and 0 < case["witness_decay"] < 1][
        ::5
    ]:
        decay = cf.design(*case_problem(case), objective="speed").decay
        assert np.log(case["witness_decay"]) / np.log(decay) < 1.05, case["name"]


def test_lqr_keeps_the_weights_when_they_work():
    result = cf.design(AGENT_1, NETWORK_1, 1.2, Q=2, gamma=50)
    P = scipy.linalg.solve_discrete_are(
        1.2 * AGENT_1.A, 1.2 * AGENT_1.B, 2 * np.eye(3), 50 * np.eye(2)
    )
    np.testing.assert_allclose(result.q_function.P, P, rtol=1e-9)
    assert np.array_equal(result.gain, result.c * result.K)


def test_lqr_escalates_with_a_margin_but_never_changes_weights_silently():
    other_gamma = cf.design(AGENT_3, NETWORK_3, 1.5)
    assert other_gamma.q_function.gamma != 1
    direct = cf.design(AGENT_3, NETWORK_3, 1.75, Q=1)
    assert (direct.route[-1], direct.q_function) == ("SpeedRefiner", None)
    assert direct.decay < 0.995 / 1.75
    assert any("given Q" in warning for warning in direct.warnings)
    with pytest.raises(cf.InfeasibleDesign, match="Leave gamma out") as caught:
        cf.design(AGENT_3, NETWORK_3, 1.5, gamma=1)
    assert caught.value.best_decay > 1 / 1.5


def test_proved_and_not_found_are_kept_apart():
    with pytest.raises(cf.InfeasibleDesign, match=r"best possible mu is below 1\.42857") as beyond:
        cf.design(SCALAR, path(3), 1.5)
    with pytest.raises(cf.InfeasibleDesign, match="not found") as missed:
        cf.design(AGENT_3, NETWORK_3, 1.9)
    assert (beyond.value.proved, missed.value.proved) == (True, False)
    assert missed.value.best_decay == pytest.approx(0.5665, abs=1e-3)


def test_a_hidden_uncontrollable_mode_bounds_the_decay():
    T = np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3)))[0]
    agent = cf.LinearAgent(T @ np.array([[1, 1, 1], [0, 1, 1], [0, 0, 0.9]]) @ T.T, T[:, 1])
    assert cf.decay_lower_bound(agent, ring(3)) == pytest.approx(0.9)


def test_energy_reaches_the_scalar_optimum():
    # On one mode the energy is k²/(1 − (a − k)²), which is least at k = a − 1/a, or on the limit.
    agent = cf.LinearAgent(2, 1)
    assert cf.design(agent, path(2), objective="energy").energy == pytest.approx(3, rel=1e-4)
    assert cf.design(agent, path(2), 4, "energy").energy == pytest.approx(
        1.75**2 / (1 - 0.25**2), rel=1e-3
    )


@pytest.mark.parametrize(
    ("agent", "network", "mu"),
    [(AGENT_1, NETWORK_1, 1.2), (AGENT_3, NETWORK_3, 1), (CART, ring(6), 1.01)],
)
@pytest.mark.parametrize("coupling", ["convex-concave", "spectral"])
def test_energy_beats_algorithm_2(agent, network, mu, coupling):
    best = cf.ConsensusDesignPipeline("riccati", coupling).search_gamma(agent, network, mu).best
    assert cf.design(agent, network, mu, "energy").energy <= best.energy


def test_figures_match_the_whole_closed_loop():
    for agent, network, tolerance in ((CART, ring(5), 1e-2), (AGENT_1, NETWORK_1, 0.1)):
        result = cf.design(agent, network)
        apart = np.kron(np.eye(5) - 1 / 5, np.eye(agent.n))
        loop = apart @ closed_loop(agent, network, result.gain)
        drive = np.kron(network.laplacian.toarray(), result.gain)
        powers = [np.linalg.matrix_power(loop, k) @ apart for k in range(400)]
        assert result.overshoot == pytest.approx(
            max(np.linalg.norm(power, 2) for power in powers), rel=tolerance
        )
        assert result.peak_input == pytest.approx(
            max(np.linalg.norm(drive @ power, 2) for power in powers), rel=tolerance
        )
        if not network.directed:
            assert 4 * result.energy == pytest.approx(
                sum(np.linalg.norm(drive @ power) ** 2 for power in powers)
            )


def test_range_of_c_and_gain_margin_have_their_closed_forms():
    certificate = cf.verify(SCALAR, path(3), 1.0, mu=1.25)
    assert certificate.c_range == pytest.approx((0.6 / 0.7, 2.2 / 2.1), rel=2e-4)
    fastest = cf.design(SCALAR, path(3), coupling="spectral")
    assert fastest.gain_margin == pytest.approx((0.4 / 0.7, 2.4 / 2.1), rel=2e-4)
    assert cf.verify(cf.LinearAgent(0.5, 1), path(2), 0).c_range == (0, np.inf)


def test_a_pole_on_the_circle_is_not_certified_by_rounding():
    for angle in np.linspace(0.1, 3, 40):
        agent = cf.LinearAgent(
            [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]], [0, 1]
        )
        certificate = cf.verify(agent, path(3), [0, 0])
        assert (certificate.holds, certificate.c_range) == (False, None)


def test_the_second_route_catches_wrong_eigenvalues(monkeypatch):
    monkeypatch.setattr("consensus_framework.certificates.judge.nominal_decay", lambda *_: 0.5)
    assert not cf.verify(SCALAR, path(3), 0.3).holds


@pytest.mark.parametrize("objective", ["lqr", "speed", "energy"])
def test_max_gain_and_determinism(objective):
    first, second = (cf.design(CART, ring(5), 1.02, objective, max_gain=1.0) for _ in range(2))
    assert np.linalg.norm(first.gain, 2) <= 1
    assert np.array_equal(first.gain, second.gain)
    assert kronecker_decay(CART, ring(5), first.gain) < 1 / 1.02


def test_a_time_limit_returns_the_best_so_far_and_says_so():
    lines = []
    result = cf.design(
        AGENT_3, NETWORK_3, objective="speed", time_limit=1e-9, progress=lines.append
    )
    assert result.decay == pytest.approx(0.6561, abs=1e-3)
    assert any("time limit" in warning for warning in result.warnings)
    assert lines


def test_fragile_designs_are_flagged():
    agent = cf.LinearAgent([[1, 1e-4], [0, 1]], [0, 1e-4])
    designs = [cf.design(agent, path(agents), objective="speed") for agents in (5, 100)]
    warnings = " ".join(designs[0].warnings + designs[1].warnings)
    assert all(word in warnings for word in ("overshoot", "peak input", "gain margin"))
    assert cf.design(AGENT_3, NETWORK_3).warnings == ()


def test_the_tradeoff_curve_falls():
    curve = cf.tradeoff(AGENT_3, NETWORK_3, points=5)
    assert len(curve) == 5
    assert np.all(np.diff([point.decay for point in curve]) > 0)
    assert np.all(np.diff([point.energy for point in curve]) < 0)
