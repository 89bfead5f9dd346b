import pytest
from consensus_qics import QicsBackend

import consensus_framework as cf
from consensus_framework.testing import SolverBackendContract


class TestQics(SolverBackendContract):
    def make(self):
        return QicsBackend()


def test_name_serves_the_robust_certificate_on_complex_modes():
    ring = cf.read_network("directed-ring:3")
    agent = cf.probe(lambda x, u: 0.9 * x + u, [1.0], 1, steps=50)
    data = agent.data_matrices()
    runs = [([x, after], [u]) for (x, u), (after,) in zip(data.D.T, data.X.T, strict=True)]
    noisy = cf.DataAgent.from_runs(runs, cf.BoundedNoise(0.01))
    decays = [cf.design(noisy, ring, backend=name).decay for name in ("qics", "cvxopt")]
    assert decays[0] == pytest.approx(decays[1])
