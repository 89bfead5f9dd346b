"""A test suite to inherit, for control laws."""

import math
from abc import abstractmethod
from pathlib import Path

import numpy as np
import pytest

from consensus_framework._linalg import Array
from consensus_framework.agents.linear import LinearAgent
from consensus_framework.auto.designing import design
from consensus_framework.errors import InvalidInput
from consensus_framework.laws.base import ControlLaw
from consensus_framework.loops.conditions import Conditions
from consensus_framework.result.design import Design
from consensus_framework.testing.contracts import CART, Contract
from consensus_framework.testing.node_runs import run_nodes
from consensus_framework.testing.values import same_value
from consensus_framework.topology.network import Network

_INTEGRATOR = LinearAgent(1, 1)
_PATH = Network.from_adjacency(np.eye(4, k=1) + np.eye(4, k=-1))
# A run lasts until its claim has come to this, which is well above rounding if the mean is zero.
_DEPTH = 1e-24
# Repeated poles slow the start of a run, so it need show only this share of the claimed log decay.
_SHOWN_SHARE = 0.8
# Below this, a run is too short to show a rate.
_FASTEST_SEEN = 0.3
_NEAR = 1e-6

_designs: list[tuple[object, Design]] = []


def _scattered(agent: LinearAgent) -> Array:
    return np.random.default_rng(0).uniform(1, 2, (_PATH.size, agent.n))


def _steps(result: Design) -> int:
    return math.ceil(math.log(_DEPTH) / math.log(max(result.decay, _FASTEST_SEEN)))


def _assert_decays(result: Design, agent: LinearAgent, delay: int = 0) -> None:
    start = _scattered(agent)
    run = run_nodes(result, agent, start - start.mean(axis=0), _steps(result), delay)
    at_rounding = np.ptp(run.states[-3:], axis=1).max() < _DEPTH / 100
    assert at_rounding or run.decay <= max(result.decay, _FASTEST_SEEN) ** _SHOWN_SHARE, (
        f"The nodes show a decay of {run.decay:.4g}, but {result.decay:.4g} is claimed."
    )


class ControlLawContract(Contract):
    """For a law. Its nodes run against integrators and carts on a path of four agents.

    Set `keeps_speed` to False if the law is meant to bring moving agents to rest.
    """

    keeps_speed = True

    @abstractmethod
    def make(self) -> ControlLaw:
        """The law to test."""

    def _design(self, agent: LinearAgent, delay: int = 0) -> Design:
        """The tests share each design, since its search takes far longer than they do."""
        law = self.make()
        for problem, known in _designs:
            if same_value(problem, (law, agent, delay)):
                return known
        found = design(agent, _PATH, objective="speed", conditions=Conditions(delay), law=law)
        _designs.append(((law, agent, delay), found))
        return found

    def test_integrators_agree_as_fast_as_claimed(self) -> None:
        _assert_decays(self._design(_INTEGRATOR), _INTEGRATOR)

    def test_carts_agree_as_fast_as_claimed(self) -> None:
        _assert_decays(self._design(CART), CART)

    def test_holds_under_delay_or_says_why_not(self) -> None:
        try:
            result = self._design(_INTEGRATOR, delay=1)
        except InvalidInput as refusal:
            if "delay" not in str(refusal).lower():
                pytest.fail(f"The law refuses a delay without naming it: {refusal}")
        else:
            _assert_decays(result, _INTEGRATOR, delay=1)

    def test_agents_that_agree_stay_where_they_are(self) -> None:
        result = self._design(_INTEGRATOR)
        run = run_nodes(result, _INTEGRATOR, np.full((_PATH.size, 1), 5.0), _steps(result))
        assert run.states[-1] == pytest.approx(5.0, rel=_NEAR), (
            "The law takes the agents to a place of its own, which needs no agreement."
        )

    def test_carts_that_agree_keep_their_speed(self) -> None:
        result, speed = self._design(CART), 1.0 if self.keeps_speed else 0.0
        run = run_nodes(result, CART, np.tile([5.0, 1.0], (_PATH.size, 1)), _steps(result))
        assert run.states[-1, :, 1] == pytest.approx(speed, abs=_NEAR), (
            f"Carts that all began at speed 1 should end at {speed:g}. See keeps_speed."
        )

    def test_memory_stays_bounded(self) -> None:
        result = self._design(_INTEGRATOR)
        run = run_nodes(result, _INTEGRATOR, _scattered(_INTEGRATOR), 2 * _steps(result))
        early, late = (np.abs(half).max(initial=0.0) for half in np.split(run.memories, 2))
        assert late <= early * (1 + _NEAR), "The nodes' memory still grows after they agree."

    def test_a_saved_design_runs_the_same(self, tmp_path: Path) -> None:
        original = self._design(_INTEGRATOR)
        original.save(tmp_path / "design.json")
        loaded = Design.load(tmp_path / "design.json")
        assert loaded.decay == pytest.approx(original.decay)
        before, after = (
            run_nodes(each, _INTEGRATOR, _scattered(_INTEGRATOR), 10) for each in (original, loaded)
        )
        assert np.array_equal(after.states, before.states)
