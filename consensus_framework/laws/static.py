"""The law of the paper."""

from collections.abc import Iterator

import attrs

from consensus_framework.laws.base import ControlLaw, LawProblem
from consensus_framework.laws.controller import static
from consensus_framework.laws.draft import Draft


@attrs.frozen
class StaticLaw(ControlLaw):
    """uᵢ = −gain·Σⱼ aᵢⱼ(yᵢ − yⱼ), with no memory. It needs of the order of λ_N/λ₂ steps."""

    def drafts(self, problem: LawProblem) -> Iterator[Draft]:
        yield Draft(static, {"gain": problem.gain}, strength=["gain"], _tuned=True)
