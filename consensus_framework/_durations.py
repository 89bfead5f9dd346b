"""Durations: a whole number of steps, or text with a unit."""

import math
import re

from consensus_framework import _checks
from consensus_framework.errors import InvalidInput

_SECONDS = {
    "us": 1e-6,
    "µs": 1e-6,
    "μs": 1e-6,
    "ms": 1e-3,
    "s": 1.0,
    "sec": 1.0,
    "min": 60,
    "h": 3600,
}
_STEPS = ("", "step", "steps")
_DURATION = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,2})?)\s*([^\W\d]*)\s*")
# A duration this close to a whole number of steps is one. It allows for a dt such as 0.0333.
_WHOLE = 1e-3


def duration(value: object, name: str) -> int | str:
    """A number of steps, or the text of a time that still needs dt."""
    match = _DURATION.fullmatch(value) if isinstance(value, str) and len(value) < 40 else None
    if match and match[2] in _SECONDS:
        return f"{match[1]} {match[2]}"
    if match and match[2] in _STEPS and match[1].isdecimal():
        return int(match[1])
    try:
        return _checks.whole_number(value, name, 0)
    except InvalidInput:
        raise InvalidInput(
            f'{name} must be a whole number of steps, or a time with its unit such as "100 ms" '
            f'or "8 s", not {value!r:.60}.'
        ) from None


def in_steps(value: object, name: str, dt: float | None) -> float:
    given = duration(value, name)
    if isinstance(given, int):
        return given
    if dt is None:
        raise InvalidInput(
            f"{name} is {given}, but the agent has no sample time. Give dt, or a number of steps."
        )
    number, unit = given.split()
    steps = float(number) * _SECONDS[unit] / dt
    if steps == math.inf:
        raise InvalidInput(f"{name} is {given}, which is too many steps of {dt:g} s.")
    return round(steps) if abs(steps - round(steps)) <= _WHOLE * min(steps, 1) else steps


def whole_steps(value: object, name: str, dt: float | None) -> int:
    """For a delay that nothing rounds up: a claim for another one would be false."""
    steps = in_steps(value, name, dt)
    if steps != int(steps):
        raise InvalidInput(
            f"{name} is {steps:.4g} steps of {dt:g} s, but must be a whole number. If the "
            "fraction is only a clock's jitter, give the steps. Otherwise delay the input in "
            f"software to make it {math.ceil(steps)}, or model the fraction in A and B."
        )
    return int(steps)


def rate_for(mu: object, settle: object, dt: float | None) -> float:
    """μ as given, or the one that gives a factor of 100 in the time `settle`."""
    rate = _checks.rate(mu)
    if settle is None:
        return rate
    if rate != 1:
        raise InvalidInput("Give settle or mu, not both: each sets the rate.")
    steps = in_steps(settle, "settle", dt)
    if steps < 1:
        raise InvalidInput(f"settle must be at least one step, but is {steps:.3g} steps.")
    return float(100 ** (1 / steps))


def as_text(steps: float, dt: float | None, digits: int = 3) -> str:
    """In seconds if dt is known."""
    if dt is None:
        count = float(f"{steps:.{max(digits, len(str(int(steps))))}g}")
        return "1 step" if count == 1 else f"{count:,.12g} steps"
    seconds = float(f"{steps * dt:.{digits}g}")
    return f"{1000 * seconds:.12g} ms" if 0 < seconds < 1 else f"{seconds:,.12g} s"


def steps_for_a_hundredth(decay: float) -> float:
    """The steps in which this decay alone gives a factor of 100."""
    return math.inf if decay >= 1 else math.log(0.01) / math.log(max(decay, 0.01))


def settling_text(decay: float, dt: float | None) -> str:
    return as_text(steps_for_a_hundredth(decay), dt)


def rate_text(mu: float, dt: float | None) -> str:
    """With its time, since the user may have given that, and may have left out its unit."""
    time = f" (a factor of 100 in {settling_text(1 / mu, dt)})" if mu > 1 else ""
    return f"mu = {mu:g}{time}"
