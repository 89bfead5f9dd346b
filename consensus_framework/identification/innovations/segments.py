"""A log in units of its own spread, cut into pieces that are filtered side by side."""

from functools import cached_property

import attrs
import numpy as np
from numpy.typing import NDArray

from consensus_framework._linalg import Array
from consensus_framework.identification.plants import Actuator

# Without process noise the best predictor never forgets, and its likelihood has ridges as narrow
# as one over the length. Each piece has its own initial state, which costs little at this length.
_LONGEST = 500


@attrs.frozen(eq=False, slots=False)
class Segments:
    """The runs of a log, in pieces. Arrays have the axes (step, signal, piece), padded with zeros.

    Attributes
    ----------
    outputs, inputs
        The whole log, with a row per step.
    skipped
        The samples at the start of each run that only supply the inputs of a delayed model.
    levels
        With a row per step, the further constants by which each run has an offset of its own.
    """

    outputs: Array
    inputs: Array
    runs: tuple[range, ...]
    skipped: int = 0
    actuator: Actuator = attrs.Factory(Actuator)
    levels: Array | None = None

    @cached_property
    def pieces(self) -> list[range]:
        runs = [run[self.skipped :] for run in self.runs if len(run) > self.skipped + 1]
        # Padding every piece to the longest must not cost much more than the samples themselves.
        longest = min(_LONGEST, 2 * sum(map(len, runs)) // len(runs))
        pieces: list[range] = []
        for run in runs:
            ends = np.linspace(run.start, run.stop, -(-len(run) // longest) + 1).astype(int)
            pieces += map(range, ends[:-1], ends[1:])
        return pieces

    def through(self, actuator: Actuator) -> "Segments":
        return attrs.evolve(self, actuator=actuator)

    def with_own_offsets(self) -> "Segments":
        """The levels average zero, so that the last constant stays that of the whole log."""
        levels = np.zeros((len(self.outputs), len(self.runs)))
        for column, run in enumerate(self.runs):
            levels[run, column] = 1
        shares = levels.sum(axis=0) / levels.sum()
        return attrs.evolve(self, levels=(levels - shares)[:, 1:])

    def part(self, first: float, last: float) -> "Segments":
        """The samples between these shares of the log."""
        ends = np.cumsum([len(run) for run in self.runs])
        low, high = round(first * ends[-1]), round(last * ends[-1])
        kept = (
            run[max(low - end + len(run), 0) : max(high - end + len(run), 0)]
            for run, end in zip(self.runs, ends, strict=True)
        )
        return attrs.evolve(self, runs=tuple(filter(None, kept)))

    @cached_property
    def lengths(self) -> NDArray[np.intp]:
        return np.array([len(piece) for piece in self.pieces])

    @property
    def samples(self) -> int:
        return int(self.lengths.sum())

    @cached_property
    def present(self) -> NDArray[np.bool_]:
        return np.arange(self.lengths.max())[:, None, None] < self.lengths

    @cached_property
    def y(self) -> Array:
        return self._gathered(self.outputs, 0)

    @cached_property
    def acting(self) -> Array:
        """The input as it acts."""
        return self._gathered(self._lagged(), self.actuator.delay)

    @cached_property
    def constants(self) -> Array:
        """Any levels, and then 1."""
        levels = [] if self.levels is None else [self._gathered(self.levels, 0)]
        return np.concatenate([*levels, self.present], axis=1, dtype=float)

    @cached_property
    def known(self) -> Array:
        return np.concatenate([self.acting, self.constants], axis=1)

    def rows(self, signal: Array) -> Array:
        """An array of the pieces, with a row per sample in the order of the log."""
        return np.asarray(signal.transpose(2, 0, 1)[self.present[:, 0].T])

    def _gathered(self, signal: Array, earlier: int) -> Array:
        starts = np.array([piece.start for piece in self.pieces]) - earlier
        index = (np.arange(len(self.present))[:, None] + starts).clip(0, len(signal) - 1)
        return np.where(self.present, np.nan_to_num(signal[index]).transpose(0, 2, 1), 0.0)

    def _lagged(self) -> Array:
        """Each run's first input is taken to have been held before."""
        if not (pole := self.actuator.lag):
            return self.inputs
        lagged = (1 - pole) * np.nan_to_num(self.inputs)[:, None, :]
        for run in self.runs:
            lagged[run.start] /= 1 - pole
            accumulate(np.array([[pole]]), lagged[run.start : run.stop])
        return lagged[:, 0]


def accumulate(F: Array, x: Array) -> Array:
    """x[k] += F·x[k − 1] for each k in turn, in place, by a scan of logarithmic depth."""
    if len(x) > 1:
        x[1::2] += F @ x[:-1:2]
        accumulate(F @ F, x[1::2])
        x[2::2] += F @ x[1:-1:2]
    return x
