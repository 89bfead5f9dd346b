"""The verdict on a gain."""

import attrs

from consensus_framework.agents.dynamics import Basis


@attrs.frozen(kw_only=True)
class Certificate:
    """Whether a gain meets the rate μ, and what that rests on.

    Attributes
    ----------
    decay
        The largest spectral radius of A − λB·gain over the modes λ.
    decay_bound
        A bound on the decay, below 1/μ, that Lyapunov matrices prove with a margin for
        rounding; None if they prove none.
    c_range
        The interval of coupling gains around c that keeps the rate; None if c itself does not.
        `verify` counts the gain it is given as c = 1.
    basis
        "model", "exact data", or "fit only" if the claim is merely about a fit to a log.
    reason
        Why the certificate does not hold; empty if it does.
    """

    mu: float
    decay: float
    decay_bound: float | None
    c_range: tuple[float, float] | None
    basis: Basis
    reason: str
    warnings: tuple[str, ...]

    @property
    def holds(self) -> bool:
        """Whether the decay is below 1/μ by both routes."""
        return self.decay_bound is not None

    def __bool__(self) -> bool:
        return self.holds
