"""The worst that happens in a run, kept as it goes, so that no history is needed."""

from collections.abc import Hashable

import attrs
import numpy as np

from consensus_framework._linalg import Array
from consensus_framework.simulation.spacing import Spacing


@attrs.frozen
class Gap:
    """The gap between two agents of a chain, by their labels, at one step."""

    size: float
    ahead: Hashable
    behind: Hashable
    step: int


class Extremes:
    """`errors` and `inputs` are the largest sizes so far, with a row per agent."""

    def __init__(self, labels: tuple[Hashable, ...], n: int, m: int, spacing: Spacing | None):
        self._labels = labels
        self.spacing = spacing
        self.errors = np.zeros((len(labels), n))
        self.inputs = np.zeros((len(labels), m))
        self.smallest: Gap | None = None
        self.collision: Gap | None = None

    def note_errors(self, errors: Array) -> None:
        np.maximum(self.errors, np.abs(errors), out=self.errors)

    def note_inputs(self, asked: Array) -> None:
        np.maximum(self.inputs, np.abs(asked), out=self.inputs)

    def note_gaps(self, step: int, apart: Array) -> None:
        """`apart` are the states less the offsets, and less any motion that all share."""
        if self.spacing is None:
            return
        gaps = self.spacing.gaps(apart) + self.spacing.standing
        k = int(gaps.argmin())
        if self.smallest is None or gaps[k] < self.smallest.size:
            ahead, behind = (self._labels[row] for row in self.spacing.rows[k : k + 2])
            self.smallest = Gap(float(gaps[k]), ahead, behind, step)
            if self.collision is None and gaps[k] <= 0 and self.spacing.keeps_apart:
                self.collision = self.smallest
