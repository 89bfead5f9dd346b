import numpy as np
import pytest
from known import independent_runs

import consensus_framework as cf


@pytest.mark.parametrize("seed", range(4))
def test_with_one_mode_the_search_matches_the_convex_optimum_for_a_noisy_log(seed):
    import picos

    rng = np.random.default_rng(seed)
    plant = cf.LinearAgent(0.6 * rng.standard_normal((3, 3)), rng.standard_normal((3, 2)))
    agent = cf.DataAgent.from_runs(independent_runs(plant, 20, 0.2, seed), cf.BoundedNoise(0.2))
    reached = cf.design(agent, cf.read_network("directed-path:2"), objective="speed").decay
    fit, noise = agent.dynamics, agent.dynamics.uncertainty

    def margin(decay):
        """Positive if some gain is guaranteed that decay, by Petersen's lemma."""
        sigma, Y = picos.SymmetricVariable("S", 3), picos.RealVariable("Y", (2, 3))
        Z, least = sigma // -Y, picos.RealVariable("t")
        loop, doubt = picos.Constant(np.hstack([fit.A, fit.B])) * Z, picos.Constant(noise.F) * Z
        corner = decay**2 * sigma - picos.Constant(noise.E @ noise.E.T)
        rows = [[corner, loop, 0], [loop.T, sigma, doubt.T], [0, doubt, picos.I(5)]]
        program = picos.Problem()
        program.maximize = least
        program.require(picos.block(rows).hermitianized >> least * picos.I(11))
        program.solve(solver="cvxopt")
        return least.value

    assert margin(reached) > 0 > margin(reached - 0.01)
