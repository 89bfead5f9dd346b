"""The steady input around which a log was taken."""

import numpy as np

from consensus_framework._linalg import Array

# The mean of a probing signal that is centred on zero stays within this many standard errors,
_STANDARD_ERRORS = 4.0
# and a level below this share of the probing matters to no actuator.
_NEGLIGIBLE = 0.2


def operating_point_warnings(theta: Array, D: Array) -> tuple[str, ...]:
    """For theta = [A B offset]. The offset cancels between agents, but hardware still needs it."""
    n, units = len(theta), np.abs(D).max(axis=1, keepdims=True)  # squares could overflow
    mean, spread = units[:, 0] * (D / units).mean(axis=1), units[:, 0] * (D / units).std(axis=1)
    held = _nearest_equilibrium(theta, mean, spread)[n:]
    share = max(_NEGLIGIBLE, _STANDARD_ERRORS / np.sqrt(D.shape[1]))
    if (np.abs(held) <= share * spread[n:]).all():
        return ()
    return (
        "The log was taken around an operating point, which the input "
        f"[{', '.join(f'{value:.4g}' for value in held)}] holds. Add that at every actuator: the "
        "inputs of nodes, C code, simulations and input limits are deviations from it.",
    )


def _nearest_equilibrium(theta: Array, mean: Array, spread: Array) -> Array:
    """The [x; u] at which the agent stands still, with distance counted in each signal's spread."""
    n = len(theta)
    motion = theta[:, :-1] - np.eye(n, len(mean))
    drift = (motion @ mean + theta[:, -1]) / spread[:n]
    shift = np.linalg.lstsq(motion / spread[:n, None] * spread, -drift)[0]
    return np.asarray(mean + spread * shift)
