"""Every built-in passes the suites that plugin authors inherit."""

import attrs
import numpy as np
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


@attrs.frozen
class WithArrays(cf.AgentModel):
    A: np.ndarray
    B: np.ndarray

    def data_matrices(self):
        return cf.DataMatrices.from_model(self.A, self.B)


@attrs.frozen
class Centred(cf.CouplingGainSolver):
    factors: np.ndarray = attrs.field(factory=lambda: np.ones(2))

    def propose(self, problem, backend):
        return cf.Coupling(self.factors.mean() * problem.spectrum.centring_c)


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
        "arrays": lambda: WithArrays(np.array(AGENT_3.A), np.array(AGENT_3.B)),
    },
)
TestRequirements = suite(testing.RequirementContract, {"limit": lambda: cf.InputLimit(1, 0.5)})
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
TestCouplings = suite(
    testing.CouplingGainSolverContract, by_name("coupling", *STRATEGIES) | {"centred": Centred}
)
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


class Constant(cf.CouplingGainSolver):
    def propose(self, problem, backend):
        return cf.Coupling(0.3)


class Defeatist(cf.CouplingGainSolver):
    def propose(self, problem, backend):
        return cf.Coupling(None, "Too hard.")


class NeedsEveryMode(cf.CouplingGainSolver):
    def propose(self, problem, backend):
        return cf.Coupling(None if problem.spectrum.enclosed else problem.spectrum.centring_c)


@attrs.frozen
class Scaling(cf.GainRefiner):
    factor: float

    def improve(self, problem, backend):
        return self.factor * problem.gain


class StopsAtAnEnclosure(cf.SpeedRefiner):
    def improve(self, problem, backend):
        return 0 * problem.gain if problem.spectrum.enclosed else super().improve(problem, backend)


class Forgetful(Constant):
    def __init__(self):
        self.__dict__["factor"] = 2

    def __reduce__(self):
        return object.__new__, (Forgetful,)


class Thawed(Constant):
    __setattr__ = object.__setattr__


@pytest.mark.parametrize(
    ("stage", "test"),
    [
        (Constant(), "test_solves_an_easy_problem"),
        (Defeatist(), "test_designs_meet_their_rate"),
        (NeedsEveryMode(), "test_solves_a_network_known_by_an_enclosure"),
        (Forgetful(), "test_can_travel_to_a_worker"),
        (Scaling(1.0), "test_improves_a_poor_gain"),
        (Scaling(0.9999), "test_improves_a_poor_gain"),
        (StopsAtAnEnclosure(), "test_refines_on_a_network_known_by_an_enclosure"),
    ],
)
def test_a_bad_stage_fails_its_contract(stage, test):
    is_refiner = isinstance(stage, cf.GainRefiner)

    class Suite(testing.GainRefinerContract if is_refiner else testing.CouplingGainSolverContract):
        def make(self):
            return stage

    with pytest.raises((AssertionError, cf.InfeasibleDesign)):
        getattr(Suite(), test)()


@attrs.frozen
class Reporting(cf.Requirement):
    claim: object

    def check(self, candidate):
        return self.claim(np.linalg.norm(candidate.gain))


@pytest.mark.parametrize(
    ("claim", "test"),
    [
        (lambda size: cf.Claim("size", 0.5, 1), "test_claim_depends_on_the_gain"),
        (lambda size: cf.Claim("size", min(size, 1), 1), "test_claim_depends_on_the_gain"),
        (
            lambda size: cf.Claim("size", size, 1, holds=True),
            "test_holds_when_its_value_is_within_its_limit",
        ),
        (
            lambda size: cf.Claim("size", size, 1, holds=False),
            "test_holds_when_its_value_is_within_its_limit",
        ),
    ],
)
def test_a_bad_requirement_fails_its_contract(claim, test):
    class Suite(testing.RequirementContract):
        def make(self):
            return Reporting(claim)

    with pytest.raises((AssertionError, cf.InvalidInput)):
        getattr(Suite(), test)()


def test_a_class_that_is_not_frozen_is_told_what_to_do():
    class Suite(testing.CouplingGainSolverContract):
        def make(self):
            return Thawed()

    with pytest.raises(pytest.fail.Exception, match=r"Thawed is not frozen.*@attrs.frozen"):
        Suite().test_is_frozen()
