import pytest
from known import AGENT_1, AGENT_3, CART, ring, run_log

import consensus_framework as cf
from consensus_framework.loops.conditions import delay_steps

LOSSY = cf.Conditions(link_loss=0.1)


@pytest.mark.parametrize(
    ("delay", "dt", "steps"),
    [("100 ms", 0.05, 2), ("0.3s", 0.1, 3), ("101 ms", 0.05, 3), ("1 us", 1, 1), ("4", None, 4)],
)
def test_a_message_delay_is_rounded_up_to_whole_steps(delay, dt, steps):
    assert delay_steps(cf.Conditions(delay), dt) == steps


def tangled(agents):
    return cf.Network.from_adjacency(
        cf.read_network(f"directed-ring:{agents}").adjacency.toarray() * range(1, agents + 1)
    )


class OnlyModes(cf.Topology):
    def compute_spectrum(self):
        return cf.Spectrum([1, 2])


def from_outputs():
    states, inputs = run_log(AGENT_3, 40)
    return cf.OutputDataAgent(states[:, 0], inputs, 3)


REFUSED = {
    "with its unit": lambda: cf.Conditions(delay=0.1),
    "not '3 parsecs'": lambda: cf.Conditions(delay="3 parsecs"),
    "For 10 %, give 0.1": lambda: cf.Conditions(link_loss=10),
    "mismatch must be at least 0": lambda: cf.Conditions(mismatch=-0.1),
    "no sample time": lambda: cf.design(AGENT_1, ring(4), conditions=cf.Conditions("1 s")),
    "1.5 steps": lambda: cf.LinearAgent(1, 1, 0.1, input_delay="150 ms"),
    "past the limit of 200": lambda: cf.design(CART, ring(4), conditions=cf.Conditions(10**9)),
    "instance of Conditions": lambda: cf.design(CART, ring(4), conditions={"delay": 1}),
    "settle or mu": lambda: cf.design(CART, ring(4), 1.1, settle=20),
    "at least one step": lambda: cf.design(CART, ring(4), settle="1 ms"),
    "R or gamma": lambda: cf.design(CART, ring(4), R=1, gamma=2),
    "R must be positive definite": lambda: cf.design(AGENT_1, ring(4), R=[1, 0]),
    "all agents at once": lambda: cf.design(CART, tangled(150), conditions=LOSSY),
    "OnlyModes alone": lambda: cf.design(CART, OnlyModes(), conditions=LOSSY),
    "its past inputs": lambda: cf.design(
        from_outputs(), ring(4), conditions=cf.Conditions(mismatch=0.1)
    ),
    "Did you mean 'x1'": lambda: CART.with_outputs(["x11"]),
    "looks transposed": lambda: CART.with_outputs([[1], [0]]),
    "column per output": lambda: cf.verify(CART.with_outputs("x1"), ring(4), [1, 1]),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_wrong_or_cannot_be_certified_is_refused_by_name(message):
    with pytest.raises(cf.InvalidInput, match=message):
        REFUSED[message]()


def test_a_gain_that_counts_on_its_losses_is_flagged():
    agent, conditions = cf.LinearAgent(1, 1), cf.Conditions(link_loss=0.5)
    complete = cf.read_network("complete:30")
    fastest = cf.design(agent, complete, objective="speed", conditions=cf.Conditions(0, 0.6))
    assert 30 * fastest.gain.item() > 2
    assert any("counts on its losses" in warning for warning in fastest.warnings)
    assert 30 * cf.design(agent, complete, conditions=conditions).gain.item() < 2
