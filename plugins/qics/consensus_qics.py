"""A backend for QICS, an interior-point solver that needs no licence."""

import importlib.util
from collections.abc import Mapping

import attrs

import consensus_framework as cf


@attrs.frozen
class QicsBackend(cf.SolverBackend):
    def why_unavailable(self) -> str | None:
        if importlib.util.find_spec("qics") is None:
            return "QICS is not installed. Install it with: pip install qics"
        return None

    def options(self) -> Mapping[str, object]:
        # PICOS would allow a million iterations.
        return {"solver": "qics", "max_iterations": 200}
