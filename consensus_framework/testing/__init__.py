"""For plugin authors: Hypothesis strategies, and a contract suite for each abstract class.

It needs pytest and Hypothesis, from the extra ``[test]``.
"""

import pytest

for _module in ("contracts", "law_contract", "problem_contracts", "stage_contracts"):
    pytest.register_assert_rewrite(f"{__name__}.{_module}")

from consensus_framework.testing.law_contract import ControlLawContract  # noqa: E402
from consensus_framework.testing.oracles import kronecker_decay  # noqa: E402
from consensus_framework.testing.problem_contracts import (  # noqa: E402
    AgentModelContract,
    RequirementContract,
    TopologyContract,
)
from consensus_framework.testing.stage_contracts import (  # noqa: E402
    CouplingGainSolverContract,
    GainRefinerContract,
    QFunctionDesignerContract,
    SolverBackendContract,
)
from consensus_framework.testing.strategies import logs, networks, plants  # noqa: E402

__all__ = [
    "AgentModelContract",
    "ControlLawContract",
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
