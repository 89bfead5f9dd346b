"""A first gain within a requirement that a smaller gain does not ease."""

from collections.abc import Callable
from typing import Any

import numpy as np

from consensus_framework._budget import Budget
from consensus_framework._linalg import Array

MOST_PARAMETERS = 12
_CALLS_EACH = 120
_RESTARTS = 3
_FIRST_STEP = 0.4
_SETTLED = 1e-5


def least_by_simplex(
    cost: Callable[[Array], float], start: Array, enough: float, budget: Budget
) -> Array:
    """Nelder and Mead's search, which needs no gradient. It stops at a cost below `enough`."""
    best, least = start, cost(start)
    for _ in range(_RESTARTS):
        if least < enough or budget.spent:
            break
        before, (best, least) = least, _one_run(cost, best, enough, budget)
        if not least < before - _SETTLED:
            break
    return best


def _one_run(
    cost: Callable[[Array], float], start: Array, enough: float, budget: Budget
) -> tuple[Array, float]:
    import scipy.optimize

    units = np.abs(start) + 0.05 * (np.abs(start).max() or 1.0)

    def moved(x: Array) -> Array:
        return start + units * x.reshape(start.shape)

    def cost_at(x: Array) -> float:
        return cost(moved(x))

    def stop(intermediate_result: Any) -> None:
        if intermediate_result.fun < enough or budget.spent:
            raise StopIteration

    simplex = _FIRST_STEP * np.eye(start.size + 1, start.size, -1)
    options = {
        "initial_simplex": simplex,
        "maxfev": _CALLS_EACH * start.size,
        "fatol": _SETTLED / 10,
    }
    how: dict[str, Any] = {"method": "Nelder-Mead", "callback": stop, "options": options}
    found = scipy.optimize.minimize(cost_at, simplex[0], **how)
    return moved(found.x), float(found.fun)


def shortfall(excess: float, decay: float, mu: float) -> float:
    """Negative once both the requirement and the rate are met, and largest if the loop diverges."""
    if not decay < 1:
        return 10 + min(decay, 1e6)
    slow = (decay * mu - 1) / max(mu - 1, 0.01)
    worst = min(max(excess, slow), 1e9)
    return worst / (1 + abs(worst))
