"""A log supports a claim only as far as it could have contradicted it."""

import numpy as np
import pytest
import scipy.signal
from known import CART, independent_runs, path, run_log

import consensus_framework as cf

STABLE = cf.LinearAgent([[0.9, 0.2], [-0.1, 0.7]], [0.1, 1])
STEPS = np.arange(900)
WHITE = np.random.default_rng(0).standard_normal(len(STEPS))
SLOW = {
    "multisine": np.sin(STEPS[:, None] * [0.03, 0.05, 0.11]).sum(axis=1),
    "held steps": np.repeat(np.sign(WHITE), 40)[: len(STEPS)],
    "low-pass noise": scipy.signal.lfilter([0.03], [1, -1.8, 0.81], WHITE),
}


def lagging(inputs, late, noise, rng):
    """A first-order plant that gets the share `late` of its input one step late."""
    drive = 0.2 * scipy.signal.lfilter([1 - late, late], 1, inputs)
    drive += noise * rng.standard_normal(len(inputs))
    return scipy.signal.lfilter([1], [1, -0.9], np.r_[rng.standard_normal(), drive])


def short_runs(steps, late, count=150):
    rng = np.random.default_rng(1)
    return [(lagging(u, late, 0.01, rng), u) for u in rng.standard_normal((count, steps))]


@pytest.mark.parametrize("steps", [2, 3, 4])
def test_short_runs_show_a_delay_and_keep_their_guarantee_without_one(steps):
    late = cf.DataAgent.from_runs(short_runs(steps, 0.5)).dynamics
    assert late.basis == "fit only"
    assert "correlated with the past" in late.warnings[0]
    prompt = cf.DataAgent.from_runs(short_runs(steps, 0)).dynamics
    assert prompt.basis == "statistical"
    assert "delay" not in " ".join(prompt.warnings)


def test_a_long_run_does_not_excuse_the_short_ones_from_the_memory_test():
    rng = np.random.default_rng(2)
    runs = [(lagging(WHITE, 0, 0.01, rng), WHITE), *short_runs(2, 0.05, count=600)]
    assert "correlated with the past" in cf.DataAgent.from_runs(runs).dynamics.warnings[0]


@pytest.mark.parametrize(
    ("radius", "noise", "basis"),
    [
        (0.01, None, "statistical"),
        (0.01, cf.BoundedNoise(0.01), "bounded noise"),
        (0, None, "exact data"),
    ],
)
def test_single_steps_say_what_they_cannot_show(radius, noise, basis):
    found = cf.DataAgent.from_runs(independent_runs(STABLE, 100, radius), noise).dynamics
    assert found.basis == basis
    assert "could not be tested" in found.warnings[0]
    assert "an input delay, hidden states or sensor noise" in found.warnings[0]


def test_single_steps_cut_from_one_run_are_tested_as_that_run():
    states = lagging(WHITE, 0.5, 0.01, np.random.default_rng(1))
    pieces = [(states[k : k + 2], WHITE[k : k + 1]) for k in range(200)]
    stated = cf.DataAgent.from_runs(pieces, cf.GaussianNoise())
    assert "correlated with the past" in stated.dynamics.warnings[0]
    assert cf.DataAgent.from_runs(pieces).dynamics.evidence.order == 2


def test_single_steps_of_two_plants_are_told_apart():
    other = cf.LinearAgent(STABLE.A, 1.01 * STABLE.B)
    runs = independent_runs(STABLE, 200, 0.02) + independent_runs(other, 200, 0.02, seed=1)
    assert "same plant" in cf.DataAgent.from_runs(runs).dynamics.warnings[0]


def test_only_a_log_too_short_to_test_is_warned_of():
    short, long = (cf.DataAgent(*run_log(STABLE, steps, 0.05)).dynamics for steps in (7, 40))
    assert (short.basis, long.basis, long.warnings) == ("statistical", "statistical", ())
    for subject in ("input delay", "nonlinearities", "changes over time"):
        assert subject in short.warnings[0]


