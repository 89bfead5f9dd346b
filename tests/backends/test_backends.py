import sys

import attrs
import pytest
from known import AGENT_3, NETWORK_3, independent_runs

import consensus_framework as cf


@pytest.fixture
def unlicensed():
    pytest.importorskip("mosek")
    if cf.MosekBackend().why_unavailable() is None:
        pytest.skip("MOSEK is licensed here")


def test_unlicensed_mosek_only_matters_when_asked_for(unlicensed, consensus):
    pipeline = cf.ConsensusDesignPipeline()
    for ask in (pipeline.run, pipeline.search_gamma, cf.design):
        with pytest.raises(cf.SolverError, match=r"licence.*mosek.com"):
            ask(AGENT_3, NETWORK_3, backend="mosek")
    assert pipeline.run(AGENT_3, NETWORK_3).decay < 1
    assert consensus("example", "paper-1", "--backend", "mosek").code == 3


def test_missing_mosek_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "mosek", None)
    assert "[mosek]" in cf.MosekBackend().why_unavailable()


def test_every_program_translates_to_a_mosek_task(tmp_path):
    pytest.importorskip("mosek")
    from picos.solvers import MOSEKSolver

    translated = set()

    class Translating(cf.CvxoptBackend):
        def solve(self, problem):
            solver = MOSEKSolver(problem.prepared(solver="mosek"))
            solver._import_problem()
            solver.int.writedata(str(tmp_path / "task.ptf"))
            assert solver.int.getnumbarvar() >= 1
            translated.update(problem.variables)
            return super().solve(problem)

    noisy = cf.DataAgent.from_runs(independent_runs(AGENT_3, 100, 0.01))
    for coupling in ("convex", "convex-concave"):
        cf.ConsensusDesignPipeline(coupling=coupling).search_gamma(
            noisy, NETWORK_3, gammas=[10], backend=Translating()
        )
    assert translated >= {"H", "W", "beta", "delta", "alpha", "Sigma"}


@attrs.frozen
class Pessimist(cf.CvxoptBackend):
    def solve(self, problem):
        return cf.SolveStatus.INFEASIBLE


@attrs.frozen
class Crashing(cf.CvxoptBackend):
    def options(self):
        return {"solver": "cvxopt", "cvxopt_kktsolver": "no such method"}


@pytest.mark.parametrize("backend", [Pessimist(), Crashing()], ids=repr)
@pytest.mark.parametrize(
    "stages", [("sdp", "spectral"), ("riccati", "convex"), ("riccati", "convex-concave")]
)
def test_a_breakdown_is_never_reported_as_infeasibility(backend, stages):
    with pytest.raises(cf.SolverError):
        cf.ConsensusDesignPipeline(*stages, backend).run(AGENT_3, NETWORK_3)


def test_a_breakdown_in_the_robust_certificate_is_not_infeasibility_either():
    noisy = cf.DataAgent.from_runs(independent_runs(AGENT_3, 100, 0.01))
    with pytest.raises(cf.SolverError):
        cf.design(noisy, NETWORK_3, backend=Crashing())


def test_a_backend_given_to_run_is_for_that_run_only():
    pipeline = cf.ConsensusDesignPipeline(backend=Crashing())
    assert pipeline.run(AGENT_3, NETWORK_3, backend="cvxopt").decay < 1
    assert pipeline.backend == Crashing()
