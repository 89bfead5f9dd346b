import json

import attrs
import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from known import AGENT_3, CART, closed_loop, decay_at, path, ring

import consensus_framework as cf
from consensus_framework.certificates.lyapunov import proves_decay
from consensus_framework.laws.controller import static
from consensus_framework.loops.closing import close
from consensus_framework.testing import kronecker_decay, plants
from consensus_framework.topology import eigenvalues, enclosure, geometry, lanczos, similarity
from consensus_framework.topology.spectrum import occurring


def banded(size, bands):
    return scipy.sparse.diags_array(
        [np.full(size - abs(k), w) for k, w in bands.items()], offsets=list(bands)
    ).tocsr()


def shuffled(weights):
    order = np.random.default_rng(0).permutation(weights.shape[0])
    return cf.Network.from_adjacency(weights[order][:, order])


def assert_encloses(spectrum, modes):
    directions = np.exp(-1j * np.linspace(0, np.pi, 720))[:, None]
    upper = modes.real + 1j * np.abs(modes.imag)
    assert np.all(
        (upper * directions).real.max(axis=1)
        <= (geometry.outline(spectrum.vertices) * directions).real.max(axis=1) + 1e-12
    )


def test_networkx_edges_run_from_sender_to_listener():
    graph = nx.MultiDiGraph(
        [("a", "b", {"weight": 2}), ("a", "b"), ("b", "c"), ("c", "c"), ("c", "a", {"weight": 0})]
    )
    network = cf.Network.from_networkx(graph)
    assert network.labels == ("a", "b", "c")
    assert network.laplacian.toarray().tolist() == [[0, 0, 0], [-3, 3, 0], [0, -1, 1]]


def test_without_a_spanning_tree_the_root_groups_are_named():
    inward = cf.Network.from_networkx(
        nx.DiGraph([("a", "hub"), ("b", "hub"), ("b", "c"), ("c", "b")])
    )
    with pytest.raises(cf.InvalidInput, match=r"\{'a'\}, \{'b', 'c'\}.*Reversing"):
        cf.design(CART, inward)
    with pytest.raises(cf.InvalidInput, match=r"\{0\}, \{1\}\. Add links[^.]*\.$"):
        cf.design(CART, cf.Network.from_adjacency(np.zeros((2, 2))))
    assert cf.design(CART, inward.with_leader({"a": 1, "b": 1})).decay < 1


@pytest.mark.parametrize("build", [cf.Network.from_adjacency, shuffled])
@pytest.mark.parametrize(
    ("weights", "modes"),
    [
        (
            banded(400, {-1: 1.0, 1: 0.4}),
            1.4 - 2 * 0.4**0.5 * np.cos(np.arange(1, 400) * np.pi / 400),
        ),
        (banded(400, {-1: 1.0, 399: 1.0}), 1 - np.exp(2j * np.pi * np.arange(1, 400) / 400)),
        (banded(400, {-1: 1.0}), np.ones(399)),
    ],
    ids=["platoon", "ring", "path"],
)
def test_hard_spectra_match_their_closed_forms(build, weights, modes):
    distance = np.abs(build(weights).spectrum.modes[:, None] - modes)
    assert distance.shape == (399, 399)
    assert max(distance.min(axis=0).max(), distance.min(axis=1).max()) < 1e-8


def test_a_defective_mode_is_covered_by_its_error():
    spectrum = cf.Network.from_adjacency([[0, 1, 0], [0, 0, 1], [4, 0, 0]]).spectrum
    assert np.all(np.abs(spectrum.modes - 3) <= spectrum.error)
    assert spectrum.error.max() < 1e-5


@pytest.mark.slow
def test_untrustworthy_eigenvalues_give_way_to_an_enclosure():
    network = shuffled(banded(400, {-1: 1.0, -2: 0.5, 1: 0.4}))
    assert network.spectrum.enclosed
    assert network.spectrum.vertices.real.min() > 0.4
    assert "amplifies" in cf.design(CART, network).warnings[0]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("leader", [False, True])
