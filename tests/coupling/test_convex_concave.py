import numpy as np
import pytest
from known import AGENT_3, NETWORK_3, ring

import consensus_framework as cf


def failing_after(solves):
    allowed = iter(range(solves))

    class Failing(cf.CvxoptBackend):
        def solve(self, problem):
            if next(allowed, None) is None:
                raise cf.SolverError("The licence ran out.")
            return super().solve(problem)

    return Failing()


@pytest.mark.parametrize("solves", [0, 1])
def test_a_faulty_backend_is_an_error_even_once_a_c_would_do(solves):
    q = cf.RiccatiDesigner().design(AGENT_3, gamma=100)
    sound = cf.ConvexConcaveCoupling().solve(AGENT_3, NETWORK_3, q)
    assert sound.alphas[1] > 0
    assert sound.reason == ""
    with pytest.raises(cf.SolverError, match="licence ran out"):
        cf.ConvexConcaveCoupling().solve(AGENT_3, NETWORK_3, q, failing_after(solves))


def test_a_stop_beyond_the_range_of_a_solver_is_reported():
    agent = cf.LinearAgent(0.5, 1)
    q = cf.RiccatiDesigner().design(agent, gamma=1e12)
    coupling = cf.ConvexConcaveCoupling().solve(agent, ring(4), q, failing_after(1))
    assert "stopped early" in coupling.reason
    assert "licence ran out" in coupling.reason
    assert np.abs(0.5 - coupling.c * q.K.item() * np.array([2, 4])).max() < 1


def test_text_is_no_truth_value(consensus, write):
    with pytest.raises(cf.InvalidInput, match="per_mode must be true or false"):
        cf.ConvexConcaveCoupling(per_mode="false")
    problem = """
        network = "ring:4"
        coupling = {name = "convex-concave", per_mode = "false"}
        agent = {A = 1, B = 1}
    """
    assert "per_mode must be true or false" in consensus("design", write("p.toml", problem)).err
