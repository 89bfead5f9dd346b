import re
import threading

import pytest
from known import CART, ring

import consensus_framework as cf
from consensus_framework.cli import console
from consensus_framework.problems.problem import Problem
from consensus_framework.result import summary
from consensus_framework.simulation import run

DESIGN = ["design", "-A", "1", "-B", "1", "--network", "ring:4"]


@pytest.mark.parametrize(
    ("arguments", "owner", "step", "activity"),
    [
        (DESIGN, Problem, "read", "reading files"),
        (DESIGN, summary, "as_text", "measuring"),
        (["export", "d.json", "-o", "g.h"], cf.Design, "load", "loading the design"),
        (["simulate", "d.json"], run, "simulate", "simulating"),
    ],
)
def test_one_long_step_is_named_again_and_again(
    consensus, monkeypatch, arguments, owner, step, activity
):
    cf.design(CART, ring(4)).save("d.json")
    said = threading.Semaphore(0)
    original = getattr(owner, step)

    def listen(line):
        if re.fullmatch(rf"{activity}.* \(\d+ s\)", line):
            said.release()

    def until_named_twice(*given, **options):
        assert all(said.acquire(timeout=30) for _ in range(2))
        return original(*given, **options)

    monkeypatch.setattr(console, "_QUIET_SECONDS", 0.01)
    monkeypatch.setattr(console, "tell", listen)
    monkeypatch.setattr(owner, step, until_named_twice)
    assert consensus(*arguments).code == 0


def test_a_quick_block_is_silent_and_leaves_no_thread(capsys):
    before = set(threading.enumerate())
    with console.progress("reading") as progress:
        progress("searching")
    assert capsys.readouterr() == ("", "")
    assert set(threading.enumerate()) <= before
