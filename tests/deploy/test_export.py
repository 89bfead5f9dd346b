import csv
import subprocess

import numpy as np
import pytest
import scipy.io
from deploy import designs
from deploy.compiled import compile_c
from known import AGENT_1, AGENT_3, CART, HOSTILE, NETWORK_1, path, run_log

import consensus_framework as cf


@pytest.fixture(scope="module")
def hostile():
    network = cf.Network.from_laplacian(NETWORK_1.laplacian, labels=HOSTILE)
    return cf.design(AGENT_1.with_names(HOSTILE[:3], HOSTILE[3:]), network, 1.2)


def run_c(folder, result, precision, body, **arrays):
    """Compile `body` against the exported header, and return the numbers that it prints."""
    cf.export(result, folder / "gain.h", precision=precision)
    declared = "".join(
        f"static consensus_real {name}[] = "
        f"{{{', '.join(f'(consensus_real){x!r}' for x in np.ravel(a).tolist())}}};\n"
        for name, a in arrays.items()
    )
    (folder / "main.c").write_text(
        f'#include <stdio.h>\n#include "gain.h"\n{declared}int main(void) '
        f"{{\n{body}\nreturn 0;\n}}\n"
    )
    compile_c(folder, "main.c", "-o", "main")
    return np.array(subprocess.check_output([folder / "main"]).split(), float)


NETWORK_IN_C = """
enum { N = sizeof x / sizeof x[0] / CONSENSUS_STATES, n = CONSENSUS_STATES, m = CONSENSUS_INPUTS };
for (int k = 0; k < 20; ++k) {
    consensus_real shared[N * n], next[N * n] = {0}, u[m];
    for (int i = 0; i < N * n; ++i) shared[i] = x[i];
#ifdef CONSENSUS_AGENTS
    for (int i = 0; i < N; ++i) consensus_remove_offset(i, shared + i * n);
#endif
    for (int i = 0; i < N; ++i) {
        consensus_step(shared + i * n, shared, W + i * N, N, u);
#ifdef CONSENSUS_AGENTS
        consensus_add_feedforward(i, u);
#endif
        for (int r = 0; r < n; ++r) {
            for (int s = 0; s < n; ++s) next[i * n + r] += A[r * n + s] * x[i * n + s];
            for (int s = 0; s < m; ++s) next[i * n + r] += B[r * m + s] * u[s];
        }
    }
    for (int i = 0; i < N * n; ++i) printf("%.17g ", (double)(x[i] = next[i]));
}
"""


@pytest.mark.parametrize(("precision", "tolerance"), [("float", 1e-3), ("double", 1e-11)])
def test_the_c_header_runs_a_network_as_simulate_does(hostile, tmp_path, precision, tolerance):
    spring = cf.LinearAgent.from_continuous([[0, 1], [-4, 0]], [0, 1], 0.1)
    formed = cf.design(spring, hostile.topology).with_formation(np.outer(range(5), [1, 0]))
    for result in (hostile, formed):
        run, agent = cf.simulate(result, 20), result.agent
        printed = run_c(
            tmp_path,
            result,
            precision,
            NETWORK_IN_C,
            x=run.states[0],
            A=agent.A,
            B=agent.B,
            W=NETWORK_1.adjacency.toarray(),
        )
        np.testing.assert_allclose(printed, run.states[1:].ravel(), atol=tolerance)


def test_the_c_header_forms_the_state_from_history(tmp_path):
    states, inputs = run_log(AGENT_3, 40)
    agent = cf.OutputDataAgent(states[:, 0], inputs, 3)
    body = """consensus_history history = {{{0}}, {{0}}}; consensus_real state[CONSENSUS_STATES];
    for (int k = 1; k <= 3; ++k) consensus_observe(&history, y + k, u + k - 1, state);
    for (int s = 0; s < CONSENSUS_STATES; ++s) printf("%.17g ", state[s]);"""
    printed = run_c(tmp_path, cf.design(agent, path(3)), "double", body, y=states[:, 0], u=inputs)
    assert printed.tolist() == agent.data_matrices().D[: agent.n, 0].tolist()


def test_mat_and_csv_exports_read_back(hostile, tmp_path):
    cf.export(hostile, tmp_path / "d.mat")
    cf.export(hostile, tmp_path / "d.csv")
    assert np.array_equal(scipy.io.loadmat(tmp_path / "d.mat")["gain"], hostile.gain)
    assert np.array_equal(cf.read_agent(tmp_path / "d.mat").A, AGENT_1.A)
    assert not (cf.read_network(tmp_path / "d.mat").laplacian != NETWORK_1.laplacian).nnz
    rows = list(csv.reader((tmp_path / "d.csv").read_text().splitlines()))
    assert rows[1][0] == "'=1+1"
    assert np.array([row[1:] for row in rows[1:]], float).tolist() == hostile.gain.tolist()


@pytest.fixture(scope="module")
def real():
    return designs.lagged()


def test_exports_name_the_outputs_and_the_conditions(real, tmp_path):
    for name in ("d.mat", "d.csv", "d.mat", "d.csv"):  # an earlier export is replaced
        cf.export(real, tmp_path / name)
    saved = scipy.io.loadmat(tmp_path / "d.mat", simplify_cells=True)
    assert (tmp_path / "d.csv").read_text().splitlines()[0] == ",y1,y2"
    assert list(saved["gain_columns"]) == ["y1", "y2"]
    assert np.array_equal(saved["C"], designs.OUTPUTS)
    assert [saved[key] for key in ("delay", "input_delay", "link_loss", "mismatch")] == [
        2,
        1,
        0.1,
        0.1,
    ]


def test_the_header_states_its_claims_and_that_the_bare_step_does_not_buffer(hostile, tmp_path):
    limit = cf.InputLimit(9, spread=0.5)
    late = cf.design(CART, path(3), conditions=cf.Conditions(delay=2), require=[limit])
    cf.export(late, tmp_path / "late.h")
    cf.export(hostile, tmp_path / "prompt.h")
    header = (tmp_path / "late.h").read_text()
    assert len(late.certificate.claims) == 2
    for claim in late.certificate.claims:
        assert f"{claim.name} is {claim.value:.9g}" in header
        assert claim.assumption in header
    assert "consensus_step alone does not buffer" in header
    assert "does not buffer" not in (tmp_path / "prompt.h").read_text()


def test_a_large_network_has_a_small_header(tmp_path):
    result = cf.design(cf.LinearAgent(1, 1), cf.read_network("grid:40x40"))
    printed = run_c(tmp_path, result, "float", 'printf("%d", CONSENSUS_MAX_NEIGHBOURS);')
    assert printed.tolist() == [4]
    assert (tmp_path / "gain.h").stat().st_size < 15_000
