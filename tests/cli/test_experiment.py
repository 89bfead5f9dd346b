import csv
import io
import shlex
from pathlib import Path

import numpy as np
import pytest
import scipy.signal

import consensus_framework as cf

COMMAND = 'experiment --inputs ax,ay --dt 0.05 --duration "60 s" --band 0.1,5 --amplitude 1'


def table(text):
    header, *rows = csv.reader(io.StringIO(text))
    return header, np.array(rows, float)


def test_the_power_is_in_the_band_with_a_little_everywhere(consensus):
    header, values = table(consensus(*shlex.split(COMMAND)).out)
    assert header == ["time", "ax", "ay"]
    assert values[:, 0] == pytest.approx(0.05 * np.arange(1200))
    u = values[:, 1:].T
    assert np.abs(u).max() == 1
    hertz, density = scipy.signal.welch(u, fs=20, nperseg=100, detrend=False)
    inside, outside = density[:, (hertz > 0.1) & (hertz < 4.9)], density[:, hertz > 5.3]
    assert (inside.mean(axis=1) * 4.9 > 0.75).all()  # a sine has 0.5, and random ±1 has 0.49
    assert inside.min() > 0.4 * inside.mean()
    assert 0.01 < outside.min() / inside.mean() < outside.mean() / inside.mean() < 0.2


@pytest.mark.parametrize("band", [None, (0.005, 0.05)])
def test_inputs_are_independent_and_exciting_of_high_order(band):
    u = cf.probing_signal(3, 1, band=band)
    assert np.abs(np.corrcoef(u.T) - np.eye(3)).max() < 0.06
    windows = np.lib.stride_tricks.sliding_window_view(u, 50, axis=0).reshape(-1, 150)
    assert np.linalg.cond(windows) < 100


@pytest.mark.parametrize("around", [9.81, -0.3, 1e6])
def test_no_written_value_passes_its_amplitude(consensus, around):
    text = consensus("experiment", "--inputs", 2, "--amplitude", "0.1,3", "--around", around).out
    header, values = table(text)
    assert header == ["step", "u1", "u2"]
    moves = np.abs(values[:, 1:] - around).max(axis=0)
    assert (moves <= [0.1, 3]).all()
    assert moves == pytest.approx([0.1, 3])


def test_the_seed_decides_the_signal_and_a_low_band_lengthens_it():
    first, again, other = (cf.probing_signal(1, 1, band=(0.005, 0.1), seed=s) for s in (1, 1, 2))
    assert first.shape == (2000, 1)
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_a_log_made_from_the_file_gives_the_agent(consensus):
    assert consensus(*shlex.split(COMMAND), "--out", "probe.csv").code == 0
    text = Path("probe.csv").read_text()
    x = scipy.signal.lfilter([0, 1], [1, -0.9], table(text)[1][:, 1:] @ [2, 3])
    lines = zip(text.splitlines(), ["x", *x], strict=True)
    Path("log.csv").write_text("".join(f"{line},{value}\n" for line, value in lines))
    agent = cf.read_agent("log.csv", states=["x"], inputs=["ax", "ay"])
    assert agent.dt == pytest.approx(0.05)
    assert np.c_[agent.dynamics.A, agent.dynamics.B] == pytest.approx(np.array([[0.9, 2, 3]]))


def test_names_stay_text_and_only_an_earlier_signal_is_replaced(consensus):
    flags = ["experiment", "--inputs", '=1+1,a "b"', "--amplitude", 1, "--out", "probe.csv"]
    assert [consensus(*flags, "--seed", seed).code for seed in (0, 1)] == [0, 0]
    first_line = Path("probe.csv").read_text().splitlines()[0]
    assert next(csv.reader([first_line])) == ["step", "'=1+1", 'a "b"']
    measured = "".join(f"{k},{np.sin(k)},{np.cos(k)}\n" for k in range(50))
    for foreign in (f"{first_line}\n{measured}", f"{first_line}\n", "a,b\n1,2\n"):
        Path("probe.csv").write_text(foreign)
        assert "may be a log" in consensus(*flags).err
        assert Path("probe.csv").read_text() == foreign


@pytest.mark.parametrize(
    ("flags", "told"),
    [
        ("--amplitude 0", "must be positive"),
        ("--amplitude nan", "not a number"),
        ("--amplitude 1,2,3", "each of the 2 inputs"),
        ("--inputs 0", "a count from 1"),
        ("--inputs 3,4", "names such as"),
        ("--inputs a,A", "is taken"),
        ("--band 5,1", "low < high"),
        ("--band 1,5", "give dt"),
        ("--band 1,15 --dt 0.05", "10 Hz"),
        ("--band 0.1,0.101 --duration 100", "at least 5,500 steps"),
        ("--duration 3", "from 32"),
        ("--duration 60s", "Give dt"),
        ("--duration 9h --dt 0.001", "to 1,000,000"),
        ("--duration 1e9h --dt 1e-300", "too many steps"),
        ("--out probe.h", "must end in .csv"),
    ],
)
def test_bad_input_is_explained(consensus, flags, told):
    outcome = consensus("experiment", "--inputs", 2, "--amplitude", 1, *flags.split())
    assert (outcome.code, outcome.out) == (2, "")
    assert told in outcome.err
