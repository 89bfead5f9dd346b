import numpy as np
import pytest
from known import AGENT_1, independent_runs

import consensus_framework as cf
from consensus_framework.laws.controller import static
from consensus_framework.loops.closing import close
from consensus_framework.search.barriers import decay_barrier, quadratic_cost

MODES = np.array([0.8, 1.1 + 0.2j])
NOISY = cf.DataAgent.from_runs(independent_runs(AGENT_1, 60, 0.05), cf.BoundedNoise(0.05))
COSTS = {
    "barrier": lambda loop, rate: decay_barrier(loop, MODES, rate),
    "energy": lambda loop, rate: quadratic_cost(loop, loop.input, MODES, np.array([0.3, 0.7])),
}


@pytest.mark.parametrize("cost", COSTS.values(), ids=COSTS)
@pytest.mark.parametrize("agent", [AGENT_1, NOISY], ids=["model", "noisy"])
def test_gradients_match_differences(agent, cost):
    gain = cf.RiccatiDesigner().design(AGENT_1).K
    turn, step = np.random.default_rng(0).standard_normal(gain.shape), 1e-6

    def at(x):
        return cost(close(agent.dynamics, static(gain + x * turn)), 0.9 * np.exp(x))

    slope = np.sum(at(0).by_gain * turn) + at(0).by_log_rate
    assert slope == pytest.approx((at(step).value - at(-step).value) / (2 * step), rel=1e-5)