@pytest.mark.parametrize("directed", [False, True])
def test_sparse_methods_enclose_the_dense_answer(monkeypatch, directed, leader, seed):
    monkeypatch.setattr(eigenvalues, "LARGEST_DENSE_BLOCK", 20)
    rng = np.random.default_rng(seed)
    weights = banded(150, {-1: 1.0, 149: 1.0}).toarray() + (
        rng.random((150, 150)) < 0.02 * seed
    ) * rng.random((150, 150))
    network = cf.Network.from_adjacency(weights if directed else weights + weights.T)
    network = network.with_leader({0: 1.0}) if leader else network
    modes = np.array(sorted(np.linalg.eigvals(network.laplacian.toarray()), key=abs)[1:])
    assert network.spectrum.enclosed
    assert_encloses(network.spectrum, modes)
    if not directed:
        assert network.spectrum.vertices.real == pytest.approx(
            [modes.real.min(), modes.real.max()], rel=3e-3
        )
    result = cf.design(cf.LinearAgent(1, 1), network)
    assert np.abs(1 - result.gain.item() * modes).max() <= result.decay < 1


@pytest.mark.slow
def test_hubs_do_not_hide_the_slowest_mode():
    rng, listeners = np.random.default_rng(0), np.repeat(np.arange(1300), 8)
    weights = np.zeros((1300, 1300))
    weights[listeners, rng.integers(0, 1300, len(listeners))] = 1
    for hub in range(1, 11):
        weights[hub, rng.choice(1300, 120 * hub, replace=False)] = 1
    network = cf.Network.from_adjacency(weights).with_leader({0: 1.0})
    assert_encloses(network.spectrum, np.linalg.eigvals(network.laplacian[:-1, :-1].toarray()))


def test_a_mode_just_below_a_huge_cluster_is_found():
    weights = cf.read_network("star:200000").adjacency
    weights[0, 1] = weights[1, 0] = 0.999
    assert cf.Network.from_adjacency(weights).spectrum.enclosure.real.min() <= 0.9990001


@pytest.mark.slow
def test_a_long_directed_ring_is_certified_through_its_enclosure():
    result = cf.design(CART, cf.read_network("directed-ring:1300"))
    assert (
        decay_at(CART, result.gain, 1 - np.exp(2j * np.pi * np.arange(1, 1300) / 1300))
        <= result.decay
    )


@given(plants(), st.floats(0.01, 0.5), st.booleans())
def test_no_bound_below_the_true_peak_of_a_region_can_be_proved(agent, height, complex_modes):
    corners = np.array([0.5, 1 + 1j * height * complex_modes, 1.5])
    gain, region = cf.RiccatiDesigner().design(agent).K, cf.Spectrum((), enclosure=corners)
    peak = decay_at(agent, gain, np.interp(np.linspace(0, 2, 301), [0, 1, 2], corners))
    with np.errstate(all="ignore"):
        proved = [
            proves_decay(close(agent.dynamics, static(gain)), region, peak, peak + gap)
            for gap in (-1e-6, 1e-2)
        ]
    assert proved == [False, True]


def test_a_large_grid_needs_only_its_extreme_modes():
    spectrum = cf.read_network("grid:150x100").spectrum
    exact = np.array(
        [2 - 2 * np.cos(np.pi / 150), 4 + 2 * np.cos(np.pi / 150) + 2 * np.cos(np.pi / 100)]
    )
    assert_encloses(spectrum, exact)
    assert spectrum.enclosure.real == pytest.approx(exact, rel=1e-3)


def test_non_convergence_is_an_error(monkeypatch):
    monkeypatch.setattr(lanczos, "_MOST_STEPS", 13)
    with pytest.raises(cf.SolverError, match="did not converge"):
        cf.design(CART, cf.read_network("grid:60x60"))


def test_the_power_grid(data):
    network = cf.read_network(data / "graphs" / "USpowerGrid.net")
    assert network.spectrum.modes.real == pytest.approx([0.00076, 20.1096], rel=2e-3)
    assert cf.design(CART, network).decay < 1


