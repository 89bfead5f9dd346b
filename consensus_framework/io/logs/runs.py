"""Cut one log file into unbroken runs."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

import attrs
import numpy as np

from consensus_framework._files import PathLike
from consensus_framework._linalg import Array
from consensus_framework._text import folded
from consensus_framework.errors import InvalidInput
from consensus_framework.io.logs import clock
from consensus_framework.io.logs.signals import Signals, read_signals
from consensus_framework.io.tables.table import Dialect

Columns = Sequence[str | int]


@attrs.frozen(eq=False)
class Log:
    """Unbroken runs of (signals, inputs), in which missing values are masked."""

    runs: Sequence[tuple[Array, Array]]
    names: tuple[list[str], list[str]]
    dt: float | None
    description: str
    warnings: list[str]


def read_log(
    path: PathLike,
    measured: Columns,
    inputs: Columns,
    time: str | int | None,
    variable: str | None,
    dialect: Dialect,
) -> Log:
    file = Path(path).name
    expected = [name for name in (*measured, *inputs) if isinstance(name, str)]
    signals = read_signals(path, expected, variable, dialect)
    first, second = (
        [k for name in wanted for k in signals.find(name)] for wanted in (measured, inputs)
    )
    used = first + second
    split = len(first)
    names = [signals.titles[k][0] for k in used]
    values = signals.numbers(used)
    for k, name in enumerate(names):
        if used[k] in used[:k]:
            raise InvalidInput(f"{path}: {name} is chosen twice; each signal needs its own column.")
        if np.isnan(values[:, k]).all():
            raise InvalidInput(f"{path}: the column {name!r} has no values.")
    timing = _timing(file, signals, used, time, len(values))
    warnings = list(timing.warnings)
    missing = np.isnan(values[:-1]).any(axis=1)
    if missing.any():
        warnings.append(
            f"{file} has missing values in {missing.sum()} rows, first at line "
            f"{signals.lines[int(missing.argmax())]}. The log is split there."
        )
    parts = (
        np.ma.masked_invalid(part) for part in np.split(values, timing.breaks) if len(part) > 1
    )
    runs = [(part[:, :split], part[:, split:]) for part in parts]
    facts = ", ".join(filter(None, [f"{len(values):,} samples", timing.remark, signals.remark]))
    return Log(
        runs, (names[:split], names[split:]), timing.dt or signals.dt, f"{file}: {facts}", warnings
    )


def _timing(
    file: str, signals: Signals, used: list[int], time: str | int | None, rows: int
) -> clock.Timing:
    """From the column that is, or is named like, the time; else from one that rises evenly."""

    def timing_of(column: int) -> clock.Timing:
        titles = signals.titles[column]
        place = f"In {file}, the column {titles[0]!r}"
        stamps = signals.stamps(column)
        if stamps is None:
            times, unit = clock.from_numbers(
                signals.numbers([column, *used])[:, 0], titles, time is not None
            )
        else:
            times, unit = clock.from_stamps(stamps, place)
        return clock.timing(times[:rows], unit, signals.lines, place, titles[0])

    if time is not None and folded(time) != "none":
        return timing_of(signals.find(time)[0])
    spare = [k for k in range(len(signals.titles)) if k not in used and time is None and rows > 2]
    for column in spare:
        if clock.is_certain(signals.titles[column][0]):
            return timing_of(column)
    likely = [
        k for k in spare if clock.is_likely(signals.titles[k][0]) or (k < 3 and signals.stamps(k))
    ]
    for column in likely + [k for k in spare if k == 0 or clock.is_count(signals.titles[k][0])]:
        with contextlib.suppress(InvalidInput):
            return timing_of(column)
    breaks = np.array(signals.breaks, int)
    warnings = []
    if len(breaks):
        warnings.append(
            f"{file} has {len(breaks)} empty rows or repeated headers, first before line "
            f"{signals.lines[breaks[0]]}. The log is split there."
        )
    return clock.Timing(
        None, breaks, "no time column, so the rows are taken as consecutive", warnings
    )
