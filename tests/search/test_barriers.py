import numpy as np
import pytest
from known import AGENT_1, NETWORK_1, independent_runs, ring

import consensus_framework as cf
from consensus_framework.analysis.decay import worst_mode
from consensus_framework.laws.draft import Packed
from consensus_framework.loops.setting import Setting
from consensus_framework.search.barriers import decay_barrier, quadratic_cost
from consensus_framework.search.chart import MultiplierChart
from consensus_framework.search.tuning import guessed

NOISY = cf.DataAgent.from_runs(independent_runs(AGENT_1, 60, 0.01), cf.BoundedNoise(0.01))
GAIN = 0.25 * cf.RiccatiDesigner().design(AGENT_1, gamma=1e4).K
STEP = 1e-6


def slope(cost):
    return (cost(STEP).value - cost(-STEP).value) / (2 * STEP)


@pytest.mark.parametrize(
    "conditions",
    [(0, 0, 0), (1, 0.2, 0), (0, 0, 0.1), (0, 0.2, 0.1), (1, 0.2, 0.1)],
    ids=str,
)
@pytest.mark.parametrize("network", [ring(5), NETWORK_1], ids=["by mode", "whole"])
@pytest.mark.parametrize("agent", [AGENT_1, NOISY], ids=["model", "noisy"])
def test_the_barrier_has_its_gradient(agent, network, conditions):
    setting, rng = Setting.of(agent, network, cf.Conditions(*conditions)), np.random.default_rng(0)
    loop, modes = guessed(setting.loop(GAIN), setting.modes), setting.modes
    chart, rate = MultiplierChart.around(loop), 1.1 * worst_mode(loop, modes)[1]
    turn, (start, way) = rng.standard_normal(GAIN.shape), 0.1 * rng.standard_normal((2, chart.size))

    def barrier(x):
        moved = chart.applied(loop.with_gain(GAIN + x * turn), start + 100 * x * way)
        return decay_barrier(moved, modes, rate * np.exp(x))

    here = barrier(0)
    expected = (
        np.sum(here.by_gain * turn) + here.by_log_rate + 100 * chart.gradient(start, here) @ way
    )
    assert slope(barrier) == pytest.approx(expected, rel=1e-4)


def test_the_quadratic_cost_has_its_gradient():
    setting, rng = Setting.of(AGENT_1, NETWORK_1, cf.Conditions(1)), np.random.default_rng(0)
    turn, weights = rng.standard_normal(GAIN.shape), rng.standard_normal((4, 5))

    def cost(x):
        loop = setting.loop(GAIN + x * turn)
        return quadratic_cost(loop, weights, setting.modes, np.array([0.2, 0.3, 0.5]), 1.01)

    assert slope(cost) == pytest.approx(np.sum(cost(0).by_gain * turn), rel=1e-4)


def _any_controller(send, local, react):
    return cf.Controller(send, np.hstack([np.zeros((4, 3)), local]), np.tanh(react), 2)


@pytest.mark.parametrize("conditions", [(0, 0, 0), (0, 0.2, 0), (1, 0.2, 0.1)], ids=str)
@pytest.mark.parametrize("network", [ring(5), NETWORK_1], ids=["by mode", "whole"])
def test_a_laws_parameters_have_their_gradient(network, conditions):
    rng = np.random.default_rng(0)
    start = {
        "send": np.hstack([GAIN, np.zeros((2, 2))]),
        "local": 0.1 * rng.standard_normal((4, 2)),
        "react": np.vstack([np.eye(2), np.eye(2)]),
    }
    packed = Packed(cf.Draft(_any_controller, start))
    setting = Setting.of(AGENT_1, network, cf.Conditions(*conditions)).under(packed)
    loop, modes = guessed(setting.loop(packed.start), setting.modes), setting.modes
    loop, rate = loop.balanced(modes), 1.1 * worst_mode(loop, modes)[1]
    turn, weights = rng.standard_normal(packed.start.shape), rng.standard_normal((4, 5))
    mean, shares = setting.mean_loop(packed.start), np.ones(1)
    for cost in (
        lambda x: decay_barrier(loop.with_gain(packed.start + x * turn), modes, rate),
        lambda x: quadratic_cost(
            mean.with_gain(packed.start + x * turn), weights, modes[:1], shares, 0.5 / rate
        ),
    ):
        assert slope(cost) == pytest.approx(np.sum(cost(0).by_gain * turn), rel=1e-3)
