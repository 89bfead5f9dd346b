import shutil
import subprocess
import sys

import numpy as np
import pytest
from consensus_momentum import MomentumLaw

import consensus_framework as cf
from consensus_framework.testing import ControlLawContract

AGENTS, STEPS = 10, 60
INTEGRATOR, PATH = cf.LinearAgent(1, 1), cf.read_network(f"path:{AGENTS}")
START = np.arange(AGENTS, dtype=float)[:, None]
PROGRAM = f"""
#include <stdio.h>
#include "law.h"
int main(void) {{
    static consensus_node nodes[{AGENTS}];
    consensus_message sent[{AGENTS}];
    float x[{AGENTS}], u;
    for (int i = 0; i < {AGENTS}; i++) {{
        x[i] = (float)i;
        consensus_node_init(&nodes[i], i, 0);
    }}
    for (int k = 0; k < {STEPS}; k++) {{
        for (int i = 0; i < {AGENTS}; i++) consensus_node_send(&nodes[i], &x[i], &sent[i]);
        for (int i = 0; i < {AGENTS}; i++) {{
            for (uint32_t j = 0; j < {AGENTS}; j++) consensus_node_receive(&nodes[i], j, &sent[j]);
            consensus_node_act(&nodes[i], &u);
            x[i] += u;
            printf("%.9g ", (double)x[i]);
        }}
    }}
    return 0;
}}
"""


class TestMomentum(ControlLawContract):
    def make(self):
        return MomentumLaw()


@pytest.fixture(scope="module")
def design():
    return cf.design(INTEGRATOR, PATH, objective="speed", law="momentum")


def test_takes_six_times_fewer_steps_than_a_static_gain(design):
    static = cf.design(INTEGRATOR, PATH, objective="speed")
    assert design.decay < static.decay**6
    assert cf.verify(INTEGRATOR, PATH, design.controller, mu=1.37).holds
    assert not cf.verify(INTEGRATOR, PATH, design.controller, mu=1.38).holds


def test_the_search_improves_on_the_start():
    # Polyak's β is for integrators. On carts, both starts are no faster than the static gain.
    cart, path = cf.LinearAgent([[1, 1], [0, 1]], [0.5, 1]), cf.read_network("path:4")
    tuned, static = (
        cf.design(cart, path, objective="speed", law=x) for x in ("momentum", "static")
    )
    assert tuned.decay < static.decay**1.5


def test_loads_without_the_plugin(design, tmp_path):
    design.save(tmp_path / "design.json")
    script = (
        "import sys; sys.modules['consensus_momentum'] = None; import consensus_framework as cf; "
        "loaded = cf.Design.load('design.json'); print(loaded.law, loaded.decay)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert printed.split() == ["MomentumLaw()", str(design.decay)]


def test_single_precision_c_agrees_as_the_simulation_does(design, tmp_path):
    simulated = cf.simulate(design, STEPS, START).states[1:, :, 0]
    assert np.ptp(simulated[-1]) < 1e-5
    compiler = shutil.which("cc") or pytest.skip("no C compiler")
    cf.export(design, tmp_path / "law.h", precision="float")
    (tmp_path / "main.c").write_text(PROGRAM)
    flags = ["-std=c99", "-Wall", "-Wdouble-promotion", "-Werror"]
    subprocess.run([compiler, *flags, "main.c", "-o", "main"], cwd=tmp_path, check=True)
    compiled = np.array(subprocess.check_output([tmp_path / "main"]).split(), dtype=float)
    np.testing.assert_allclose(compiled.reshape(STEPS, AGENTS), simulated, atol=1e-4)
