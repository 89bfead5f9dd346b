"""The errors a user can meet. Each message says what is wrong and what to try."""


class ConsensusError(Exception):
    """Base of every error that this package raises on purpose."""


class InvalidInput(ConsensusError, ValueError):
    """A shape, value or file is wrong, or the problem is past a stated limit."""


class SolverError(ConsensusError):
    """A solver is missing, unlicensed or broke down. This says nothing about feasibility."""


class InfeasibleDesign(ConsensusError):
    """No gain that meets the rate was found.

    Attributes
    ----------
    proved
        True only if no controller of the law that was asked for can exist.
    best_decay
        Decay of the nearest miss, or None if no gain got as far as being measured.
    """

    def __init__(self, message: str, proved: bool = False, best_decay: float | None = None) -> None:
        super().__init__(message)
        self.proved = proved
        self.best_decay = best_decay
