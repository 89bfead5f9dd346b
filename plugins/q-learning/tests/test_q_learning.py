import pytest
from consensus_q_learning import QLearningDesigner

import consensus_framework as cf
from consensus_framework.testing import QFunctionDesignerContract


class TestQLearning(QFunctionDesignerContract):
    needs_stable_agent = True

    def make(self):
        return QLearningDesigner()


def test_an_unstable_agent_needs_a_first_gain():
    agent = cf.LinearAgent(1.4, 0.7)
    with pytest.raises(cf.SolverError, match="stabilising first gain"):
        cf.create("designer", "q-learning").design(agent)
    assert QLearningDesigner(2.0).design(agent).H22.item() == pytest.approx(2.7328, abs=1e-4)
