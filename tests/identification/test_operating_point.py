import numpy as np
import pytest

import consensus_framework as cf

A, B = np.array([[1, 0.1], [0, 1]]), np.array([0.005, 0.1])


def hover_log(gravity, noise):
    """A drone that holds a height of 10 by feedback, while its thrust is probed."""
    rng = np.random.default_rng(0)
    states, inputs = [np.array([10.0, 0.0])], []
    for _ in range(300):
        inputs.append(gravity - [1, 2] @ (states[-1] - [10, 0]) + rng.normal())
        states.append(A @ states[-1] + B * (inputs[-1] - gravity) + noise * rng.normal(size=2))
    return cf.DataAgent(states, inputs, offset=True)


@pytest.mark.parametrize("noise", [0.0, 1e-5])
def test_a_hover_log_names_the_thrust_that_the_controller_leaves_out(noise, tmp_path):
    cf.design(hover_log(9.81, noise), cf.read_network("ring:4")).save(tmp_path / "design.json")
    design = cf.Design.load(tmp_path / "design.json")
    assert any("the input [9.81] holds" in warning for warning in design.warnings)
    cf.export(design, tmp_path / "controller.h")
    assert "the input [9.81] holds" in (tmp_path / "controller.h").read_text()


def test_a_log_around_zero_input_has_no_such_warning():
    assert hover_log(0.0, 1e-5).dynamics.warnings == ()
