import attrs
import numpy as np
import pytest
from running import Fixed

import consensus_framework as cf
from consensus_framework.testing import ControlLawContract


class TestStaticLaw(ControlLawContract):
    def make(self):
        return cf.StaticLaw()


class Searched(ControlLawContract):
    """Each further design of these laws takes seconds."""

    @pytest.mark.slow
    def test_carts_agree_as_fast_as_claimed(self):
        super().test_carts_agree_as_fast_as_claimed()

    @pytest.mark.slow
    def test_carts_that_agree_keep_their_speed(self):
        super().test_carts_that_agree_keep_their_speed()

    @pytest.mark.slow
    def test_holds_under_delay_or_says_why_not(self):
        super().test_holds_under_delay_or_says_why_not()


class TestMemoryLaw(Searched):
    def make(self):
        return cf.MemoryLaw()


class TestTrackingLaw(Searched):
    def make(self):
        return cf.TrackingLaw()


@pytest.mark.slow
class TestIntegralAction(ControlLawContract):
    def make(self):
        return cf.MemoryLaw(integrate=["x1"])


@pytest.mark.slow
class TestRamp(ControlLawContract):
    def make(self):
        return cf.TrackingLaw(reference="ramp")


@pytest.mark.slow
class TestConstant(ControlLawContract):
    keeps_speed = False

    def make(self):
        return cf.TrackingLaw(reference="constant")


@attrs.frozen
class Refusing(cf.ControlLaw):
    error: type
    text: str

    def drafts(self, problem):
        raise self.error(self.text)


def suite_for(law):
    return type("Suite", (ControlLawContract,), {"make": lambda self: law})()


def test_a_law_that_sends_all_agents_home_fails():
    # Its reference starts from the agent, as the certificate demands, but then fades.
    home = cf.Controller([[0, 1]], [[-0.5, 0.5], [0, 0.9]], [[0], [0.5]], 1, start=1, carried=1)
    suite = suite_for(Fixed(home))
    suite.test_integrators_agree_as_fast_as_claimed()
    with pytest.raises(AssertionError, match="a place of its own"):
        suite.test_agents_that_agree_stay_where_they_are()


def test_a_law_that_brakes_the_carts_fails():
    local = [[-0.5, -1, 0.5], [0, 0, 1]]
    brake = cf.Controller([[0, 0, 1]], local, [[0], [0.5]], 1, start=[[1, 0]], carried=1)
    with pytest.raises(AssertionError, match="keeps_speed"):
        suite_for(Fixed(brake)).test_carts_that_agree_keep_their_speed()


def test_a_law_whose_memory_runs_away_fails():
    # Its last entry sums the reference, which the agents agree on.
    local = [[-1, 1, 0], [0, 1, 0], [0, 1, 1]]
    summing = cf.Controller([[0, 1, 1]], local, [[0], [0.1], [0.3]], 2, start=[[1], [0]], carried=2)
    with pytest.raises(AssertionError, match="still grows"):
        suite_for(Fixed(summing)).test_memory_stays_bounded()


def test_nodes_that_are_slower_than_the_claim_fail(monkeypatch):
    act = cf.Node.act
    monkeypatch.setattr(cf.Node, "act", lambda node: 0.6 * act(node))
    with pytest.raises(AssertionError, match="is claimed"):
        TestStaticLaw().test_integrators_agree_as_fast_as_claimed()


def test_giving_up_fails():
    with pytest.raises(cf.InvalidInput):
        suite_for(Refusing(cf.InvalidInput, "No.")).test_integrators_agree_as_fast_as_claimed()
    with pytest.raises(pytest.fail.Exception, match="without naming it"):
        suite_for(Refusing(cf.InvalidInput, "No.")).test_holds_under_delay_or_says_why_not()
    idle = cf.Controller(np.zeros((1, 1)), [[0]], [[1]])
    with pytest.raises(cf.InfeasibleDesign):
        suite_for(Fixed(idle)).test_holds_under_delay_or_says_why_not()
    suite_for(Refusing(cf.InvalidInput, "No delay.")).test_holds_under_delay_or_says_why_not()
