"""No command replaces a log, a model or a network; each replaces its own earlier output."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from known import CART, ring, run_log

import consensus_framework as cf
from consensus_framework.problems.problem import Problem

TYPED = ["-A", "[1 0.1; 0 1]", "-B", "[0.005; 0.1]", "--network", "ring:4"]
COMMANDS = [
    ["design", *TYPED, "--out"],
    ["design", *TYPED, "--report"],
    ["example", "platoon", "--out"],
    ["example", "platoon", "--report"],
    ["report", "d.json", "--out"],
    ["export", "d.json", "--out"],
    ["simulate", "d.json", "--out"],
    ["sweep", "sweep.toml", "--out"],
]
USERS_FILES = {
    "log.csv": b"time,x1,x2,u1\n0,1,2,3\n1,2,3,4\n",
    "indexed.csv": b",x1,x2\n0,1.0,2.0\n1,2.0,3.0\n",
    "sideways.csv": b",0,1,2\nu1,1.0,2.0,3.0\n",
    "picked.csv": b"step,agent,x1,u1,disagreement,worst_disagreement\n0,0,1,2,3,4\n1,0,1,2,3,4\n",
    "network.csv": b",u1,u2\nu1,0.0,1.0\nu2,1.0,0.0\n",
    "B.csv": b",u1\nx1,0.005\nx2,0.1\n",
    "wide.CSV": "a;b\r\n1,5;2\r\n".encode("utf-16"),
    "edges.txt": b"a b\nb c\n",
    "model.json": b'{"A": [[1]], "B": [[1]], "note": "consensus-design"}',
    "edges.json": b'{"edges": [["a", "b"]]}',
    "ring.graphml": b"<graphml></graphml>",
}


def refuses(consensus, arguments, file):
    before = Path(file).read_bytes()
    outcome = consensus(*arguments, file)
    assert (outcome.code, Path(file).read_bytes()) == (2, before), (arguments, file)
    return outcome.err


@pytest.fixture
def saved(consensus):
    cf.design(CART, ring(4)).save("d.json")


@pytest.mark.parametrize("command", COMMANDS, ids=lambda words: words[0] + words[-1])
def test_data_that_has_nothing_to_do_with_the_design(consensus, saved, command, monkeypatch):
    monkeypatch.setattr(Problem, "solve", lambda *_: pytest.fail("refused only after the search"))
    Path("sweep.toml").write_text('network = "ring:4"\n[agent]\nA = 1\nB = 1\n[sweep]\nmus = [1]')
    for name, content in USERS_FILES.items():
        Path(name).write_bytes(content)
    scipy.io.savemat("model.mat", {"A": CART.A, "B": CART.B, "gain": [1, 2]})
    links = [f"link{ending}" for ending in (".h", ".html", ".png", ".csv", ".mat", ".json")]
    for link in links:
        Path(link).symlink_to("log.csv")
    for name in (*USERS_FILES, "model.mat", *links):
        refuses(consensus, command, name)


@pytest.mark.parametrize("command", ["export", "simulate", "report"])
def test_the_log_of_a_design_wherever_it_has_gone(consensus, command):
    states, inputs = run_log(CART, 20)
    np.savetxt("log.csv", np.c_[states[:-1], inputs], delimiter=",", header="a,b,u")
    columns = ["--states", "a,b", "--inputs", "u"]
    consensus("design", "--data", "log.csv", *columns, "--network", "ring:4", "-o", "d.json")
    assert "may be a log" in refuses(consensus, [command, "d.json", "-o"], "log.csv")
    Path("archive").mkdir()
    moved = Path("log.csv").rename("archive/monday.csv")
    assert "may be a log" in refuses(consensus, [command, "d.json", "-o"], moved)


def test_files_that_other_files_name(consensus):
    Path("A.json").write_text("[[1, 0.1], [0, 1]]")
    Path("model.toml").write_text('A = "A.json"\nB = [0.005, 0.1]')
    refuses(consensus, ["design", "--model", "model.toml", "--network", "ring:4", "-o"], "A.json")
    # This ending protects nothing; having been read does, under any name.
    Path("A.html").write_text("1,0.1\n0,1\n")
    os.link("A.html", "page.html")
    Path("model.toml").write_text('A = "A.html"\nB = [0.005, 0.1]')
    command = ["design", "--model", "model.toml", "--network", "ring:4", "--report"]
    for name in ("A.html", "page.html"):
        assert "already an input" in refuses(consensus, command, name)


def test_an_export_that_became_a_model(consensus, saved):
    consensus("export", "d.json", "-o", "plant.mat")
    consensus("design", "--model", "plant.mat", "--network", "path:3", "-o", "next.json")
    assert "was read from" in refuses(consensus, ["export", "next.json", "-o"], "plant.mat")
    with pytest.raises(cf.InvalidInput, match="was read from"):
        cf.export(cf.Design.load("next.json"), "plant.mat")
    Path("out").mkdir()
    os.utime("next.json", (0, 0))
    for _ in range(2):
        assert consensus("export", "next.json", "-o", "out/plant.mat").code == 0


def test_an_export_that_the_user_added_to(consensus, saved):
    consensus("export", "d.json", "-o", "g.mat")
    variables = {k: v for k, v in scipy.io.loadmat("g.mat").items() if not k.startswith("_")}
    scipy.io.savemat("g.mat", variables | {"measured": np.eye(3)})
    refuses(consensus, ["export", "d.json", "-o"], "g.mat")


def test_export_in_python(write):
    log = write("log.csv", USERS_FILES["log.csv"])
    with pytest.raises(cf.InvalidInput, match="may be a log"):
        cf.export(cf.design(CART, ring(4)), log)
    assert log.read_bytes() == USERS_FILES["log.csv"]


def test_own_outputs_are_replaced_by_their_own_kind_only(consensus):
    shutil.copy(Path(__file__).parents[1] / "release/0.1.0/design-v1-formation.json", "d.json")
    Path("empty.csv").touch()
    exports = ["-o", "g.h", "-o", "g.mat", "-o", "g.csv", "-o", "empty.csv"]
    for _ in range(2):
        assert consensus("export", "d.json", "-o", "named.csv", "-o", "g.mat").code == 0
    for mu, states in ((1.01, []), (1.02, ["--disagreement-only"]), (1.03, [])):
        gain = consensus("design", *TYPED, "--mu", mu, "-o", "d.json", "--json").json["gain"]
        assert consensus("export", "d.json", *exports).code == 0
        assert scipy.io.loadmat("g.mat")["gain"].tolist() == gain
        assert repr(gain[0][0]) in Path("g.csv").read_text()
        assert consensus("simulate", "d.json", "--steps", 3, *states, "-o", "run.csv").code == 0
        record = json.loads(Path("d.json").read_text())
        Path("d.json").write_text(json.dumps(record, sort_keys=True))
    refuses(consensus, ["export", "d.json", "-o"], "run.csv")
    refuses(consensus, ["simulate", "d.json", "-o"], "g.csv")
    refuses(consensus, ["design", *TYPED, "--report"], "d.json")
    for _ in range(2):
        assert consensus("report", "d.json", "-o", "report.txt").code == 0
