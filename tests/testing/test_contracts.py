"""Every built-in passes the suites that plugin authors inherit."""

import attrs
import pytest
from known import AGENT_1, AGENT_3, NETWORK_3, STRATEGIES, path, ring, run_log

import consensus_framework as cf
from consensus_framework import testing


def suite(contract, instances):
    """The contract, once for each named way to make an instance."""

    class Suite(contract):
        @pytest.fixture(autouse=True, scope="class", params=instances)
        @classmethod
        def _choose(cls, request):
            cls.factory = staticmethod(instances[request.param])

        def make(self):
            return self.factory()

    return Suite


def by_name(kind, *names):
    return {name: lambda name=name: cf.create(kind, name) for name in names}


@attrs.frozen
class KnownModes(cf.Topology):
    def compute_spectrum(self):
        return cf.Spectrum([1, 2 + 1j, 2 - 1j])


def output_agent():
    states, inputs = run_log(AGENT_3, 40)
    return cf.OutputDataAgent(states[:, 0], inputs, 3)


TestAgents = suite(
    testing.AgentModelContract,
    {
        "linear": lambda: AGENT_1,
        "data": lambda: cf.DataAgent(*run_log(AGENT_3, 20)),
        "noisy": lambda: cf.DataAgent(*run_log(AGENT_3, 100, 0.01, offset=1.0), offset=True),
        "output": output_agent,
    },
)
TestTopologies = suite(
    testing.TopologyContract,
    {
        "network": lambda: NETWORK_3,
        "leader": lambda: ring(4).with_leader({0: 2}),
        "bounds": lambda: cf.SpectrumBounds(1, 4),
        "family": lambda: cf.NetworkFamily([ring(5), path(4)]),
        "custom": KnownModes,
    },
)
TestDesigners = suite(testing.QFunctionDesignerContract, by_name("designer", "sdp", "riccati"))
TestCouplings = suite(testing.CouplingGainSolverContract, by_name("coupling", *STRATEGIES))
TestRefiners = suite(testing.GainRefinerContract, by_name("refiner", "speed", "energy"))
TestBackends = suite(testing.SolverBackendContract, by_name("backend", "cvxopt", "mosek"))


def test_the_designer_contract_can_fail():
    class Inflated(cf.RiccatiDesigner):
        def compute_h(self, problem, backend):
            return 1.001 * super().compute_h(problem, backend)

    class Suite(testing.QFunctionDesignerContract):
        def make(self):
            return Inflated()

    with pytest.raises(AssertionError):
        Suite().test_works_from_data()
