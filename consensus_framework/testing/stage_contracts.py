"""Test suites to inherit, for designers, couplings, refiners and backends."""

import contextlib
from abc import abstractmethod
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from hypothesis import given

from consensus_framework._linalg import Array
from consensus_framework.agents.base import AgentModel
from consensus_framework.agents.data import DataAgent
from consensus_framework.agents.linear import LinearAgent
from consensus_framework.agents.probing import probe
from consensus_framework.backends.base import SolverBackend, SolveStatus
from consensus_framework.coupling.base import CouplingGainSolver
from consensus_framework.designers.base import QFunctionDesigner
from consensus_framework.designers.riccati import RiccatiDesigner
from consensus_framework.designers.sdp import SdpDesigner
from consensus_framework.errors import ConsensusError, InfeasibleDesign, SolverError
from consensus_framework.pipeline import ConsensusDesignPipeline
from consensus_framework.refiners.base import GainRefiner
from consensus_framework.testing.contracts import CART, QUICK, TRIANGLE, Contract, assert_reloads
from consensus_framework.testing.oracles import kronecker_decay, kronecker_energy, modal_decay
from consensus_framework.testing.strategies import networks, plants, solvable
from consensus_framework.topology.network import Network

# It meets mu = 1.1 on the triangle, with decay 0.82, but neither quickly nor cheaply.
_POOR_GAIN = np.array([[0.3, 0.55]])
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


def assert_optimal(H: Array, agent: AgentModel, mu: float, gamma: float, tolerance: float) -> None:
    A, B = mu * agent.dynamics.A, mu * agent.dynamics.B
    R = gamma * np.eye(agent.m)
    P = scipy.linalg.solve_discrete_are(A, B, np.eye(agent.n), R)
    plant = np.hstack([A, B])
    expected = scipy.linalg.block_diag(np.eye(agent.n), R) + plant.T @ P @ plant
    assert np.abs(H - expected).max() <= tolerance * np.abs(expected).max()


class QFunctionDesignerContract(Contract):
    """For a designer. Set `needs_stable_agent` if it may refuse unstable ones."""

    tolerance = 1e-6
    needs_stable_agent = False

    @abstractmethod
    def make(self) -> QFunctionDesigner:
        """The designer to test."""

    @QUICK
    @given(agent=plants(max_radius=0.85))
    def test_matches_the_riccati_equation(self, agent: LinearAgent) -> None:
        assert_optimal(
            self.make().design(agent, mu=1.1, gamma=3.0).H, agent, 1.1, 3.0, self.tolerance
        )

    @QUICK
    @given(agent=plants(max_radius=2.0))
    def test_is_never_wrong_on_unstable_agents(self, agent: LinearAgent) -> None:
        allowed = [ConsensusError] if self.needs_stable_agent else []
        with contextlib.suppress(*allowed):
            assert_optimal(self.make().design(agent).H, agent, 1.0, 1.0, self.tolerance)

    def test_works_from_data(self) -> None:
        model = LinearAgent([[0.5, 1], [0, 0.8]], [0, 1])
        logged: DataAgent = probe(lambda x, u: model.A @ x + model.B @ u, [1, -1], 1)
        assert_optimal(self.make().design(logged).H, model, 1.0, 1.0, self.tolerance)


