"""Test suites to inherit. Name the subclass ``Test...`` and implement `make`."""

import contextlib
import pickle
from abc import ABC, abstractmethod
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import attrs
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from hypothesis import HealthCheck, given, settings

from consensus_framework._linalg import Array
from consensus_framework.agents.base import AgentModel
from consensus_framework.agents.data import DataAgent
from consensus_framework.agents.linear import LinearAgent
from consensus_framework.agents.probing import probe
from consensus_framework.auto.checking import verify
from consensus_framework.auto.designing import design
from consensus_framework.backends.base import SolverBackend, SolveStatus
from consensus_framework.coupling.base import CouplingGainSolver
from consensus_framework.designers.base import QFunctionDesigner
from consensus_framework.designers.riccati import RiccatiDesigner
from consensus_framework.designers.sdp import SdpDesigner
from consensus_framework.errors import ConsensusError, InfeasibleDesign, InvalidInput, SolverError
from consensus_framework.loops.conditions import Conditions
from consensus_framework.pipeline import ConsensusDesignPipeline
from consensus_framework.refiners.base import GainRefiner
from consensus_framework.requirements.base import Claim, Requirement
from consensus_framework.result.design import Design
from consensus_framework.testing.oracles import kronecker_decay, kronecker_energy, modal_decay
from consensus_framework.testing.strategies import networks, plants, solvable
from consensus_framework.testing.values import same_value
from consensus_framework.topology.base import Topology
from consensus_framework.topology.network import Network

