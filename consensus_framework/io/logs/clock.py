"""A log's time column: the sample time, and where the log is broken."""

import datetime
import re
import warnings
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from consensus_framework._linalg import Array
from consensus_framework._text import folded, words_of
from consensus_framework.errors import InvalidInput
from consensus_framework.io.tables.numbers import is_missing

_TIME_WORDS = {
    "time",
    "timestamp",
    "datetime",
    "elapsed",
    "seconds",
    "millis",
    "micros",
    "zeit",
    "tout",
}
_COUNT_WORDS = {"k", "step", "sample", "index", "idx"}
_SECONDS = {
    word: size
    for size, words in {
        1e-9: "ns nsec nanosecond nano",
        1e-6: "us μs usec μsec microsecond micro",
        1e-3: "ms msec millisecond milli",
        1.0: "s sec second",
        60.0: "min minute",
        3600.0: "h hr hour",
        86400.0: "day",
    }.items()
    for stem in words.split()
    for word in (stem, f"{stem}s")
}
# A step this close to the usual one is one step; from half a step on it could be two, or none.
_JITTER = 0.4
# With a larger share of odd steps the log has no sample time, rather than a few gaps.
_MOST_IRREGULAR = 0.3
# A spreadsheet's dates are often written to ten decimals, which leaves this error in a short step.
_DATE_ROUNDING = 2e-4


@attrs.frozen(eq=False)
class Timing:
    """Seconds per step, the rows that do not follow on from the row before, and an account."""

    dt: float | None
    breaks: NDArray[np.intp]
    remark: str
    warnings: list[str]


def is_certain(name: str) -> bool:
    """Time, or t, with nothing but a unit. A capital T is more often a temperature."""
    first, *rest = words_of(name) or [""]
    lower_t = first == "t" and name.lstrip()[0] == "t"
    return (first in _TIME_WORDS or lower_t) and all(
        word in _SECONDS or word == "stamp" for word in rest
    )


def is_likely(name: str) -> bool:
    words = words_of(name)
    return bool({*_TIME_WORDS, "date"} & set(words)) or words[:1] == ["t"]


def is_count(name: str) -> bool:
    return folded(name) in _COUNT_WORDS


def from_numbers(times: Array, titles: list[str], chosen: bool) -> tuple[Array, float | None]:
    """The times, and the seconds in their unit; None for a count, or a unit that is unknown."""
    size = np.nanmax(np.abs(times), initial=0)
    if 1.9e13 < size < 2.2e13 and not np.isnan(times).any():  # such as 20240101100000
        return from_stamps(
            [f"{time:.0f}"[:8] + "T" + f"{time:.0f}"[8:] for time in times], titles[0]
        )
    for title in titles:
        if set(words_of(title)) & set(_SECONDS):
            return times, _unit_seconds(title)
    has_unit = any(title.strip("- ") for title in titles[1:]) or re.search(
        r"[(\[]|tick", folded(titles[0])
    )
    if has_unit or is_count(titles[0]) or not (chosen or is_likely(titles[0])):
        return times, None
    step = float(np.nanmedian(np.diff(times)))
    if 2e4 < size < 7e4 and _is_round(86400 * step) and not _is_round(step):
        return times, 86400.0  # a spreadsheet's dates, which count days
    return times, next((unit for unit in (1e-3, 1e-6, 1e-9) if 1e9 < size * unit < 4e9), 1.0)


def _unit_seconds(title: str) -> float | None:
    """The unit in a title such as "time2 (10 ms)"; None if its factor is more than a number."""
    words = words_of(re.sub(r"\d+\s*(?=[(\[])", " ", title))  # that number is part of the name
    place = next(k for k, word in enumerate(words) if word in _SECONDS)
    numbers = [float(word) for word in words[:place] if word[0].isdecimal()]
    if not numbers or not words[place - 1][0].isdecimal():
        return _SECONDS[words[place]]
    return _SECONDS[words[place]] * numbers[0] if len(numbers) == 1 else None