@pytest.mark.parametrize("noise", [cf.GaussianNoise(), cf.BoundedNoise(0.5)])
@pytest.mark.parametrize("inputs", SLOW.values(), ids=SLOW)
def test_a_slow_input_gets_no_guarantee_until_white_noise_is_added(inputs, noise):
    rng = np.random.default_rng(3)
    slow = cf.DataAgent(lagging(inputs, 0.2, 0.1, rng), inputs, noise).dynamics
    assert slow.basis == "fit only"
    assert "too few frequencies" in slow.warnings[0]
    richer = inputs + WHITE[::-1]
    assert cf.DataAgent(lagging(richer, 0, 0.1, rng), richer, noise).dynamics.warnings == ()


def test_held_steps_will_do_where_the_noise_is_small():
    inputs = SLOW["held steps"]
    states = lagging(inputs, 0, 1e-3, np.random.default_rng(3))
    assert cf.DataAgent(states, inputs, cf.GaussianNoise()).dynamics.basis == "statistical"


def test_the_slow_one_of_two_inputs_is_named():
    inputs = np.c_[WHITE, SLOW["multisine"]]
    states = lagging(inputs.sum(axis=1), 0, 0.05, np.random.default_rng(3))
    assert (
        "Input 2 excites too few"
        in cf.DataAgent(states, inputs, cf.GaussianNoise()).dynamics.warnings[0]
    )


def test_one_sine_cannot_fix_the_order_of_an_output_model():
    inputs = np.sin(0.25 * STEPS)
    outputs = scipy.signal.lfilter([0, 0.1, 0.1], [1, -1.6, 0.64], inputs) + 0.002 * WHITE
    agent = cf.OutputDataAgent(outputs[300:], inputs[300:], 1, cf.GaussianNoise())
    assert "too few frequencies" in agent.dynamics.warnings[0]


def ten_digits(values):
    return np.vectorize(lambda value: float(f"{value:.10g}"))(values)


@pytest.mark.parametrize("written", [np.asarray, ten_digits, np.float32])
@pytest.mark.parametrize("noise", [None, cf.BoundedNoise(1e-4)])
def test_an_exact_fit_to_one_sine_can_hide_a_delay(written, noise):
    inputs, rng = np.sin(0.4 * STEPS), np.random.default_rng(0)
    late = cf.DataAgent(written(lagging(inputs, 1, 0, rng)[600:]), written(inputs[600:]), noise)
    assert abs(late.dynamics.A.item() - 0.9) > 0.01
    assert late.dynamics.basis == "fit only"
    assert "too few frequencies" in late.dynamics.warnings[0]
    # The transient is a further frequency.
    from_the_start = cf.DataAgent(written(lagging(inputs, 0, 0, rng)), written(inputs), noise)
    assert from_the_start.dynamics.warnings == ()


@pytest.mark.parametrize("unit", [1e-7, 1, 1e6])
@pytest.mark.parametrize(("written", "start"), [(ten_digits, 3e7), (np.float32, 3e6)])
def test_motion_below_the_last_digit_proves_nothing(written, start, unit):
    cart = cf.LinearAgent.from_continuous([[0, 1], [0, 0]], [0, 1], 1e-3)
    states = [np.array([start, 0])]
    for u in WHITE[:100]:
        states.append(cart.A @ states[-1] + cart.B[:, 0] * u)
    agent = cf.DataAgent(written(np.array(states) * [unit, 1]), written(WHITE[:100]))
    assert agent.dynamics.basis == "exact data"
    assert not agent.dynamics.known


@pytest.mark.parametrize(
    ("written", "stuck"), [(np.asarray, 1), (np.asarray, 1.05), (ten_digits, 1.05)]
)
def test_a_clean_log_proves_a_mode_uncontrollable(written, stuck):
    log = run_log(cf.LinearAgent([[stuck, 0], [0.3, 0.5]], [0, 1]), 30)
    with pytest.raises(cf.InfeasibleDesign, match="uncontrollable") as caught:
        cf.design(cf.DataAgent(*map(written, log)), path(3))
    assert caught.value.proved
    assert cf.DataAgent(*map(written, run_log(CART, 30))).dynamics.known
