import json

import attrs
import numpy as np
import pytest
import scipy.linalg
from known import AGENT_1, AGENT_3, CART, NETWORK_3, h_error, path

import consensus_framework as cf

both = pytest.mark.parametrize("designer", [cf.SdpDesigner(), cf.RiccatiDesigner()], ids=repr)


def test_riccati_matches_the_closed_forms(data):
    for problem in json.loads((data / "riccati.json").read_text()):
        agent = cf.LinearAgent(problem["A"], problem["B"])
        P = cf.RiccatiDesigner().design(agent, Q=problem["Q"], gamma=problem["R"][0][0]).P
        assert h_error(P, np.array(problem["X"])) < 1e-9, problem["name"]


@pytest.mark.slow
def test_sdp_solves_every_published_plant_without_a_riccati_solver(cases, monkeypatch):
    agents = [cf.LinearAgent(case["A"], case["B"]) for case in cases[::2] if len(case["A"]) <= 15]
    references = [cf.RiccatiDesigner().design(agent).H for agent in agents]
    monkeypatch.delattr(scipy.linalg, "solve_discrete_are")
    assert len(agents) == 41
    for agent, reference in zip(agents, references, strict=True):
        assert h_error(cf.SdpDesigner().design(agent).H, reference) < 1e-6


@both
@pytest.mark.parametrize(
    ("A", "B", "Q", "gamma", "P"),
    [
        (2, 1, 0, 1, [[3]]),  # the stabilising solution, not P = 0
        (0.5, 1, 0, 1, [[0]]),
        (2, [[1, 1]], 1, 0, [[1]]),  # a repeated input at no cost
        ([[2, -1], [1, 0]], [1, 0], [0, 1], 0, np.eye(2)),
        (np.diag([1, 0.5]), [1, 0], 1, 1, np.diag([(1 + 5**0.5) / 2, 4 / 3])),  # only stabilisable
    ],
)
def test_degenerate_but_well_posed_problems(designer, A, B, Q, gamma, P):
    np.testing.assert_allclose(
        designer.design(cf.LinearAgent(A, B), Q=Q, gamma=gamma).P, P, atol=1e-8
    )


@pytest.mark.parametrize("gamma", [1e14, 1e16])
def test_riccati_stabilises_where_scipy_does_not(gamma):
    K = cf.RiccatiDesigner().design(CART, gamma=gamma).K
    assert K[0, 0] == pytest.approx(gamma**-0.5, rel=1e-3)


@both
@pytest.mark.parametrize(
    ("A", "B", "mu"), [(2 * np.eye(2), [1, 1], 1), (np.diag([1, 0.9]), [1, 0], 1.2), (1, 0, 1)]
)
def test_a_slow_uncontrollable_mode_is_proved_infeasible(designer, A, B, mu):
    with pytest.raises(cf.InfeasibleDesign, match="uncontrollable") as caught:
        cf.ConsensusDesignPipeline(designer).run(cf.LinearAgent(A, B), path(2), mu)
    assert caught.value.proved


@both
def test_a_weightless_mode_on_the_circle_is_ill_posed(designer):
    with pytest.raises(cf.InvalidInput, match="no weight"):
        designer.design(CART, Q=[0, 1])


@pytest.mark.parametrize("coupling", ["convex-concave", "spectral", "gain-margin"])
def test_semidefinite_q_gives_designs(coupling):
    result = cf.ConsensusDesignPipeline(coupling=coupling).run(
        AGENT_3, NETWORK_3, Q=[1, 0, 0], gamma=30
    )
    assert result.decay < 1


@attrs.frozen
class Sloppy(cf.CvxoptBackend):
    def solve(self, problem):
        status = super().solve(problem)
        for variable in problem.variables.values():
            variable.value = 0.99 * variable.np2d
        return status


def test_polishing_does_not_hide_a_bad_solve():
    with pytest.raises(cf.SolverError, match="off by"):
        cf.SdpDesigner().design(AGENT_1, backend=Sloppy())


def test_polish_is_true_or_false():
    with pytest.raises(cf.InvalidInput, match="polish must be true or false"):
        cf.SdpDesigner(polish="false")


@pytest.mark.parametrize("angle", [0, 0.3, 2])
def test_of_many_optimal_gains_a_stabilising_one_is_chosen(angle):
    # With B = I and free inputs, one step reaches the origin, so the least cost is xᵀQx.
    agent = cf.LinearAgent([[0.5, 1], [0, 1.5]], np.eye(2))
    seen = np.array([np.cos(angle), np.sin(angle)])
    Q = np.outer(seen, seen)
    K = cf.RiccatiDesigner().design(agent, Q=Q, gamma=0).K
    assert np.abs(np.linalg.eigvals(agent.A - K)).max() < 1
    assert scipy.linalg.solve_discrete_lyapunov((agent.A - K).T, Q) == pytest.approx(Q, abs=1e-9)


def test_a_failure_names_the_cause_that_was_measured():
    free = cf.LinearAgent([[0.5, 1], [0, 1.5]], np.eye(2))
    with pytest.raises(cf.SolverError, match="not unique"):
        cf.SdpDesigner().design(free, Q=[1, 0], gamma=0)
    with pytest.raises(cf.SolverError, match="barely controllable"):
        cf.RiccatiDesigner().design(cf.LinearAgent(np.diag([2, 2 + 1e-9]), [1, 1]))
    with pytest.raises(cf.SolverError, match=r"accurately\. Try a smaller mu"):
        cf.RiccatiDesigner().design(AGENT_3, mu=1e90)


def test_size_limits_name_the_alternative():
    with pytest.raises(cf.InvalidInput, match=r"limit of 60.*RiccatiDesigner"):
        cf.SdpDesigner().design(cf.LinearAgent(np.eye(60) / 2, np.ones(60)))
    with pytest.raises(cf.InvalidInput, match=r"limit of 200.*Reduce the model"):
        cf.LinearAgent(np.eye(201), np.ones(201))
