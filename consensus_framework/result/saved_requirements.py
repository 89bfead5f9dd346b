"""Requirements and their claims in the saved format."""

import math
from typing import Any

import attrs
import numpy as np

from consensus_framework._linalg import Array
from consensus_framework.agents.base import AgentModel
from consensus_framework.errors import InvalidInput
from consensus_framework.laws.controller import Controller
from consensus_framework.loops.conditions import Conditions
from consensus_framework.requirements.base import Candidate, Claim, Requirement
from consensus_framework.requirements.input_limit import InputLimit
from consensus_framework.requirements.string_stability import StringStability
from consensus_framework.topology.base import Topology

REQUIREMENT_KINDS = ("input-limit", "string-stability", "claim")
_NOT_AGAIN = "it was checked when the design was saved, and not again"
# Centring a formation anew may change the last digits of its offsets.
_SAME_OFFSETS = 1e-12


@attrs.frozen(eq=False)
class Subject:
    """All that a requirement was shown when it made its claim."""

    agent: AgentModel
    topology: Topology
    conditions: Conditions
    offsets: Array | None
    controller: Controller

    def change_in(self, candidate: Candidate) -> str | None:
        """The first part that the candidate does not share."""
        same = {
            "another agent": candidate.agent == self.agent,
            "another network": candidate.topology == self.topology,
            "other conditions": candidate.conditions == self.conditions,
            "another formation": self._has_formation_of(candidate),
            "another gain": candidate.controller == self.controller,
        }
        return next((part for part in same if not same[part]), None)

    def _has_formation_of(self, candidate: Candidate) -> bool:
        if candidate.formation is None or self.offsets is None:
            return candidate.formation is None and self.offsets is None
        offsets = candidate.formation.offsets
        slack = _SAME_OFFSETS * np.abs(offsets).max(axis=0)
        return offsets.shape == self.offsets.shape and bool(
            (np.abs(offsets - self.offsets) <= slack).all()
        )


@attrs.frozen
class SavedRequirement(Requirement):
    """The claim of a requirement whose class may not be installed. It covers one design only."""

    origin: str
    claim: Claim
    _subject: Subject = attrs.field(eq=False, repr=False)

    def check(self, candidate: Candidate) -> Claim:
        if change := self._subject.change_in(candidate):
            raise InvalidInput(
                f"The claim on {self.claim.name} was checked when the design was saved, and says "
                f"nothing of {change}. To check that, give {self.origin} itself, in Python or in a "
                "problem file."
            )
        assumption = "; ".join(filter(None, [self.claim.assumption, _NOT_AGAIN]))
        return attrs.evolve(self.claim, assumption=assumption)


def requirement_record(requirement: Requirement, claim: Claim) -> dict[str, object]:
    if type(requirement) is InputLimit:
        own = {"limit": requirement.limit, "spread": requirement.spread}
        return {"kind": "input-limit", **own, "claim": _claim_record(claim)}
    if type(requirement) is StringStability:
        return {"kind": "string-stability", "claim": _claim_record(claim)}
    origin = type(requirement).__name__
    if isinstance(requirement, SavedRequirement):
        origin, claim = requirement.origin, requirement.claim
    return {"kind": "claim", "class": origin, "claim": _claim_record(claim)}


def _claim_record(claim: Claim) -> dict[str, object]:
    def figure(value: float) -> float | str:
        return value if math.isfinite(value) else str(value)  # JSON has no infinity

    return {
        "name": claim.name,
        "value": figure(claim.value),
        "limit": figure(claim.limit),
        "assumption": claim.assumption,
    }


def requirement_from(record: dict[str, Any], subject: Subject) -> Requirement:
    if record["kind"] == "input-limit":
        return InputLimit(record["limit"], record["spread"])
    if record["kind"] == "string-stability":
        return StringStability()
    return SavedRequirement(str(record["class"]), claim_from(record["claim"]), subject)


def claim_from(record: dict[str, Any]) -> Claim:
    value, limit = (
        float(record[key]) if record[key] in ("inf", "-inf") else record[key]
        for key in ("value", "limit")
    )
    return Claim(record["name"], value, limit, record["assumption"])