class CouplingGainSolverContract(Contract):
    """For a coupling strategy."""

    @abstractmethod
    def make(self) -> CouplingGainSolver:
        """The strategy to test."""

    def test_solves_an_easy_problem(self) -> None:
        pipeline = ConsensusDesignPipeline(RiccatiDesigner(), self.make())
        # No one c suits these scales, so the strategy has to look at the network.
        for scale in (1.0, 0.05, 20.0):
            network = Network.from_adjacency(scale * TRIANGLE.adjacency)
            assert kronecker_decay(CART, network, pipeline.run(CART, network).gain) < 1

    def test_solves_a_network_known_by_an_enclosure(self) -> None:
        pipeline = ConsensusDesignPipeline(RiccatiDesigner(), self.make())
        assert modal_decay(CART, _RING_MODES, pipeline.run(CART, _large_digraph()).gain) < 1

    def test_finds_nothing_where_nothing_exists(self) -> None:
        path = Network.from_adjacency([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
        with pytest.raises(InfeasibleDesign):
            ConsensusDesignPipeline(RiccatiDesigner(), self.make()).run(LinearAgent(3, 1), path)

    def test_designs_meet_their_rate(self) -> None:
        pipeline = ConsensusDesignPipeline(RiccatiDesigner(), self.make())
        decays = []

        @QUICK
        @given(agent=plants(), network=networks())
        def attempt(agent: LinearAgent, network: Network) -> None:
            with contextlib.suppress(InfeasibleDesign):
                gain = pipeline.run(agent, network, mu=1.05).gain
                decays.append(kronecker_decay(agent, network, gain))
                assert decays[-1] < 1 / 1.05

        attempt()
        assert decays, "The strategy solved none of the problems, though most are easy."


class GainRefinerContract(Contract):
    """For a refiner."""

    @abstractmethod
    def make(self) -> GainRefiner:
        """The refiner to test."""

    @QUICK
    @given(agent=plants(max_states=2), network=networks(max_agents=4))
    def test_keeps_a_rate_that_was_met(self, agent: LinearAgent, network: Network) -> None:
        agent, start = solvable(agent, network, decay=0.9)
        gain = self.make().refine(agent, network, start, 1.05)
        assert kronecker_decay(agent, network, gain) < 1 / 1.05

    def test_improves_a_poor_gain(self) -> None:
        def figures(gain: Array) -> Array:
            decay = kronecker_decay(CART, TRIANGLE, gain)
            assert decay < 1 / 1.1
            return np.array([decay, kronecker_energy(CART, TRIANGLE, gain), np.linalg.norm(gain)])

        ratios = figures(self.make().refine(CART, TRIANGLE, _POOR_GAIN, 1.1)) / figures(_POOR_GAIN)
        if ratios.min() > 1 - _LEAST_IMPROVEMENT:
            # A refiner may leave alone what meets the rate, if it mends what does not.
            mended = self.make().refine(CART, TRIANGLE, _POOR_GAIN, 1.4)
            assert kronecker_decay(CART, TRIANGLE, mended) < 1 / 1.4, (
                "The refiner neither lowered the decay, energy or size of a poor gain, "
                "nor mended one that misses the rate."
            )

    def test_refines_on_a_network_known_by_an_enclosure(self) -> None:
        pipeline = ConsensusDesignPipeline("riccati", "spectral", refiner=self.make())
        result = pipeline.run(CART, _large_digraph(), mu=1.1)
        assert modal_decay(CART, _RING_MODES, result.gain) < 1 / 1.1

    def test_ends_a_pipeline(self, tmp_path: Path) -> None:
        result = ConsensusDesignPipeline("riccati", "spectral", refiner=self.make()).run(
            CART, TRIANGLE, mu=1.1
        )
        assert result.route[-1] == type(self.make()).__name__
        assert_reloads(result, tmp_path)


class SolverBackendContract(Contract):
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
            assert ConsensusDesignPipeline(backend=self.make()).run(CART, TRIANGLE).decay < 1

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

    @QUICK
    @given(agent=plants())
    def test_solves_the_q_function_program(self, agent: LinearAgent) -> None:
        H = SdpDesigner(polish=False).design(agent, backend=self._available()).H
        assert_optimal(H, agent, 1.0, 1.0, _SOLVER_ERROR)

    def test_solves_in_threads_as_it_does_alone(self) -> None:
        pipeline = ConsensusDesignPipeline(backend=self._available())

        def gain(gamma: float) -> object:
            return pipeline.run(CART, TRIANGLE, gamma=gamma).gain.tolist()

        gammas = [0.5, 1.0, 2.0, 4.0]
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(gain, gammas)) == list(map(gain, gammas))
