import contextlib

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from known import STRATEGIES, h_error

import consensus_framework as cf
from consensus_framework.testing import kronecker_decay, logs, networks, plants
from consensus_framework.testing.strategies import solvable

gammas = st.sampled_from([0.0, 0.1, 1.0, 30.0, 1000.0])
rates = st.sampled_from([1.0, 1.05, 1.3])
seeds = st.integers(0, 10**6).map(np.random.default_rng)


@given(plants(), rates, gammas, st.data())
def test_sdp_riccati_and_data_give_the_same_h(agent, mu, gamma, data):
    logged = cf.DataAgent(*data.draw(logs(agent)))
    reference = cf.RiccatiDesigner().design(agent, mu, gamma=gamma).H
    for source in (agent, logged):
        assert h_error(cf.SdpDesigner().design(source, mu, gamma=gamma).H, reference) < 1e-6


@pytest.mark.parametrize("coupling", STRATEGIES)
def test_every_pipeline_design_meets_its_rate(coupling):
    pipeline = cf.ConsensusDesignPipeline(coupling=coupling)
    needed_a_gain = []

    @settings(max_examples=15)
    @given(plants(), networks(), rates, gammas)
    def attempt(agent, network, mu, gamma):
        agent, _ = solvable(agent, network, 0.8 / mu)
        # The strategies are only sufficient, so each may miss some.
        with contextlib.suppress(cf.InfeasibleDesign):
            result = pipeline.run(agent, network, mu, gamma=gamma)
            assert kronecker_decay(agent, network, result.gain) < 1 / mu
            needed_a_gain.append(kronecker_decay(agent, network, 0 * result.gain) >= 1 / mu)

    attempt()
    assert any(needed_a_gain), "No agent that needs a gain got one."


@pytest.mark.slow
@given(plants(max_states=3), networks(), rates, st.sampled_from(["lqr", "speed", "energy"]))
def test_every_objective_meets_its_rate_in_float32_and_respects_the_bound(
    agent, network, mu, objective
):
    agent, _ = solvable(agent, network, 0.97 / mu)
    result = cf.design(agent, network, mu, objective)
    assert kronecker_decay(agent, network, result.gain.astype(np.float32)) < 1 / mu
    assert result.lower_bound <= result.decay + 1e-9


@pytest.mark.slow
@given(plants(max_states=3), networks(max_agents=4), seeds, st.booleans())
def test_a_true_noise_bound_is_never_exceeded(agent, network, rng, aligned):
    agent, _ = solvable(agent, network, 0.7)
    x, u = rng.standard_normal((30, agent.n)), rng.standard_normal((30, agent.m))
    # Noise that opposes the motion makes the fit look calmer than the plant.
    w = x @ agent.A.T if aligned else rng.standard_normal(x.shape)
    w *= -0.02 / np.linalg.norm(w, axis=1, keepdims=True)
    following = x @ agent.A.T + u @ agent.B.T + w
    runs = [([a, b], [c]) for a, b, c in zip(x, following, u, strict=True)]
    result = cf.design(cf.DataAgent.from_runs(runs, cf.BoundedNoise(0.02)), network)
    assert kronecker_decay(agent, network, result.gain) <= result.decay < 1


@settings(max_examples=100)
@given(plants(max_inputs=3, max_radius=2.0), networks(), seeds)
def test_the_lower_bound_never_exceeds_an_achieved_decay(agent, network, rng):
    K = cf.RiccatiDesigner().design(agent, mu=3.0, gamma=rng.choice([0, 100])).K
    gain = network.spectrum.centring_c * K
    assert cf.decay_lower_bound(agent, network) <= kronecker_decay(agent, network, gain) + 1e-9


@given(plants(), networks(), gammas, st.booleans())
def test_alpha_never_falls_and_ends_at_the_maximum(agent, network, gamma, per_mode):
    q, modes = cf.RiccatiDesigner().design(agent, gamma=gamma), network.spectrum.modes
    coupling = cf.ConvexConcaveCoupling(per_mode).solve(agent, network, q)
    assert np.all(np.diff(coupling.alphas) >= 0)

    def decreases_p(c):
        loops = (agent.A - c * mode * agent.B @ q.K for mode in modes)
        return all(np.linalg.eigvalsh(q.P - M.conj().T @ q.P @ M)[0] > 0 for M in loops)

    if coupling.c is not None:
        assert decreases_p(coupling.c)
    elif per_mode:
        assert not any(map(decreases_p, np.geomspace(0.01, 100, 200)))


@given(plants(), gammas, st.floats(0.01, 100))
def test_w_grows_with_gamma(agent, gamma, more):
    low, high = (cf.SdpDesigner().design(agent, gamma=g).P for g in (gamma, gamma + more))
    assert np.linalg.eigvalsh(high - low)[0] >= -1e-9 * np.abs(high).max()


def test_labels_and_the_scale_of_the_weights_do_not_matter():
    decays = []

    def decay(agent, network, coupling):
        try:
            return cf.ConsensusDesignPipeline("riccati", coupling).run(agent, network).decay
        except cf.InfeasibleDesign:
            return None

    scales = st.sampled_from([1e-4, 0.3, 1e5])

    @given(plants(), networks(), seeds, scales, st.sampled_from(STRATEGIES))
    def compare(agent, network, rng, scale, coupling):
        order = rng.permutation(network.size)
        changed = cf.Network.from_adjacency(
            scale * network.adjacency.toarray()[np.ix_(order, order)]
        )
        decays.append(decay(agent, network, coupling))
        assert decay(agent, changed, coupling) == pytest.approx(decays[-1], abs=1e-5)

    compare()
    assert decays.count(None) <= len(decays) / 2


@attrs.frozen
class Rubbish(cf.QFunctionDesigner):
    H: object

    def compute_h(self, problem, backend):
        return self.H


@given(plants(), networks(), seeds, st.sampled_from(STRATEGIES))
def test_a_designer_that_returns_rubbish_gets_no_design(agent, network, rng, coupling):
    noise = rng.standard_normal((agent.n + agent.m,) * 2)
    for H in (noise, noise @ noise.T, 0 * noise, np.nan * noise, noise[1:], None, "H"):
        with pytest.raises(cf.SolverError, match="Rubbish"):
            cf.ConsensusDesignPipeline(Rubbish(H), coupling).run(agent, network)


@attrs.frozen
class Reckless(cf.CouplingGainSolver):
    c: object

    def propose(self, problem, backend):
        return cf.Coupling(self.c)


@attrs.frozen
class Wild(cf.GainRefiner):
    factor: float

    def improve(self, problem, backend):
        return self.factor * problem.gain


@given(plants(), networks())
def test_a_wrong_stage_gets_a_design_exactly_when_its_gain_works(agent, network):
    agent, _ = solvable(agent, network, 0.9)
    K = cf.RiccatiDesigner().design(agent).K
    start = cf.ConsensusDesignPipeline("riccati", "spectral").run(agent, network)
    for factor in (1.0, 1e-3, 0.3, 5.0, 1e6, 1e90, -1.0, np.nan):
        c = factor * start.c
        works = np.isfinite(c) and kronecker_decay(agent, network, c * K) < 1
        for pipeline, expected in (
            (cf.ConsensusDesignPipeline("riccati", Reckless(c)), works and c > 0),
            (cf.ConsensusDesignPipeline("riccati", "spectral", refiner=Wild(factor)), works),
        ):
            if expected:
                assert pipeline.run(agent, network).gain == pytest.approx(c * K)
            else:
                with pytest.raises((cf.InfeasibleDesign, cf.SolverError)):
                    pipeline.run(agent, network)
