"""Which existing files a design or a report may replace."""

import json
from pathlib import Path

from consensus_framework._files import (
    LARGEST_FILE,
    head_of,
    require_distinct,
    require_replaceable,
)
from consensus_framework.errors import InvalidInput

_REPORT_TITLE = b"<title>Consensus design report</title>"


def require_design_outputs(out: Path | None, report: Path | None) -> None:
    require_distinct([out, report])
    if out is not None:
        if out.suffix.lower() in (".h", ".mat", ".csv", ".html"):
            raise InvalidInput(
                f"--out saves JSON. For {out}, save the design and use export or report."
            )
        require_replaceable(out, "a saved design", _is_design)
    if report is not None:
        require_report_output(report)


def require_report_output(path: Path) -> None:
    require_replaceable(path, "a report", lambda file: _REPORT_TITLE in head_of(file))


def _is_design(file: Path) -> bool:
    from consensus_framework.result.storage import FORMAT

    # What we wrote is known by its start, even if it is huge or was cut short.
    if b"".join(head_of(file).split()).startswith(f'{{"format":"{FORMAT}"'.encode()):
        return True
    if file.stat().st_size > LARGEST_FILE:
        return False
    try:
        record = json.loads(file.read_bytes())
    except (ValueError, RecursionError):
        return False
    return isinstance(record, dict) and record.get("format") == FORMAT
