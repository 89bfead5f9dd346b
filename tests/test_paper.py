"""The reference values of the corrected method."""

import numpy as np
import pytest
from known import AGENT_1, AGENT_3, NETWORK_1, NETWORK_3, STRATEGIES, decay_at, path, run_log

import consensus_framework as cf
from consensus_framework.coupling.inequalities import Blocks
from consensus_framework.testing import kronecker_decay

# γ: H₂₂, Theorem 4's β, Theorem 3's θ, c for a shared β, c for a β per mode, best decay
EXAMPLE_3 = {
    0: (3, 0.5083, 0, None, None, 0.6787),
    0.01: (3.0229, 0.5079, 0.0575, None, None, 0.6784),
    0.1: (3.2257, 0.5041, 0.1761, None, None, 0.6752),
    1: (5.0643, 0.4782, 0.4444, None, (0.261, 0.336), 0.6562),
    10: (19.4498, 0.4004, 0.7170, (0.247, 0.264), (0.247, 0.607), 0.6168),
    100: (138.7103, 0.2651, 0.8491, (0.255, 0.260), (0.255, 1.111), 0.6105),
    1000: (1270.6506, 0.1157, 0.8871, None, (0.265, 1.478), 0.6131),
}


def assert_algorithm_1_admits(expected, per_mode, agent, network, q):
    strategy = cf.ConvexConcaveCoupling(per_mode)
    c, grid = strategy.solve(agent, network, q).c, np.arange(0.1, 1.6, 0.0005)
    blocks, modes = Blocks.of(q), network.spectrum.modes
    admitted = [x for x in grid if strategy._margin(blocks, x * modes) > 0]
    if expected is None:
        assert (c, admitted) == (None, [])
    else:
        assert (admitted[0], admitted[-1]) == pytest.approx(expected, abs=1e-3)
        assert expected[0] <= c <= expected[1]


def test_example_3_network():
    spectrum = NETWORK_3.spectrum
    assert np.sort(spectrum.modes) == pytest.approx([2 - 1j, 2 + 1j, 3, 6])
    assert (spectrum.delta, spectrum.centring_c) == pytest.approx((17 / 31, 8 / 31))


@pytest.mark.parametrize("gamma", EXAMPLE_3)
def test_example_3_table(gamma):
    H22, beta, theta, shared, per_mode, decay = EXAMPLE_3[gamma]
    agent = cf.DataAgent(*run_log(AGENT_3, 40))
    q = cf.SdpDesigner().design(agent, gamma=gamma)
    convex, margin = (
        s.solve(agent, NETWORK_3, q) for s in (cf.ConvexCoupling(), cf.GainMarginCoupling())
    )
    assert (q.H22.item(), convex.beta, margin.beta) == pytest.approx((H22, beta, theta), abs=6e-5)
    assert convex.c is None
    assert (margin.c is not None) == (gamma >= 10)
    assert_algorithm_1_admits(shared, False, agent, NETWORK_3, q)
    assert_algorithm_1_admits(per_mode, True, agent, NETWORK_3, q)
    best = cf.ConsensusDesignPipeline(coupling="spectral").run(agent, NETWORK_3, gamma=gamma)
    assert decay - 3e-4 < best.decay < decay + 5e-5  # the reference comes from a grid in c


def test_example_1_from_six_samples():
    agent = cf.DataAgent(*run_log(AGENT_1, 5))
    result = cf.ConsensusDesignPipeline(coupling="spectral").run(agent, NETWORK_1, 1.2, gamma=100)
    q = result.q_function
    assert np.sort(NETWORK_1.spectrum.modes) == pytest.approx(
        [2, 3.5 - 0.866j, 3.5 + 0.866j, 4], abs=1e-4
    )
    np.testing.assert_allclose(q.H22, [[622.2443, -101.7498], [-101.7498, 198.3728]], atol=6e-5)
    np.testing.assert_allclose(
        q.K, [[0.06444, 0.67005, -0.09658], [-0.00336, -0.05843, 0.15339]], atol=6e-6
    )
    assert result.certificate.c_range == pytest.approx((0.196, 0.423), abs=1e-3)
    assert (result.c, result.decay) == (
        pytest.approx(0.394, abs=1e-3),
        pytest.approx(0.6646, abs=3e-4),
    )
    assert cf.verify(agent, NETWORK_1, 0.394 * q.K, 1.2).decay == pytest.approx(0.6646, abs=5e-4)
    assert cf.ConvexCoupling().solve(agent, NETWORK_1, q).c is None
    assert_algorithm_1_admits(None, False, agent, NETWORK_1, q)
    assert_algorithm_1_admits((0.357, 0.413), True, agent, NETWORK_1, q)


