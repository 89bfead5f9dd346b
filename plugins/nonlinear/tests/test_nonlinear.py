import numpy as np
import pytest
from consensus_nonlinear import NonlinearAgent, PendulumAgent

import consensus_framework as cf
from consensus_framework.testing import AgentModelContract


def tank(level, inflow):
    return level + 0.1 * (inflow - np.sqrt(level))


class TestTank(AgentModelContract):
    def make(self):
        return NonlinearAgent(tank, state=4, input=2)


class TestPendulum(AgentModelContract):
    def make(self):
        return cf.create("agent", "pendulum", length=0.5)


def test_matches_the_analytic_linearisation_and_says_it_is_local():
    agent = PendulumAgent(angle=1.0)
    np.testing.assert_allclose(agent.dynamics.A, [[1, 0.01], [0.0981 * np.cos(1), 1]], atol=1e-9)
    assert "only near" in cf.design(agent, cf.read_network("ring:4")).warnings[0]


def test_nodes_apply_the_input_that_holds_the_operating_point():
    node = cf.design(NonlinearAgent(tank, state=4, input=2), cf.read_network("ring:4")).node(0)
    node.send([4])
    assert tank(4, node.act()) == pytest.approx([4])


def test_refuses_a_point_that_is_no_equilibrium():
    with pytest.raises(cf.InvalidInput, match="no equilibrium"):
        NonlinearAgent(tank, state=4, input=1).data_matrices()
