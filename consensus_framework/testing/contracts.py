"""What all the suites share. Name a subclass ``Test...`` and implement `make`."""

import pickle
from abc import ABC, abstractmethod
from pathlib import Path

import attrs
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from consensus_framework.agents.linear import LinearAgent
from consensus_framework.result.design import Design
from consensus_framework.testing.values import same_value
from consensus_framework.topology.network import Network

QUICK = settings(
    max_examples=10,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
TRIANGLE = Network.from_adjacency([[0, 1, 1], [1, 0, 1.2], [1, 1.2, 0]])
CART = LinearAgent([[1, 1], [0, 1]], [0.5, 1])
_HOW_TO_FREEZE = "Declare its fields under @attrs.frozen, and write no __init__."
# The oracle's eigenvalues can be repeated, and then have only half their digits.
ORACLE_ERROR = 1e-6
ROUNDING = 1e-9


def assert_reloads(original: Design, folder: Path) -> None:
    original.save(folder / "design.json")
    loaded = Design.load(folder / "design.json")
    assert np.array_equal(loaded.gain, original.gain)
    assert loaded.decay == pytest.approx(original.decay)
    assert loaded.certificate.basis == original.certificate.basis


class Contract(ABC):
    @abstractmethod
    def make(self) -> object:
        """The instance to test."""

    def test_is_frozen(self) -> None:
        try:
            value = self.make()
        except attrs.exceptions.FrozenError:
            pytest.fail(f"The class sets attributes, but its base is frozen. {_HOW_TO_FREEZE}")
        try:
            value.extra = 1  # type: ignore[attr-defined]
        except AttributeError:
            return
        pytest.fail(f"{type(value).__name__} is not frozen. {_HOW_TO_FREEZE}")

    def test_can_travel_to_a_worker(self) -> None:
        arrived = pickle.loads(pickle.dumps(self.make()))
        assert same_value(arrived, self.make()), (
            f"A pickled {type(arrived).__name__} differs from a new one. {_HOW_TO_FREEZE}"
        )
