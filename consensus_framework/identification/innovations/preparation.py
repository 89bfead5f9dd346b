"""The part of a log that can be identified, in units of its own spread."""

import attrs
import numpy as np

from consensus_framework._linalg import Array
from consensus_framework.identification.innovations.segments import Segments
from consensus_framework.identification.runs import Runs

MOST_OUTPUTS = 12
# A shorter run goes mostly into finding where it starts.
SHORTEST_RUN = 8
FEWEST_SAMPLES = 20
# Noise of this share of the spread is added, so that a log without any still has a likelihood.
_DITHER = 1e-6
# A run whose second half goes this much further than its first is running away. It is cut where
# it has outgrown its start by the second factor, since the dither would hide the start.
_RUNAWAY, _LARGEST_GROWTH = 100.0, 1e3


@attrs.frozen(eq=False)
class Units:
    """A signal's level and spread."""

    mean: Array
    size: Array

    @classmethod
    def of(cls, signal: Array, centred: bool) -> "Units":
        size = np.nanstd(signal, axis=0)
        return cls(np.nanmean(signal, axis=0) * centred, np.where(size > 0, size, 1.0))

    def scaled(self, signal: Array) -> Array:
        return (signal - self.mean) / self.size


def prepared(log: Runs, centred: bool) -> tuple[Segments, Units, Units] | None:
    """With the units of the outputs and inputs. None if too little is in runs of some length."""
    long = [run for run in log.unbroken() if len(run) >= SHORTEST_RUN]
    runs = tuple(run[: _before_runaway(log.signals[run])] for run in long)
    if (
        sum(map(len, long)) < len(log.steps()) / 2
        or sum(map(len, runs)) < FEWEST_SAMPLES
        or log.signals.shape[1] > MOST_OUTPUTS
    ):
        return None
    rows = np.concatenate([np.arange(run.start, run.stop) for run in runs])
    y, u = (Units.of(signal[rows], centred) for signal in (log.signals, log.inputs))
    dither = _DITHER * np.random.default_rng(0).standard_normal(log.signals.shape)
    return Segments(y.scaled(log.signals) + dither, u.scaled(log.inputs), runs), y, u


def _before_runaway(signals: Array) -> int:
    reach = np.maximum.accumulate(np.abs(signals - signals[0]), axis=0)
    early, middle = reach[SHORTEST_RUN - 1], reach[len(reach) // 2]
    growing = (early > 0) & (reach[-1] > _RUNAWAY * middle) & (middle > _RUNAWAY * early)
    return int(np.count_nonzero((reach <= _LARGEST_GROWTH * early)[:, growing].all(axis=1)))
