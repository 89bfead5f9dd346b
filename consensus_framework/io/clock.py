"""A log's time column: the sample time, and where the log is broken."""

import datetime
import re
import warnings

import attrs
import numpy as np
from numpy.typing import NDArray

from consensus_framework._linalg import Array
from consensus_framework.errors import InvalidInput
from consensus_framework.io.numbers import is_missing
from consensus_framework.io.text import folded

TIME_NAME = re.compile(
    r"(t|time|time ?stamp|date[ _/]?time|elapsed([ _]time)?|secs?|seconds|millis|zeit|tout)"
    r"([ _/]\w+)?"
)
COUNT_NAME = re.compile(r"k|step|sample|index|idx")
_SECONDS = {
    "ms": 1e-3,
    "msec": 1e-3,
    "millis": 1e-3,
    "milliseconds": 1e-3,
    "us": 1e-6,
    "μs": 1e-6,
    "ns": 1e-9,
}
_SECONDS |= {
    "min": 60.0,
    "minutes": 60.0,
    "h": 3600.0,
    "hr": 3600.0,
    "hours": 3600.0,
    "days": 86400.0,
}
_JITTER = 0.4
_MOST_IRREGULAR = 0.3


@attrs.frozen(eq=False)
class Timing:
    """The mean step, the rows that do not follow on from the row before, and a report of those."""

    period: float
    breaks: NDArray[np.intp]
    warnings: list[str]


def seconds_per_unit(titles: list[str], times: Array) -> float:
    """From a unit in the column's name or unit row, or else from the size of a date."""
    for word in re.findall(r"[^\W\d_]+", folded(" ".join(titles))):
        if word in _SECONDS:
            return _SECONDS[word]
    size = np.nanmax(np.abs(times), initial=0)
    step = np.nanmedian(np.diff(times))
    if 2e4 < size < 7e4 and _is_round(86400 * step) and not _is_round(step):
        return 86400.0  # a spreadsheet's dates, which count days
    return next((unit for unit in (1e-3, 1e-6, 1e-9) if 1e9 < size * unit < 4e9), 1.0)


def _is_round(value: float) -> bool:
    return bool(np.isclose(float(f"{value:.2g}"), value, rtol=2e-4, atol=0))


def stamp_seconds(stamps: list[str], place: str) -> Array:
    """Seconds since the first stamp. Of day-first and month-first, the steadier reading wins."""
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
        text, midnight = re.sub(r"(?<=:\d\d),(?=\d)", ".", text), datetime.datetime(2000, 1, 1)
        if duration := re.fullmatch(r"(?:(\d+):)?(\d+):(\d+(?:\.\d*)?)", text):
            hours, minutes, seconds = (float(part or 0) for part in duration.groups())
            if duration[1] or "." in text:  # a bare 12:30 is a time of day
                return midnight + datetime.timedelta(hours=hours, minutes=minutes, seconds=seconds)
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
    aware = [moment and moment.replace(tzinfo=moment.tzinfo or datetime.UTC) for moment in moments]
    first = next(filter(None, aware), None)
    return np.array(
        [(moment - first).total_seconds() if moment and first else np.nan for moment in aware]
    )


def timing(times: Array, lines: list[int], place: str) -> Timing:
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
    return Timing(float(f"{steps[regular].mean():.7g}"), np.flatnonzero(~regular) + 1, notes)
