import csv
import json
from pathlib import Path

import pytest
import scipy.io

import consensus_framework as cf
from consensus_framework.problems.flags import with_flags
from consensus_framework.problems.problem import Problem
from consensus_framework.problems.settings import read_settings

INTEGRATORS = ["-A", "1", "-B", "1", "--network", "path:4"]
TABLES = '\nnetwork = "path:4"\n[agent]\nA = 1\nB = 1\n'


def test_every_command_runs_a_design_with_memory(consensus):
    flags = ["--law", "memory", "--objective", "speed", "--designer", "riccati"]
    made = consensus("design", *INTEGRATORS, *flags, "--out", "d.json", "--json").json
    assert made["decay"] == pytest.approx(2**0.5 - 1, abs=1e-4)
    assert (made["law"], made["gain"]) == ("MemoryLaw(integrate=())", None)
    checked = consensus("verify", "d.json", "--json").json
    assert (checked["decay"], checked["controller"]) == (made["decay"], made["controller"])
    late = consensus("verify", "d.json", "--delay", "1")
    assert (late.code, "MemoryLaw(" in late.out) == (1, True)
    other = consensus("verify", "d.json", "--gain", "0.5")
    assert "StaticLaw()" in other.out
    assert "in place of the file's MemoryLaw(" in " ".join(other.err.split())
    assert "design again" in " ".join(consensus("verify", "d.json", "--measure", "[2]").err.split())
    # The best static gain would leave a thousandth.
    history = consensus("simulate", "d.json", "--steps", "20", "--disagreement-only").out
    assert float(list(csv.DictReader(history.splitlines()))[-1]["disagreement"]) < 1e-5
    assert consensus("export", "d.json", "--out", "d.mat").code == 0
    struct = scipy.io.loadmat("d.mat", simplify_cells=True)["controller"]
    assert struct["local"].tolist() == made["controller"]["local"]
    table = consensus("export", "d.json", "--out", "d.csv")
    assert (table.code, "only a part" in " ".join(table.err.split()), Path("d.csv").exists()) == (
        2,
        True,
        False,
    )


@pytest.mark.parametrize(
    ("keys", "flags", "law"),
    [
        ("", {}, cf.StaticLaw()),
        ('law = "Memory"', {}, cf.MemoryLaw()),
        ('law = { name = "tracking", reference = "ramp" }', {}, cf.TrackingLaw("ramp")),
        ('integrate = ["x1"]', {"law": "memory"}, cf.MemoryLaw(["x1"])),
        ('integrate = ["x1"]', {"law": "tracking"}, cf.TrackingLaw()),
        ('reference = "ramp"', {"law": "static"}, cf.StaticLaw()),
        ("", {"integrate": "x1, x2"}, cf.MemoryLaw(["x1", "x2"])),
        ('law = { name = "memory", integrate = "x1" }', {"integrate": "x2"}, cf.MemoryLaw(["x2"])),
        ("", {"reference": "constant"}, cf.TrackingLaw("constant")),
    ],
)
def test_keys_and_flags_choose_the_law(write, keys, flags, law):
    assert Problem(with_flags(read_settings(write("p.toml", keys + TABLES)), flags)).law == law


@pytest.mark.parametrize(
    ("keys", "flags", "words"),
    [
        ("", "--law tracking --integrate x1", "option of the law 'memory'"),
        ("", "--integrate x1 --reference ramp", "option of the law 'tracking'"),
        ('law = "static"', "--reference ramp", "the law here is 'static'"),
        ("", "--law memroy", "memory"),
        ("", "--reference sine", "ramp"),
        ("", "--integrate x7", "x7"),
        ("", "--law memory --refiner speed", "refiner is for a static gain"),
        ('law = ["memory"]', "", "under [sweep]"),
        ('law = { integrate = "x1" }', "", "needs a name"),
        ('law = { name = "memory", taps = 2 }', "", "It takes: integrate"),
        ("integrate = 1", "", "takes names"),
    ],
)
def test_a_wrong_law_is_explained(consensus, write, keys, flags, words):
    outcome = consensus("design", write("p.toml", keys + TABLES), *flags.split())
    assert outcome.code == 2
    assert words in " ".join(outcome.err.split())


def test_a_law_takes_stages_and_an_objective_together(write, monkeypatch):
    monkeypatch.setattr("consensus_framework.problems.problem.design", lambda *_, **given: given)
    file = write("p.toml", 'law = "memory"\ncoupling = "spectral"' + TABLES)
    given = Problem(with_flags(read_settings(file), {"objective": "speed"})).solve()
    assert (given["law"], given["objective"]) == (cf.MemoryLaw(), "speed")
    assert given["coupling"] == cf.SpectralCoupling()


def test_a_gain_is_not_passed_off_as_a_problem_files_law(consensus, write):
    file = write("p.toml", 'integrate = "x1"' + TABLES)
    record = json.loads(consensus("verify", file, "--gain", "0.5", "--json").out)
    assert record["law"] == "StaticLaw()"
    assert "in place of the file's MemoryLaw(integrate=('x1',))" in record["warnings"][0]


def test_a_sweep_takes_the_problems_law_unless_it_lists_some(write):
    def laws(table):
        file = write("p.toml", f'reference = "ramp"{TABLES}[sweep]\n{table}')
        return Problem(read_settings(file)).sweep["laws"]

    assert laws("mus = [1]") == [cf.TrackingLaw("ramp")]
    listed = laws('laws = ["static", { name = "memory", integrate = ["x1"] }]')
    assert listed == [cf.StaticLaw(), cf.MemoryLaw(["x1"])]


def test_a_template_does_not_drop_a_law_in_silence(consensus):
    outcome = consensus("example", "paper-1", "--write", "folder", "--law", "memory")
    assert (outcome.code, "--law" in outcome.err, Path("folder").exists()) == (2, True, False)
