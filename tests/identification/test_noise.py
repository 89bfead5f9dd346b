import re

import numpy as np
import pytest
import scipy.stats
from known import AGENT_3, NETWORK_3, decay_at, independent_runs, path, run_log

import consensus_framework as cf
from consensus_framework.identification.regression import largest_root_bound
from consensus_framework.testing import kronecker_decay

STABLE = cf.LinearAgent([[0.9, 0.2], [-0.1, 0.7]], [0.1, 1])


@pytest.fixture(scope="module")
def runs():
    return independent_runs(AGENT_3, 200, 0.05)


@pytest.mark.parametrize(
    ("noise", "basis", "reference"),
    [(cf.BoundedNoise(0.05), "bounded noise", 0.75), (None, "statistical", 0.65)],
)
def test_example_3_gets_a_useful_guarantee(runs, noise, basis, reference):
    result = cf.design(cf.DataAgent.from_runs(runs, noise), NETWORK_3, objective="speed")
    assert result.certificate.basis == basis
    assert kronecker_decay(AGENT_3, NETWORK_3, result.gain) < result.decay < reference
    assert result.certificate.nominal_decay < result.decay
    assert "guaranteed" in str(result)


def test_the_guarantee_covers_the_edge_of_the_consistent_set_and_is_nearly_tight(runs):
    result = cf.ConsensusDesignPipeline().run(
        cf.DataAgent.from_runs(runs, cf.BoundedNoise(0.05)), NETWORK_3
    )
    D = np.array([np.r_[x[0], u[0]] for x, u in runs]).T
    X = np.array([x[1] for x, _ in runs]).T
    fit = X @ np.linalg.pinv(D)
    left = np.linalg.cholesky(200 * 0.05**2 * np.eye(3) - (X - fit @ D) @ (X - fit @ D).T)
    right, rng, decays = np.linalg.inv(np.linalg.cholesky(D @ D.T)), np.random.default_rng(0), []
    for _ in range(1500):
        U, _, Vt = np.linalg.svd(rng.standard_normal((3, 4)), full_matrices=False)
        plant = fit + left @ U @ Vt @ right
        decays.append(
            decay_at(cf.LinearAgent(plant[:, :3], plant[:, 3]), result.gain, [2 + 1j, 3, 6])
        )
    assert result.decay - 0.04 < max(decays) < result.decay


@pytest.mark.slow
@pytest.mark.parametrize("steps", [6, 9, 40])
def test_the_confidence_set_holds_the_real_plant_on_short_logs(steps):
    misses = flagged = 0
    for seed in range(300):
        found = cf.DataAgent(*run_log(STABLE, steps, 0.05, seed), cf.GaussianNoise()).dynamics
        error = np.hstack([STABLE.A - found.A, STABLE.B - found.B])
        omega = np.linalg.solve(found.uncertainty.E, error) @ np.linalg.inv(found.uncertainty.F)
        misses += np.linalg.norm(omega, 2) > 1
        flagged += found.basis == "fit only"
    assert misses <= scipy.stats.binom.ppf(0.99, 300, 0.01)
    assert flagged <= 6


def test_the_quantile_tends_to_chi_squared_and_is_exact_for_one_state():
    assert 10**6 * largest_root_bound(0.99, 3, 4, 10**6) == pytest.approx(
        scipy.stats.chi2.ppf(0.99, 12), rel=1e-3
    )
    assert largest_root_bound(0.99, 1, 2, 3) == pytest.approx(2 / 3 * scipy.stats.f.ppf(0.99, 2, 3))


def test_the_statistical_guarantee_approaches_the_model():
    gain = cf.design(STABLE, NETWORK_3).gain
    exact = kronecker_decay(STABLE, NETWORK_3, gain)
    excess = [
        cf.verify(cf.DataAgent(*run_log(STABLE, steps, 0.05)), NETWORK_3, gain).decay - exact
        for steps in (100, 20000)
    ]
    assert 0 < excess[1] < min(excess[0] / 5, 0.01)


def test_a_contradicted_bound_names_one_that_works(runs):
    with pytest.raises(cf.InvalidInput, match="contradicts") as caught:
        cf.DataAgent.from_runs(runs, cf.BoundedNoise(0.01))
    smallest = float(re.search(r"could support is (\S+)", str(caught.value))[1])
    assert 0.04 < smallest <= 0.05
    assert cf.DataAgent.from_runs(runs, cf.BoundedNoise(smallest)).dynamics.basis == "bounded noise"