def from_stamps(stamps: list[str], place: str) -> tuple[Array, float | None]:
    """Seconds since the first stamp. A bare 12:30 may be hours or minutes, so it has no unit."""
    return _stamp_seconds(stamps, place), None if re.fullmatch(r"\d+:\d\d", stamps[0]) else 1.0


def _is_round(value: float) -> bool:
    return bool(np.isclose(float(f"{value:.2g}"), value, rtol=_DATE_ROUNDING, atol=0))


def _stamp_seconds(stamps: list[str], place: str) -> Array:
    """Of day-first and month-first, the steadier reading wins."""
    try:
        return _elapsed(
            [None if is_missing(text) else datetime.datetime.fromisoformat(text) for text in stamps]
        )
    except ValueError:
        pass
    import dateutil.parser

    def parsed(text: str, day_first: bool) -> datetime.datetime | None:
        if is_missing(text):
            return None
        text = re.sub(r"(?<=:\d\d),(?=\d)", ".", text)
        midnight = datetime.datetime(2000, 1, 1)
        if duration := re.fullmatch(r"(?:(\d+) days?,? )?(?:(\d+):)?(\d+):(\d+(?:\.\d*)?)", text):
            days, hours, minutes, seconds = (float(part or 0) for part in duration.groups())
            return midnight + datetime.timedelta(days, seconds, minutes=minutes, hours=hours)
        try:
            if not re.search(r"\d[:/.-]\d|\d{4}", text):
                raise ValueError(text)
            return dateutil.parser.parse(text, dayfirst=day_first, default=midnight)
        except (ValueError, OverflowError):
            raise InvalidInput(
                f'{place} holds {text!r:.40}, which is no time. Set the option time to "none" to '
                "ignore it."
            ) from None

    with warnings.catch_warnings(action="ignore"):
        readings = [
            _elapsed([parsed(text, day_first) for text in stamps]) for day_first in (False, True)
        ]
    return min(readings, key=lambda seconds: float(np.nansum(np.abs(np.diff(seconds)))))


def _elapsed(moments: list[datetime.datetime | None]) -> Array:
    aware = [
        None if moment is None else moment.replace(tzinfo=moment.tzinfo or datetime.UTC)
        for moment in moments
    ]
    first = next(filter(None, aware), None)
    return np.array(
        [(moment - first).total_seconds() if moment and first else np.nan for moment in aware]
    )


def timing(times: Array, unit: float | None, lines: Sequence[int], place: str, name: str) -> Timing:
    steps = np.diff(times)
    forward = np.sort(steps[steps > 0])
    usual = forward[(len(forward) - 1) // 2] if len(forward) else np.inf
    regular = np.abs(steps / usual - 1) <= _JITTER
    if not regular.any() or np.count_nonzero(~regular) > max(2, _MOST_IRREGULAR * len(steps)):
        cause = (
            "runs backwards; put the oldest row first"
            if np.mean(steps < 0) > 0.5
            else "is not evenly spaced; resample the log"
        )
        raise InvalidInput(
            f'{place} {cause}, or set the option time to "none" if the rows are consecutive '
            "samples."
        )
    faults = {
        "gaps": steps > usual,
        "repeated times": steps == 0,
        "reversals": steps < 0,
        "steps that are too short": (steps > 0) & (steps < usual),
        "missing times": np.isnan(steps),
    }
    found = {kind: np.flatnonzero(rows & ~regular) + 1 for kind, rows in faults.items()}
    report = [
        f"{kind}: {len(rows)}, first at line {lines[rows[0]]}"
        for kind, rows in found.items()
        if len(rows)
    ]
    notes = [f"{place} has {'; '.join(report)}. The log is split there."] if report else []
    dt = float(f"{steps[regular].mean() * unit:.7g}") if unit else None
    remark = f"dt = {dt:.6g} s from {name!r}" if dt else f"order from {name!r}, which gives no dt"
    return Timing(dt, np.flatnonzero(~regular) + 1, remark, notes)
