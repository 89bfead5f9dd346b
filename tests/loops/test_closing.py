import numpy as np
import pytest
from known import AGENT_1, NETWORK_1, closed_loop, path

import consensus_framework as cf
from consensus_framework.analysis.decay import nominal_decay
from consensus_framework.certificates.lyapunov import proves_decay
from consensus_framework.laws.controller import Controller, static
from consensus_framework.loops.closing import close
from consensus_framework.loops.network import NetworkLoop


def test_the_whole_network_is_the_kronecker_loop_and_has_its_adjoint():
    rng = np.random.default_rng(0)
    gain, (x, y) = rng.standard_normal((2, 3)), rng.standard_normal((2, 5, 3))
    whole = NetworkLoop(close(AGENT_1.dynamics, static(gain)), NETWORK_1.laplacian)
    expected, step = closed_loop(AGENT_1, NETWORK_1, gain), whole.loop.step
    np.testing.assert_allclose(whole.dense(step), expected)
    np.testing.assert_allclose(whole.read(step, x).ravel(), expected @ x.ravel())
    np.testing.assert_allclose(whole.read_back(step, y).ravel(), expected.T @ y.ravel())


def test_a_controller_with_memory_needs_nothing_new_to_be_proved():
    # u = −αz + βw with w⁺ = u is the heavy-ball method, whose best decay is (√κ − 1)/(√κ + 1).
    spectrum = path(10).spectrum
    low, high = np.sqrt(spectrum.vertices.real)
    best, alpha = (high - low) / (high + low), 4 / (low + high) ** 2
    controller = Controller([[alpha, 0]], [[0, best**2]] * 2, [[1], [1]], memory=1)
    loop = close(cf.LinearAgent(1, 1).dynamics, controller)
    assert nominal_decay(loop, spectrum.modes) == pytest.approx(0.726543, abs=1e-6)
    with np.errstate(all="ignore"):
        proved = [proves_decay(loop, spectrum, best, best + gap) for gap in (-1e-4, 1e-3)]
    assert proved == [False, True]