def test_a_nominal_gain_that_cannot_be_certified_is_replaced(runs):
    agent = cf.DataAgent.from_runs(runs, cf.BoundedNoise(0.05))
    nominal = cf.design(AGENT_3, NETWORK_3, 1.35)
    assert "under-excited" in cf.verify(agent, NETWORK_3, nominal.gain, 1.35).reason
    assert cf.design(agent, NETWORK_3, 1.35).decay < 1 / 1.35


def test_poor_data_names_the_direction_and_the_rate_it_supports():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(60)
    u = -x + 0.05 * rng.standard_normal(60)
    agent = cf.DataAgent.from_runs(
        [([a, a + b], [b]) for a, b in zip(x, u, strict=True)], cf.BoundedNoise(0.01)
    )
    with pytest.raises(
        cf.InfeasibleDesign, match=r"supports mu up to 1\.\d+.*along x1 \+ [\d.·]*u1"
    ) as caught:
        cf.design(agent, path(3), 1.9)
    assert not caught.value.proved
    assert cf.design(agent, path(3), 0.99 / caught.value.best_decay).certificate.holds


def broken_logs():
    states, inputs = run_log(STABLE, 400, 0.01)
    rng = np.random.default_rng(1)
    yield "correlated", [(states[:, 0], inputs)]
    yield "correlated", [(states + 0.1 * rng.standard_normal(states.shape), inputs)]
    yield "nonlinearity", [(states, np.sinh(inputs))]
    yield (
        "same plant",
        [(states, inputs), run_log(cf.LinearAgent(STABLE.A, 1.1 * STABLE.B), 400, 0.01, 2)],
    )
    yield "held-back", [(states, inputs * np.where(np.arange(400) < 300, 1, 1.3)[:, None])]
    yield "cannot be seen", [(states[:5], inputs[:4])]


@pytest.mark.parametrize(("message", "pieces"), list(broken_logs()))
def test_broken_assumptions_give_fit_only(message, pieces):
    result = cf.design(cf.DataAgent.from_runs(pieces, cf.GaussianNoise()), path(3))
    assert result.certificate.basis == "fit only"
    assert message in result.warnings[0]
    assert str(result).startswith("NOT GUARANTEED")
    assert " guaranteed," not in str(result)


@pytest.mark.parametrize(
    ("level", "noise", "dtype"),
    [(6.4e6, 0.003, float), (1e8, 0.05, float), (1e4, 0.01, np.float32)],
)
def test_a_large_operating_point_does_not_hide_noise(level, noise, dtype):
    states, inputs = run_log(STABLE, 100, noise)
    result = cf.design(
        cf.DataAgent((states + level).astype(dtype), inputs.astype(dtype), offset=True),
        path(3),
        1.1,
    )
    assert result.certificate.basis == "statistical"
    assert kronecker_decay(STABLE, path(3), result.gain) <= result.decay


def test_a_log_that_cannot_show_its_noise_proves_nothing_impossible():
    with pytest.raises(cf.InfeasibleDesign, match="fitted to the log") as caught:
        cf.design(cf.DataAgent(*run_log(STABLE, 3, 0.05)), path(3), 3)
    assert not caught.value.proved


def test_a_noisy_unstable_run_keeps_its_guarantee():
    agent = cf.LinearAgent([[1.3, 1], [0, 0.8]], [0, 1])
    result = cf.design(cf.DataAgent(*run_log(agent, 1500, 0.01)), path(2))
    assert result.certificate.basis == "statistical"
    assert kronecker_decay(agent, path(2), result.gain) <= result.decay


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "states", "inputs"),
    [
        ("motoshield_aprbsResult.mat", "y,i", "u"),
        ("openacc_dynamic_part23.csv", "IVS1,Speed2", "Speed1"),
    ],
)
def test_nonlinear_measured_logs_give_a_design_without_a_guarantee(data, file, states, inputs):
    result = cf.design(cf.read_agent(data / "logs" / file, states=states, inputs=inputs), path(4))
    assert result.certificate.basis == "fit only"
    assert "nonlinearity" in result.warnings[0]
    assert "half" in str(result)
