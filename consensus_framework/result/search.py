"""The outcome of Algorithm 2."""

import attrs

from consensus_framework.errors import ConsensusError
from consensus_framework.result.design import Design


@attrs.frozen
class GammaTrial:
    """One γ, with its design or with the error that took its place."""

    gamma: float
    design: Design | None
    error: ConsensusError | None = attrs.field(default=None, eq=False)


@attrs.frozen
class GammaSearch:
    """Every trial of `ConsensusDesignPipeline.search_gamma`, in the order asked."""

    trials: tuple[GammaTrial, ...]

    @property
    def best(self) -> Design | None:
        """The design that spends the least energy; None if no γ gave one."""
        designs = [trial.design for trial in self.trials if trial.design is not None]
        return min(designs, key=lambda design: design.energy, default=None)
