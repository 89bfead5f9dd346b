import csv
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import attrs
import pytest
from known import AGENT_3, NETWORK_3, ring

import consensus_framework as cf
from consensus_framework.sweep.jobs import run_job

NETWORKS = {"=example": NETWORK_3, "ring": ring(4)}
SETTINGS = {
    "mus": [1, 3],
    "gammas": [0.1, 10],
    "strategies": ["convex-concave", "riccati+spectral"],
}


def serial(networks=NETWORKS, **settings):
    with ThreadPoolExecutor(1) as pool:
        return cf.run_sweep(AGENT_3, networks, executor=pool, **settings)


@pytest.fixture(scope="module")
def expected():
    return serial(**SETTINGS)


def test_rows_match_direct_runs_and_failures_are_rows(expected):
    assert len(expected) == 16
    assert {row.status for row in expected} == {"ok", "not found", "infeasible"}
    assert expected[1].decay == cf.ConsensusDesignPipeline().run(AGENT_3, NETWORK_3, gamma=10).decay


def test_processes_and_threads_agree_with_a_serial_run(expected):
    assert cf.run_sweep(AGENT_3, NETWORKS, **SETTINGS) == expected
    with ThreadPoolExecutor(4) as pool:
        assert cf.run_sweep(AGENT_3, NETWORKS, executor=pool, **SETTINGS) == expected


def test_an_interrupted_sweep_resumes(expected, tmp_path):
    def interrupt(text):
        if text.startswith("5 "):
            raise KeyboardInterrupt

    table, lines = tmp_path / "runs.csv", []
    with pytest.raises(KeyboardInterrupt):
        serial(path=table, progress=interrupt, **SETTINGS)
    table.write_text(table.read_text() + "r123,torn")
    assert serial(path=table, progress=lines.append, **SETTINGS) == expected
    assert len(lines) == 11
    assert {row["network"] for row in csv.DictReader(table.read_text().splitlines())} == {
        "'=example",
        "ring",
    }
    changed = serial({"ring": ring(5)}, path=table, **SETTINGS)
    assert not {row.run for row in changed} & {row.run for row in expected}
    table.write_text("my,own\ndata,here\n")
    with pytest.raises(cf.InvalidInput, match="not the table of a sweep"):
        serial(path=table)


def test_noise_seeds_report_the_true_decay():
    rows = serial(NETWORK_3, seeds=[0, 1], noise=0.02)
    assert rows[0].decay != rows[1].decay
    assert all(row.basis == "statistical" and row.true_decay < row.decay for row in rows)


def deadly(marker=None):
    """A strategy that kills its worker: always, or just until the marker file exists."""

    @attrs.frozen
    class Deadly(cf.SpectralCoupling):
        def propose(self, problem, backend):
            if problem.q_function.gamma == 10 and not (marker and Path(marker).exists()):
                if marker:
                    Path(marker).touch()
                os._exit(1)
            return cf.SpectralCoupling().propose(problem, backend)

    return cf.ConsensusDesignPipeline("riccati", Deadly())


def test_a_run_that_kills_its_process_costs_only_its_own_row():
    rows = cf.run_sweep(AGENT_3, NETWORK_3, gammas=[1, 10, 100], strategies=[deadly()])
    assert [row.status for row in rows] == ["ok", "lost", "ok"]


@pytest.mark.slow
def test_a_dask_cluster_matches_a_serial_run_even_if_a_worker_dies(tmp_path, consensus):
    distributed = pytest.importorskip("distributed")
    settings = {"gammas": [0.1, 1, 10, 100], "strategies": [deadly(str(tmp_path / "died"))]}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        with distributed.Client(cluster) as client:
            rows = cf.run_sweep(AGENT_3, NETWORKS, executor=client.get_executor(), **settings)
        assert (tmp_path / "died").exists()
        assert rows == serial(**settings)
        consensus("example", "paper-3", "--write", ".")
        outcome = consensus("sweep", "problem.toml", "--scheduler", cluster.scheduler_address)
    assert "35 runs" in outcome.out
    assert "16 ok" in outcome.out
    assert consensus("sweep", "problem.toml").out == outcome.out


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=0,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        yield cluster


def test_dask_runs_a_lost_run_again(cluster, tmp_path, monkeypatch):
    marker = tmp_path / "failed"

    def fail_once(job):
        if not marker.exists():
            marker.touch()
            raise OSError("The worker has gone.")
        return run_job(job)

    monkeypatch.setattr("consensus_framework.sweep.workers.run_job", fail_once)
    cluster.scale(1)
    with cluster.get_client() as client:
        executor = client.get_executor()
        first, second = (cf.run_sweep(AGENT_3, ring(4), executor=executor)[0] for _ in range(2))
    assert (first.status, second.status) == ("lost", "ok")


def test_a_cluster_without_workers_is_waited_for_aloud(cluster, monkeypatch, consensus):
    monkeypatch.setattr("consensus_framework.sweep.workers._IDLE_SECONDS", 0.02)
    consensus("example", "paper-3", "--write", ".")
    address = cluster.scheduler_address
    outcome = consensus("sweep", "problem.toml", "--scheduler", address, "--worker-timeout", 0.1)
    assert outcome.code != 0
    assert "no workers for 0.1 s" in outcome.err
    lines = []

    def start_a_worker(line):
        lines.append(line)
        cluster.scale(1)

    with cluster.get_client() as client:
        rows = cf.run_sweep(
            AGENT_3, NETWORK_3, executor=client.get_executor(), progress=start_a_worker
        )
    assert "no workers" in lines[0]
    assert rows == serial(NETWORK_3)
