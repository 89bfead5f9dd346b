import pytest
from known import AGENT_1, HOSTILE, NETWORK_1

import consensus_framework as cf


@pytest.fixture(scope="module")
def hostile():
    network = cf.Network.from_laplacian(NETWORK_1.laplacian, labels=HOSTILE)
    return cf.design(AGENT_1.with_names(HOSTILE[:3], HOSTILE[3:]), network, 1.2)
