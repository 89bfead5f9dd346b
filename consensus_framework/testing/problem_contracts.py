"""Test suites to inherit, for what states a problem: agents, topologies and requirements."""

import contextlib
from abc import abstractmethod
from pathlib import Path

import numpy as np

from consensus_framework._linalg import Array
from consensus_framework.agents.base import AgentModel
from consensus_framework.agents.linear import LinearAgent
from consensus_framework.auto.checking import verify
from consensus_framework.auto.designing import design
from consensus_framework.errors import InvalidInput
from consensus_framework.loops.conditions import Conditions
from consensus_framework.requirements.base import Claim, Requirement
from consensus_framework.result.design import Design
from consensus_framework.testing.contracts import (
    CART,
    ORACLE_ERROR,
    ROUNDING,
    TRIANGLE,
    Contract,
    assert_reloads,
)
from consensus_framework.testing.oracles import kronecker_decay
from consensus_framework.topology.base import Topology

# Multiples of a good gain: from none at all to far past the edge of stability.
_GAIN_FACTORS = (0.0, 0.1, 0.5, 0.9, 1.0, 1.1, 2.0, 10.0, 1e3)

# Relative residuals: of rounding alone, and of a fit that explains most of a noisy log.
_EXACT_RESIDUAL = 1e-6
_NOISY_RESIDUAL = 0.5


class AgentModelContract(Contract):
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
        result = design(self.make(), TRIANGLE)
        assert kronecker_decay(self.make(), TRIANGLE, result.gain) < 1
        assert_reloads(result, tmp_path)


class TopologyContract(Contract):
    """For any topology."""

    @abstractmethod
    def make(self) -> Topology:
        """The topology to test."""

    def test_spectrum_covers_its_networks(self) -> None:
        topology = self.make()
        result = design(LinearAgent(1, 1), topology)
        assert result.decay >= topology.spectrum.delta - ROUNDING
        for network in topology.networks:
            assert (
                kronecker_decay(result.agent, network, result.gain) <= result.decay + ORACLE_ERROR
            )

    def test_gets_a_design_that_outlives_it(self, tmp_path: Path) -> None:
        assert_reloads(design(LinearAgent(1, 1), self.make()), tmp_path)


class RequirementContract(Contract):
    """For a requirement that some gain meets on `problem`, and some other gain fails."""

    @abstractmethod
    def make(self) -> Requirement:
        """The requirement to test."""

    def problem(self) -> tuple[AgentModel, Topology]:
        """A cart, with position and speed, on a triangle. Override it if that does not suit."""
        return CART, TRIANGLE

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
        assert_reloads(result, tmp_path)
        kept = Design.load(tmp_path / "design.json").certificate.claims[-1]
        assert (kept.name, kept.value, kept.limit) == (claim.name, claim.value, claim.limit)
