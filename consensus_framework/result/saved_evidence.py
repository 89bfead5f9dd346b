"""The evidence for a fit, in the saved format. No claim rests on it, so a reader may ignore it."""

from typing import Any

import attrs
import numpy as np

from consensus_framework import _checks
from consensus_framework._linalg import Array
from consensus_framework.errors import InvalidInput
from consensus_framework.identification.evidence import FREQUENCIES, Evidence, HeldOut

# Enough to draw a small movement around a large level.
_DIGITS = 7


def evidence_record(evidence: Evidence) -> dict[str, object]:
    """A response has a row per frequency, with each output's inputs side by side."""
    rows = len(FREQUENCIES), -1
    fields = attrs.asdict(evidence) | {
        "frequencies": FREQUENCIES,
        "response": evidence.response.real.reshape(rows),
        "response_imaginary": evidence.response.imag.reshape(rows),
        "response_error": evidence.response_error.reshape(rows),
    }
    return {key: _shortened(value) for key, value in fields.items()}


def _shortened(value: object) -> object:
    if isinstance(value, dict):
        return {key: _shortened(part) for key, part in value.items()}
    if isinstance(value, np.ndarray):
        return np.reshape([float(f"{x:.{_DIGITS}g}") for x in value.flat], value.shape)
    return value


def evidence_from(record: dict[str, Any], p: int, m: int) -> Evidence | None:
    """For a log of p outputs and m inputs. None if it is at other frequencies than ours."""
    frequencies = _checks.real_array(record["frequencies"], "The evidence's frequencies")
    if frequencies.shape != FREQUENCIES.shape or not np.allclose(frequencies, FREQUENCIES):
        return None
    count = len(FREQUENCIES)
    real, imaginary, error = (
        _table(record, key, count, p * m).reshape(count, p, m)
        for key in ("response", "response_imaginary", "response_error")
    )
    return Evidence(
        samples=_count(record["samples"], "samples"),
        order=_count(record["order"], "order"),
        delay=_count(record["delay"], "delay"),
        lag=_pole(record, "lag"),
        orders=_range(record, "orders"),
        delays=_range(record, "delays"),
        longest_lag=_pole(record, "longest_lag"),
        step_noise=_sizes(record, "step_noise", p),
        sensor_noise=_sizes(record, "sensor_noise", p),
        response=real + 1j * imaginary,
        response_error=np.abs(error),
        input_sizes=_sizes(record, "input_sizes", m),
        input_power=np.abs(_table(record, "input_power", count, m)),
        held_out=None if record["held_out"] is None else _held_out(record["held_out"], p),
    )


def _held_out(record: dict[str, Any], p: int) -> HeldOut:
    samples = len(record["measured"])
    return HeldOut(
        _count(record["horizon"], "horizon"),
        *(_table(record, key, samples, p) for key in ("measured", "predicted")),
        *(_sizes(record, key, p) for key in ("one_step", "ahead", "unmoved")),
    )


def _table(record: dict[str, Any], key: str, rows: int, columns: int) -> Array:
    layout = "the sizes of the log"
    return _checks.shaped_matrix(record[key], f"The evidence's {key}", (rows, columns), layout)


def _sizes(record: dict[str, Any], key: str, p: int) -> Array:
    return np.abs(_table(record, key, 1, p).ravel())


def _count(value: object, key: str) -> int:
    name = f"The evidence's {key}"
    _checks.real_number(value, name)  # a whole number may be too large to print as a time
    return _checks.whole_number(value, name, 0)


def _range(record: dict[str, Any], key: str) -> tuple[int, int]:
    ends = [_count(end, key) for end in record[key]]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InvalidInput(f"The evidence's {key} must be the least and the most.")
    return ends[0], ends[1]


def _pole(record: dict[str, Any], key: str) -> float:
    pole = _checks.real_number(record[key], f"The evidence's {key}")
    if not 0 <= pole < 1:
        raise InvalidInput(f"The evidence's {key} must be a pole from 0 to below 1, not {pole:g}.")
    return pole
