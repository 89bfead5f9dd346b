import attrs
import pytest
from known import AGENT_3, CART, NETWORK_3, ring

import consensus_framework as cf


class Centred(cf.CouplingGainSolver):
    def propose(self, problem, backend):
        return cf.Coupling(problem.spectrum.centring_c)


class Broken(cf.QFunctionDesigner):
    def compute_h(self, problem, backend):
        raise cf.SolverError("It broke.")


@attrs.frozen
class Scaling(cf.GainRefiner):
    factor: float
    seen: list = attrs.Factory(list)

    def improve(self, problem, backend):
        self.seen.append(problem)
        return self.factor * problem.gain


def test_design_takes_custom_stages():
    result = cf.design(AGENT_3, NETWORK_3, designer="sdp", coupling=Centred())
    assert (result.route[0][:11], result.route[1]) == ("SdpDesigner", "Centred")
    assert result.c == pytest.approx(8 / 31)


def test_a_stage_that_breaks_down_is_not_passed_over_in_silence():
    assert any("It broke." in text for text in cf.design(CART, ring(4), designer=Broken()).warnings)


def test_any_refiner_gets_the_limits_and_is_held_to_max_gain():
    refiner, lines = Scaling(0.5), []
    limits = {"max_gain": 50, "time_limit": 60, "progress": lines.append}
    cf.design(CART, ring(4), refiner=refiner, **limits)
    cf.ConsensusDesignPipeline(refiner=refiner).run(CART, ring(4), **limits)
    assert [problem.max_gain for problem in refiner.seen] == [50, 50]
    assert all(0 < problem.time_limit <= 60 and problem.progress for problem in refiner.seen)
    assert {"finding the network's modes", "certifying the gain"} <= set(lines)
    with pytest.raises(cf.SolverError, match="past max_gain"):
        cf.design(CART, ring(4), refiner=Scaling(3.0), max_gain=0.5)
    with pytest.raises(cf.InvalidInput, match="cannot honour"):
        cf.ConsensusDesignPipeline().run(CART, ring(4), max_gain=1)
