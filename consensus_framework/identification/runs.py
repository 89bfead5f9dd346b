"""Logged runs, checked and cut at their gaps."""

import sys
from collections.abc import Iterable
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from consensus_framework import _checks
from consensus_framework._linalg import Array
from consensus_framework.errors import InvalidInput
from consensus_framework.identification.matrices import require_moderate_size

Gapped: TypeAlias = np.ma.MaskedArray[Any, np.dtype[np.float64]]


@attrs.frozen(eq=False)
class Runs:
    """Runs laid end to end, with as many rows of inputs as of signals.

    A masked or missing entry is NaN here, and so is the input after each run's last sample.
    No transition can therefore reach across a gap, or from one run into the next.
    """

    signals: Array
    inputs: Array

    @classmethod
    def pool(cls, runs: Iterable[tuple[ArrayLike, ArrayLike]], name: str) -> "Runs":
        try:
            pairs = [(signals, inputs) for signals, inputs in runs]
        except (TypeError, ValueError):
            raise InvalidInput(f"runs must be a list of ({name}, inputs) pairs.") from None
        if not pairs:
            raise InvalidInput(f"runs is empty; give at least one ({name}, inputs) pair.")
        checked = []
        for number, pair in enumerate(pairs, start=1):
            try:
                checked.append(_checked_run(*pair, name))
            except InvalidInput as error:
                if len(pairs) == 1:
                    raise
                raise InvalidInput(f"Run {number}: {error}") from None
            widths = [part.shape[1] for part in checked[-1]]
            first = [part.shape[1] for part in checked[0]]
            if widths != first:
                raise InvalidInput(
                    f"Run {number} has {widths[0]} {name} and {widths[1]} inputs, "
                    f"but run 1 has {first[0]} and {first[1]}."
                )
        return cls(*(_checks.read_only(np.vstack(part)) for part in zip(*checked, strict=True)))

    def masked(self) -> tuple[Gapped, Gapped]:
        """The signals and inputs as one run with gaps, which `pool` takes back unchanged."""
        return _masked(self.signals), _masked(self.inputs)

    def delayed(self, steps: int) -> "Runs":
        """With each input in the row where it acts. What acts early in a run is unknown."""
        if not steps:
            return self
        known = self.steps(steps) if steps < len(self.inputs) else np.zeros(0, np.intp)
        if not len(known):
            raise InvalidInput(
                f"With an input delay of {steps:,} steps, the log needs more than {steps + 1:,} "
                "complete samples in a row, but no run is that long."
            )
        acting = np.full(self.inputs.shape, np.nan)
        acting[known] = self.inputs[known - steps]
        return Runs(self.signals, _checks.read_only(acting))

    def steps(self, history: int = 0) -> NDArray[np.intp]:
        """Rows k that start a transition, with `history` unbroken transitions before them."""
        whole = ~np.isnan(self.signals.sum(axis=1))
        usable = whole[:-1] & whole[1:] & ~np.isnan(self.inputs[:-1]).any(axis=1)
        index = np.arange(len(usable))
        last_break = np.maximum.accumulate(np.where(usable, -1, index))
        return np.flatnonzero(index - last_break > history)

    def unbroken(self) -> list[range]:
        """The rows of each stretch without a gap. The input in its last row may be missing."""
        steps = self.steps()
        ends = np.cumsum(lengths := run_lengths(steps))
        return [
            range(steps[end - n], steps[end - 1] + 2) for end, n in zip(ends, lengths, strict=True)
        ]

    @classmethod
    def of_transitions(cls, D: Array, X: Array) -> "Runs":
        """Transitions that each start where the one before ended are joined up."""
        n = len(X)
        breaks = np.flatnonzero((X[:, :-1] != D[:n, 1:]).any(axis=0)) + 1
        ends = np.r_[breaks, D.shape[1]]
        signals = np.insert(D[:n].T, ends, X.T[ends - 1], axis=0)
        return cls(signals, np.insert(D[n:].T, ends, np.nan, axis=0))


def run_lengths(steps: NDArray[np.intp]) -> tuple[int, ...]:
    breaks = np.flatnonzero(np.diff(steps) > 1) + 1
    return tuple(np.diff(np.r_[0, breaks, len(steps)]).tolist())


def _masked(array: Array) -> Gapped:
    return np.ma.MaskedArray(array, _checks.read_only(np.isnan(array)))


def _checked_run(signals: ArrayLike, inputs: ArrayLike, name: str) -> tuple[Array, Array]:
    x, u = _columns(signals, name), _columns(inputs, "inputs")
    rows_fit = len(x) - len(u) in (0, 1) and len(x) > 1
    columns_fit = x.shape[1] - u.shape[1] in (0, 1) and u.shape[1] > max(len(x), 2 * len(u) + 8)
    if not rows_fit or columns_fit:
        lengths_match = any(rows - other in (0, 1) for rows in x.shape for other in u.shape)
        wide = x.shape[1] > len(x) or u.shape[1] > len(u)
        hint = " The log looks transposed." if lengths_match and wide else ""
        raise InvalidInput(
            f"{name} has shape {x.shape} and inputs has shape {u.shape}, but each needs one row "
            f"per time step: T or T + 1 rows of {name}, at least two, for T of inputs.{hint}"
        )
    require_moderate_size(x.shape[1], u.shape[1])
    return x, np.vstack([u[: len(x) - 1], np.full(u.shape[1], np.nan)])


def _holds_nan(value: Any) -> bool:
    try:
        entries = np.asarray(value)
    except ValueError:  # ragged
        return False
    if entries.dtype == object:
        return any(isinstance(entry, float) and np.isnan(entry) for entry in entries.flat)
    return entries.dtype.kind == "f" and bool(np.isnan(entries).any())


def _columns(value: Any, name: str) -> Array:
    masked = isinstance(value, np.ma.MaskedArray)
    filled = np.ma.filled(value, 0) if masked else value
    try:
        array = _checks.real_array(filled, name, sys.float_info.max)
    except InvalidInput as error:
        if not _holds_nan(filled):
            raise
        raise InvalidInput(
            f"{error} To mark missing samples, pass numpy.ma.masked_invalid({name}): "
            "the run is then split around them."
        ) from None
    if masked:
        array = np.where(np.ma.getmaskarray(value), np.nan, array)
    return array if array.ndim == 2 else array.reshape(-1, 1)
