"""For plugin authors: Hypothesis strategies, and a contract suite for each abstract class.

It needs pytest and Hypothesis, from the extra ``[test]``.
"""

import pytest

pytest.register_assert_rewrite("consensus_framework.testing.contracts")

from consensus_framework.testing.contracts import (  # noqa: E402
    AgentModelContract,
    CouplingGainSolverContract,
    GainRefinerContract,
    QFunctionDesignerContract,
    RequirementContract,
    SolverBackendContract,
    TopologyContract,
)
from consensus_framework.testing.oracles import kronecker_decay  # noqa: E402
from consensus_framework.testing.strategies import logs, networks, plants  # noqa: E402

__all__ = [
    "AgentModelContract",
    "CouplingGainSolverContract",
    "GainRefinerContract",
    "QFunctionDesignerContract",
    "RequirementContract",
    "SolverBackendContract",
    "TopologyContract",
    "kronecker_decay",
    "logs",
    "networks",
    "plants",
]