def test_smallest_counterexample_gets_the_true_h():
    agent = cf.LinearAgent(1.4, 0.7)
    q = cf.SdpDesigner(polish=False).design(agent)
    coupling = cf.ConvexCoupling().solve(agent, path(3), q)
    assert (q.H22.item(), coupling.beta, path(3).spectrum.delta) == pytest.approx(
        (2.7328, 0.4770, 0.5), abs=6e-5
    )
    assert coupling.c is None
    printed = cf.verify(agent, path(3), 0.4027 * q.K)
    assert (printed.holds, printed.decay) == (False, pytest.approx(1.04, abs=5e-3))


@pytest.mark.parametrize("coupling", STRATEGIES)
@pytest.mark.parametrize("designer", ["sdp", "riccati"])
def test_smallest_counterexample_never_diverges(designer, coupling):
    agent = cf.LinearAgent(1.4, 0.7)
    for trial in cf.ConsensusDesignPipeline(designer, coupling).search_gamma(agent, path(3)).trials:
        if trial.design is None:
            assert isinstance(trial.error, cf.InfeasibleDesign)
            assert not trial.error.proved
        else:
            assert kronecker_decay(agent, path(3), trial.design.gain) < 1


def test_beta_need_not_fall_with_gamma():
    agent = cf.LinearAgent([[1, 3], [-1, -1]], [[-2, 0], [1, 3]])
    qs = [cf.SdpDesigner().design(agent, gamma=gamma) for gamma in (0.1, 1, 10)]
    betas = [cf.ConvexCoupling().solve(agent, path(2), q).beta for q in qs]
    assert betas == pytest.approx([0.2951, 0.3120, 0.3564], abs=6e-5)


@pytest.mark.parametrize("coupling", STRATEGIES)
def test_a_zero_gain_still_gets_a_positive_c(coupling):
    result = cf.ConsensusDesignPipeline(coupling=coupling).run(cf.LinearAgent(0, 1), path(3))
    assert (result.K.item(), result.decay) == (0, 0)
    assert result.c > 0
    assert (result.coupling.beta or 0) <= 1


def test_algorithm_2_goes_past_infeasible_gammas_and_measures_energy():
    search = cf.ConsensusDesignPipeline().search_gamma(AGENT_3, NETWORK_3, gammas=list(EXAMPLE_3))
    assert [trial.design is not None for trial in search.trials] == [False] * 3 + [True] * 4

    def spent(gain):
        total = 0
        for mode in (2 + 1j, 2 - 1j, 3, 6):
            loop = AGENT_3.A - mode * AGENT_3.B @ gain
            total += sum(
                np.linalg.norm(mode * gain @ np.linalg.matrix_power(loop, k)) ** 2
                for k in range(200)
            )
        return total / 4

    energies = [spent(trial.design.gain) for trial in search.trials[3:]]
    assert search.best.energy == pytest.approx(min(energies))
    assert search.best is not search.trials[-1].design


@pytest.mark.parametrize(
    ("agent", "network", "best"), [(AGENT_1, NETWORK_1, 0.574), (AGENT_3, NETWORK_3, 0.567)]
)
def test_best_known_decays(agent, network, best):
    assert kronecker_decay(agent, network, cf.design(agent, network, objective="speed").gain) < best


@pytest.mark.parametrize(("n", "optimum"), [(1, 0.951057), (2, 0.975221), (3, 0.983412)])
def test_integrator_chains_attain_the_lower_bound(n, optimum):
    agent = cf.LinearAgent(np.eye(n) + np.eye(n, k=1), np.eye(n)[-1])
    assert cf.decay_lower_bound(agent, path(10)) == pytest.approx(optimum, abs=1e-6)
    assert cf.design(agent, path(10), objective="speed").decay == pytest.approx(optimum, abs=1e-4)


@pytest.mark.parametrize("weak", [1e-2, 1e-3, 1e-4, 1e-5])
def test_algorithm_1_returns_a_gain_when_alpha_climbs_past_the_solvers_range(weak):
    agent, network = cf.LinearAgent(0.6, weak), cf.read_network("ring:8")
    result = cf.ConsensusDesignPipeline().run(agent, network, mu=1.2)
    assert kronecker_decay(agent, network, result.gain) < 1 / 1.2


def test_mahler_measure_condition_is_not_necessary():
    agent, bounds = cf.LinearAgent([[2, 1], [0, 0.1]], [0, 1]), cf.SpectrumBounds(0.4, 1.6)
    certificate = cf.verify(agent, bounds, [4.9, 2.3])
    assert (certificate.holds, certificate.decay) == (True, pytest.approx(0.825, abs=1e-3))
    assert cf.decay_lower_bound(agent, bounds) < decay_at(agent, np.array([[4.9, 2.3]]), [0.4, 1.6])