def test_bounds_cover_the_interval_and_not_just_samples():
    agent, gain = cf.LinearAgent([[0, 0], [1, 0]], np.eye(2)), np.array([[0, -4.2], [1, 0]])
    assert decay_at(agent, gain, [0.1, 0.9]) < 1 < decay_at(agent, gain, [0.5])
    assert not cf.verify(agent, cf.SpectrumBounds(0.1, 0.9), gain).holds


def test_the_proof_does_not_rest_on_the_sampled_decay(monkeypatch):
    monkeypatch.setattr("consensus_framework.certificates.judge.peak_decay", lambda *_: 0.7)
    agent = cf.LinearAgent([[0, 0], [1, 0]], np.eye(2))
    assert not cf.verify(agent, cf.SpectrumBounds(0.1, 0.7), [[0, -4.0001], [1, 0]]).holds


def test_switching_is_claimed_only_with_a_common_p():
    family = cf.NetworkFamily([ring(4), cf.read_network("complete:4"), cf.read_network("star:4")])
    result = cf.ConsensusDesignPipeline().run(AGENT_3, family, gamma=30)
    assert result.certificate.switching is True
    loops = [
        np.kron(np.eye(4) - 0.25, np.eye(3)) @ closed_loop(AGENT_3, network, result.gain)
        for network in family.networks
    ]
    product = np.linalg.multi_dot(
        [loops[k] for k in np.random.default_rng(0).integers(3, size=300)]
    )
    assert np.linalg.norm(product) < 1e-6
    assert cf.design(AGENT_3, ring(4)).certificate.switching is None
    mixed = cf.design(AGENT_3, cf.NetworkFamily([ring(3), cf.read_network("directed-ring:3")]))
    assert mixed.certificate.switching is False
    assert "switching between them is not proved" in str(mixed)


def test_stable_networks_that_diverge_when_alternated_are_not_claimed():
    agent, gain = cf.LinearAgent([[0, -1.5], [3, 0]], np.eye(2)), np.array([[0, -1.5], [1.5, 0]])
    first, second = (cf.Network.from_adjacency([[0, w], [w, 0]]) for w in (0.5, 1))
    assert np.abs(np.linalg.eigvals((agent.A - gain) @ (agent.A - 2 * gain))).max() > 1
    certificate = cf.verify(agent, cf.NetworkFamily([first, second]), gain)
    assert (certificate.holds, certificate.switching) == (True, False)


def test_resilience_finds_the_failures_that_break_the_rate():
    graph = nx.lollipop_graph(4, 1)
    result = cf.design(cf.LinearAgent(1, 1), cf.Network.from_networkx(graph), 1.2)
    failures = result.resilience()
    assert len(failures) == 7 + 5
    assert {(f.kind, f.where) for f in failures if f.decay is None} == {
        ("link", (3, 4)),
        ("agent", 3),
    }
    for failure in (f for f in failures if f.decay is not None):
        rest = nx.restricted_view(
            graph, *(([], [failure.where]) if failure.kind == "link" else ([failure.where], []))
        )
        decay = kronecker_decay(result.agent, cf.Network.from_networkx(rest), result.gain)
        assert (failure.decay, failure.holds) == (pytest.approx(decay), decay < 1 / 1.2)


def test_the_spectrum_is_computed_once(monkeypatch):
    network = path(4)
    cf.design(CART, network)
    monkeypatch.delattr(eigenvalues, "_block_spectrum")
    assert cf.ConsensusDesignPipeline().search_gamma(CART, network, gammas=[1, 10]).best


def test_a_changed_copy_keeps_the_leader_and_the_source():
    led = cf.read_network("path:3").with_leader({0: 2.0})
    doubled = attrs.evolve(led, adjacency=2 * led.adjacency, labels="abcd")
    assert (doubled.leader, doubled.source) == (3, cf.read_network("path:3").source)
    assert doubled.laplacian.toarray()[0].tolist() == [6, -2, 0, -4]
    assert attrs.evolve(led) == led != attrs.evolve(led, leader=None)
    with pytest.raises(cf.InvalidInput, match="must be the last agent"):
        attrs.evolve(led, leader=0)
    with pytest.raises(cf.InvalidInput, match="listens to nobody"):
        attrs.evolve(led, adjacency=led.adjacency.T)