_QUICK = settings(
    max_examples=10,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
_TRIANGLE = Network.from_adjacency([[0, 1, 1], [1, 0, 1.2], [1, 1.2, 0]])
_CART = LinearAgent([[1, 1], [0, 1]], [0.5, 1])
# It meets mu = 1.1 on the triangle, with decay 0.82, but neither quickly nor cheaply.
_POOR_GAIN = np.array([[0.3, 0.55]])
# Multiples of a good gain: from none at all to far past the edge of stability.
_GAIN_FACTORS = (0.0, 0.1, 0.5, 0.9, 1.0, 1.1, 2.0, 10.0, 1e3)
_HOW_TO_FREEZE = "Declare its fields under @attrs.frozen, and write no __init__."

# Relative residuals: of rounding alone, and of a fit that explains most of a noisy log.
_EXACT_RESIDUAL = 1e-6
_NOISY_RESIDUAL = 0.5
# The oracle's eigenvalues can be repeated, and then have only half their digits.
_ORACLE_ERROR = 1e-6
_ROUNDING = 1e-9
# What an interior-point solver reaches without polishing.
_SOLVER_ERROR = 1e-4
# A smaller relative gain could come from noise added to the start.
_LEAST_IMPROVEMENT = 0.01

_RING_AGENTS = 1500
_RING_MODES = 5 - 0.5 * np.exp(2j * np.pi * np.arange(_RING_AGENTS) / _RING_AGENTS)


@cache
def _large_digraph() -> Network:
    """A directed ring around a leader. The product knows its `_RING_MODES` only by an enclosure."""
    agents = np.arange(_RING_AGENTS)
    links = scipy.sparse.csr_array((np.full(_RING_AGENTS, 0.5), (agents, np.roll(agents, 1))))
    network = Network.from_adjacency(links).with_leader(dict.fromkeys(range(_RING_AGENTS), 4.5))
    assert network.spectrum.enclosed
    return network


def _assert_optimal(H: Array, agent: AgentModel, mu: float, gamma: float, tolerance: float) -> None:
    A, B = mu * agent.dynamics.A, mu * agent.dynamics.B
    R = gamma * np.eye(agent.m)
    P = scipy.linalg.solve_discrete_are(A, B, np.eye(agent.n), R)
    plant = np.hstack([A, B])
    expected = scipy.linalg.block_diag(np.eye(agent.n), R) + plant.T @ P @ plant
    assert np.abs(H - expected).max() <= tolerance * np.abs(expected).max()


def _assert_reloads(original: Design, folder: Path) -> None:
    original.save(folder / "design.json")
    loaded = Design.load(folder / "design.json")
    assert np.array_equal(loaded.gain, original.gain)
    assert loaded.decay == pytest.approx(original.decay)
    assert loaded.certificate.basis == original.certificate.basis


class _Contract(ABC):
    @abstractmethod
    def make(self) -> object:
        """The instance to test."""

    def test_is_frozen(self) -> None:
        try:
            value = self.make()
        except attrs.exceptions.FrozenError:
            pytest.fail(f"The class sets attributes, but its base is frozen. {_HOW_TO_FREEZE}")
        try:
            value.extra = 1  # type: ignore[attr-defined]
        except AttributeError:
            return
        pytest.fail(f"{type(value).__name__} is not frozen. {_HOW_TO_FREEZE}")

    def test_can_travel_to_a_worker(self) -> None:
        arrived = pickle.loads(pickle.dumps(self.make()))
        assert same_value(arrived, self.make()), (
            f"A pickled {type(arrived).__name__} differs from a new one. {_HOW_TO_FREEZE}"
        )


class AgentModelContract(_Contract):
    """For an agent that can reach consensus on a complete graph."""

    @abstractmethod
    def make(self) -> AgentModel:
        """The agent to test."""

    def test_gives_the_same_data_every_time(self) -> None:
        assert self.make().data_matrices() == self.make().data_matrices()

    def test_dynamics_explain_the_data(self) -> None:
        agent = self.make()
        data = agent.data_matrices()
        left = data.X - np.hstack([agent.dynamics.A, agent.dynamics.B]) @ data.D
        if data.offset:
            left -= left.mean(axis=1, keepdims=True)
        allowed = _EXACT_RESIDUAL if agent.dynamics.known else _NOISY_RESIDUAL
        assert np.linalg.norm(left) <= allowed * np.linalg.norm(data.X)
        assert (len(agent.state_names), len(agent.input_names)) == (agent.n, agent.m)

    def test_gets_a_design_that_outlives_it(self, tmp_path: Path) -> None:
        result = design(self.make(), _TRIANGLE)
        assert kronecker_decay(self.make(), _TRIANGLE, result.gain) < 1
        _assert_reloads(result, tmp_path)


class TopologyContract(_Contract):
    """For any topology."""

    @abstractmethod
    def make(self) -> Topology:
        """The topology to test."""

    def test_spectrum_covers_its_networks(self) -> None:
        topology = self.make()
        result = design(LinearAgent(1, 1), topology)
        assert result.decay >= topology.spectrum.delta - _ROUNDING
        for network in topology.networks:
            assert (
                kronecker_decay(result.agent, network, result.gain) <= result.decay + _ORACLE_ERROR
            )

    def test_gets_a_design_that_outlives_it(self, tmp_path: Path) -> None:
        _assert_reloads(design(LinearAgent(1, 1), self.make()), tmp_path)


class QFunctionDesignerContract(_Contract):
    """For a designer. Set `needs_stable_agent` if it may refuse unstable ones."""

    tolerance = 1e-6
    needs_stable_agent = False

    @abstractmethod
    def make(self) -> QFunctionDesigner:
        """The designer to test."""

    @_QUICK
    @given(agent=plants(max_radius=0.85))
    def test_matches_the_riccati_equation(self, agent: LinearAgent) -> None:
        _assert_optimal(
            self.make().design(agent, mu=1.1, gamma=3.0).H, agent, 1.1, 3.0, self.tolerance
        )

    @_QUICK
    @given(agent=plants(max_radius=2.0))
    def test_is_never_wrong_on_unstable_agents(self, agent: LinearAgent) -> None:
        allowed = [ConsensusError] if self.needs_stable_agent else []
        with contextlib.suppress(*allowed):
            _assert_optimal(self.make().design(agent).H, agent, 1.0, 1.0, self.tolerance)

    def test_works_from_data(self) -> None:
        model = LinearAgent([[0.5, 1], [0, 0.8]], [0, 1])
        logged: DataAgent = probe(lambda x, u: model.A @ x + model.B @ u, [1, -1], 1)
        _assert_optimal(self.make().design(logged).H, model, 1.0, 1.0, self.tolerance)


class CouplingGainSolverContract(_Contract):
    """For a coupling strategy."""

    @abstractmethod
    def make(self) -> CouplingGainSolver:
        """The strategy to test."""

    def test_solves_an_easy_problem(self) -> None:
        pipeline = ConsensusDesignPipeline(RiccatiDesigner(), self.make())
        # No one c suits these scales, so the strategy has to look at the network.
        for scale in (1.0, 0.05, 20.0):
            network = Network.from_adjacency(scale * _TRIANGLE.adjacency)
            assert kronecker_decay(_CART, network, pipeline.run(_CART, network).gain) < 1

    def test_solves_a_network_known_by_an_enclosure(self) -> None:
        pipeline = ConsensusDesignPipeline(RiccatiDesigner(), self.make())
        assert modal_decay(_CART, _RING_MODES, pipeline.run(_CART, _large_digraph()).gain) < 1

    def test_finds_nothing_where_nothing_exists(self) -> None:
        path = Network.from_adjacency([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
        with pytest.raises(InfeasibleDesign):
            ConsensusDesignPipeline(RiccatiDesigner(), self.make()).run(LinearAgent(3, 1), path)

    def test_designs_meet_their_rate(self) -> None:
        pipeline = ConsensusDesignPipeline(RiccatiDesigner(), self.make())
        decays = []

        @_QUICK
        @given(agent=plants(), network=networks())
        def attempt(agent: LinearAgent, network: Network) -> None:
            with contextlib.suppress(InfeasibleDesign):
                gain = pipeline.run(agent, network, mu=1.05).gain
                decays.append(kronecker_decay(agent, network, gain))
                assert decays[-1] < 1 / 1.05

        attempt()
        assert decays, "The strategy solved none of the problems, though most are easy."


class GainRefinerContract(_Contract):
    """For a refiner."""

    @abstractmethod
    def make(self) -> GainRefiner:
        """The refiner to test."""

    @_QUICK
    @given(agent=plants(max_states=2), network=networks(max_agents=4))
    def test_keeps_a_rate_that_was_met(self, agent: LinearAgent, network: Network) -> None:
        agent, start = solvable(agent, network, decay=0.9)
        gain = self.make().refine(agent, network, start, 1.05)
        assert kronecker_decay(agent, network, gain) < 1 / 1.05

    def test_improves_a_poor_gain(self) -> None:
        def figures(gain: Array) -> Array:
            decay = kronecker_decay(_CART, _TRIANGLE, gain)
            assert decay < 1 / 1.1
            return np.array([decay, kronecker_energy(_CART, _TRIANGLE, gain), np.linalg.norm(gain)])

        ratios = figures(self.make().refine(_CART, _TRIANGLE, _POOR_GAIN, 1.1)) / figures(
            _POOR_GAIN
        )
        if ratios.min() > 1 - _LEAST_IMPROVEMENT:
            # A refiner may leave alone what meets the rate, if it mends what does not.
            mended = self.make().refine(_CART, _TRIANGLE, _POOR_GAIN, 1.4)
            assert kronecker_decay(_CART, _TRIANGLE, mended) < 1 / 1.4, (
                "The refiner neither lowered the decay, energy or size of a poor gain, "
                "nor mended one that misses the rate."
            )

    def test_refines_on_a_network_known_by_an_enclosure(self) -> None:
        pipeline = ConsensusDesignPipeline("riccati", "spectral", refiner=self.make())
        result = pipeline.run(_CART, _large_digraph(), mu=1.1)
        assert modal_decay(_CART, _RING_MODES, result.gain) < 1 / 1.1

    def test_ends_a_pipeline(self, tmp_path: Path) -> None:
        result = ConsensusDesignPipeline("riccati", "spectral", refiner=self.make()).run(
            _CART, _TRIANGLE, mu=1.1
        )
        assert result.route[-1] == type(self.make()).__name__
        _assert_reloads(result, tmp_path)


class RequirementContract(_Contract):
    """For a requirement that some gain meets on `problem`, and some other gain fails."""

    @abstractmethod
    def make(self) -> Requirement:
        """The requirement to test."""

    def problem(self) -> tuple[AgentModel, Topology]:
        """A cart, with position and speed, on a triangle. Override it if that does not suit."""
        return _CART, _TRIANGLE

    def _claim(self, gain: Array, conditions: Conditions | None = None) -> Claim:
        certificate = verify(*self.problem(), gain, conditions=conditions, require=self.make())
        return certificate.claims[-1]

    def _gains(self) -> list[Array]:
        gain = design(*self.problem()).gain
        return [factor * gain for factor in _GAIN_FACTORS]

    def test_gives_the_same_claim_every_time(self) -> None:
        requirement, gains = self.make(), self._gains()
        for gain in (*gains, *reversed(gains)):
            used = verify(*self.problem(), gain, require=requirement).claims[-1]
            assert used == self._claim(gain)

    def test_claim_depends_on_the_gain(self) -> None:
        claims = [self._claim(gain) for gain in self._gains()]
        assert len({claim.value for claim in claims}) > 1, "Every gain has the same value."
        assert not all(claim.holds for claim in claims), (
            "The claim holds for every gain, even one that diverges. Test a tighter limit."
        )

    def test_holds_when_its_value_is_within_its_limit(self) -> None:
        for claim in map(self._claim, self._gains()):
            assert claim.holds == (claim.value <= claim.limit), (
                f"{claim} contradicts its own figures, which the search steers by. Where nothing "
                "can be established, give the value math.inf."
            )

    def test_checks_under_conditions_or_refuses(self) -> None:
        gain = design(*self.problem()).gain
        with contextlib.suppress(InvalidInput):
            claim = self._claim(gain, Conditions(delay=1, link_loss=0.1, mismatch=0.1))
            assert claim.holds == (claim.value <= claim.limit)

    def test_gets_a_design_that_outlives_it(self, tmp_path: Path) -> None:
        result = design(*self.problem(), require=self.make())
        claim = self._claim(result.gain)
        assert claim.holds
        _assert_reloads(result, tmp_path)
        kept = Design.load(tmp_path / "design.json").certificate.claims[-1]
        assert (kept.name, kept.value, kept.limit) == (claim.name, claim.value, claim.limit)


class SolverBackendContract(_Contract):
    """For a backend. Solves are skipped, with its reason, where it cannot run."""

    @abstractmethod
    def make(self) -> SolverBackend:
        """The backend to test."""

    def _available(self) -> SolverBackend:
        if reason := self.make().why_unavailable():
            pytest.skip(reason)
        return self.make()

    def test_runs_or_says_why_not(self) -> None:
        reason = self.make().why_unavailable()
        with pytest.raises(SolverError) if reason else contextlib.nullcontext():
            assert ConsensusDesignPipeline(backend=self.make()).run(_CART, _TRIANGLE).decay < 1

    def test_finds_an_eigenvalue(self) -> None:
        import picos

        bound, problem = picos.RealVariable("bound"), picos.Problem()
        problem.minimize = bound
        problem.require(bound * picos.I(2) >> picos.Constant([[2.0, 1.0], [1.0, 2.0]]))
        assert self._available().solve(problem) is SolveStatus.OPTIMAL
        assert bound.value == pytest.approx(3, abs=1e-5)

    def test_leaves_no_values_after_an_infeasible_problem(self) -> None:
        import picos

        matrix, problem = picos.SymmetricVariable("X", 2), picos.Problem()
        matrix.value = np.eye(2)
        problem.minimize = picos.trace(matrix)
        problem.require(matrix >> picos.I(2), picos.trace(matrix) <= 1)
        assert self._available().solve(problem) is SolveStatus.INFEASIBLE
        assert not matrix.valued

    @_QUICK
    @given(agent=plants())
    def test_solves_the_q_function_program(self, agent: LinearAgent) -> None:
        H = SdpDesigner(polish=False).design(agent, backend=self._available()).H
        _assert_optimal(H, agent, 1.0, 1.0, _SOLVER_ERROR)

    def test_solves_in_threads_as_it_does_alone(self) -> None:
        pipeline = ConsensusDesignPipeline(backend=self._available())

        def gain(gamma: float) -> object:
            return pipeline.run(_CART, _TRIANGLE, gamma=gamma).gain.tolist()

        gammas = [0.5, 1.0, 2.0, 4.0]
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(gain, gammas)) == list(map(gain, gammas))
