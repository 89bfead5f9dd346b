"""A law and its controller in the saved format."""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from consensus_framework import _checks
from consensus_framework.errors import InvalidInput
from consensus_framework.laws.base import ControlLaw, LawProblem
from consensus_framework.laws.controller import Controller
from consensus_framework.laws.draft import Draft
from consensus_framework.laws.headway import HeadwayLaw
from consensus_framework.laws.memory import MemoryLaw
from consensus_framework.laws.tracking import TrackingLaw


@attrs.frozen(repr=False)
class SavedLaw(ControlLaw):
    """Stands for a law whose class may not be installed. Its controller is all that runs."""

    origin: str

    def drafts(self, problem: LawProblem) -> Iterable[Draft]:
        raise InvalidInput(
            f"A saved design keeps only the name of {self.origin}. Give the law itself."
        )

    def __repr__(self) -> str:
        return self.origin


def law_record(law: ControlLaw, controller: Controller) -> dict[str, object]:
    named: dict[str, object] = {"kind": "other", "name": repr(law)}
    if type(law) is MemoryLaw:
        named = {"kind": "memory", "integrate": law.integrate}
    elif type(law) is HeadwayLaw:
        named = {"kind": "headway", "options": attrs.asdict(law)}
    elif type(law) is TrackingLaw:
        named = {"kind": "tracking", "reference": law.reference}
    return named | {"controller": controller_record(controller)}


def controller_record(controller: Controller) -> dict[str, object]:
    return {
        name: value.tolist() if isinstance(value, np.ndarray) else value
        for name, value in attrs.asdict(controller).items()
    }


def law_from(record: dict[str, Any]) -> ControlLaw:
    if record["kind"] == "memory":
        return MemoryLaw(record["integrate"])
    if record["kind"] == "headway":
        return HeadwayLaw(**record["options"])
    if record["kind"] == "tracking":
        return TrackingLaw(record["reference"])
    return SavedLaw(str(record["name"]))


def controller_from(record: dict[str, Any]) -> Controller:
    names = ["send", "local", "react", "compare", "lead"]
    names += ["start", "guess"] if record["memory"] else []
    matrices = {name: _checks.real_array(record[name], name) for name in names}
    return Controller(**matrices, memory=record["memory"], carried=record["carried"])