@pytest.mark.parametrize("others", [[], [path(2)]], ids=["alone", "family"])
def test_the_modes_of_a_large_digraph_are_fit_to_design_on(others):
    large = cf.read_network("directed-ring:1300")
    spectrum = cf.NetworkFamily([large, *others]).spectrum
    exact = 1 - np.exp(2j * np.pi * np.arange(1, 1300) / 1300)
    assert np.all(np.abs(spectrum.modes[:, None] - exact).min(axis=1) <= spectrum.error + 1e-12)
    assert_encloses(cf.Spectrum(spectrum.modes), exact)
    assert_encloses(large.spectrum, spectrum.modes)
    known = occurring(spectrum)
    assert known.modes == pytest.approx([2]) if others else known is None


@pytest.mark.slow
def test_a_bare_enclosure_gets_modes_that_are_not_saved_and_prove_nothing(tmp_path):
    @attrs.frozen(slots=False)
    class Region(cf.Topology):
        def compute_spectrum(self):
            return cf.Spectrum((), enclosure=[1, 2 + 1j, 9])

    cf.design(CART, Region()).save(tmp_path / "design.json")
    assert json.loads((tmp_path / "design.json").read_text())["topology"]["modes"] == [[], []]
    modes = cf.Design.load(tmp_path / "design.json").topology.spectrum.modes
    assert {1, 2 + 1j, 2 - 1j, 9} <= set(modes.tolist())
    with pytest.raises(cf.InfeasibleDesign) as caught:
        cf.design(cf.LinearAgent(2, 1), Region())
    assert not caught.value.proved


def communities(count, size, weight):
    """Random digraphs in a circle, in which one agent of each listens to the next community."""
    rng, agents = np.random.default_rng(0), np.arange(count * size)
    first = agents - agents % size
    senders = [first + (agents + 1) % size, *(first + rng.integers(size, size=(3, len(agents))))]
    listeners = np.r_[np.tile(agents, 4), agents[::size]]
    ends = listeners, np.concatenate([*senders, np.roll(agents[::size], -1)])
    values = np.r_[np.ones(4 * len(agents)), np.full(count, weight)]
    return cf.Network.from_adjacency(scipy.sparse.csr_array((values, ends)))


@pytest.mark.parametrize(("count", "weight"), [(2, 1), (6, 1e-5)])
def test_weakly_joined_communities_are_enclosed_without_factoring(monkeypatch, count, weight):
    monkeypatch.setattr(eigenvalues, "LARGEST_DENSE_BLOCK", 20)
    for module in (lanczos, similarity, enclosure):
        monkeypatch.setattr(module, "cheap_to_factor", lambda _: False)
    network = communities(count, 360 // count, weight)
    values, left = np.linalg.eig(network.laplacian.toarray().T)
    order = np.argsort(np.abs(values))
    perron, modes = left[:, order[0]].real, values[order[1:]]
    assert network.influence == pytest.approx(perron / perron.sum(), rel=1e-4)
    assert_encloses(network.spectrum, modes)
    assert network.spectrum.vertices.real.min() > 0.3 * modes.real.min()


def test_two_large_directed_communities_get_a_design():
    network = communities(2, 2500, 1.0)
    assert np.abs(network.influence @ network.laplacian).max() < 1e-14
    assert cf.design(cf.LinearAgent(1, 1), network).decay < 1


@pytest.mark.parametrize("error", [1e-6, 1e-3, 0.5])
@pytest.mark.parametrize("pin", [0, 0.01])
def test_an_enclosure_stays_true_with_an_inexact_perron_vector(monkeypatch, pin, error):
    network = communities(3, 60, 0.1)
    inexact = network.influence * np.exp(error * np.random.default_rng(1).standard_normal(180))
    monkeypatch.setattr(enclosure, "influence", lambda _: inexact)
    block = network.laplacian.toarray()
    block[0, 0] += pin
    modes = np.array(sorted(np.linalg.eigvals(block), key=abs)[0 if pin else 1 :])
    corners = enclosure.enclose(network.adjacency, block.diagonal(), is_root=not pin)
    assert_encloses(cf.Spectrum((), enclosure=corners + 1e-14), modes)
