"""BFGS with a weak Wolfe line search, for functions that are infinite outside their domain.

SciPy's line searches interpolate, and give up on meeting an infinite value.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from consensus_framework._budget import Budget
from consensus_framework._linalg import Array

Objective: TypeAlias = Callable[[Array], tuple[float, Array] | None]


def minimise(
    objective: Objective, size: int, budget: Budget, most_steps: int, settled: float = 1e-4
) -> tuple[Array, bool]:
    """The best point found from zero, and whether the search settled there."""
    x, inverse_hessian = np.zeros(size), np.eye(size)
    here = objective(x)
    for _ in range(most_steps):
        if here is None or budget.spent:
            return x, True
        direction = -inverse_hessian @ here[1]
        slope = float(here[1] @ direction)
        if not slope < -settled:
            return x, True
        if (found := _line_search(objective, x, direction, here[0], slope, budget)) is None:
            return x, True
        step, there = found
        change = there[1] - here[1]
        x, here = x + step, there
        if (curvature := step @ change) > 0:
            bent = inverse_hessian @ change / curvature
            inverse_hessian += np.outer(step, (1 + change @ bent) / curvature * step - bent)
            inverse_hessian -= np.outer(bent, step)
    return x, False


def _line_search(
    objective: Objective, x: Array, direction: Array, value: float, slope: float, budget: Budget
) -> tuple[Array, tuple[float, Array]] | None:
    low, high = 0.0, np.inf
    length, found = 1.0, None
    for _ in range(30):
        if budget.spent:
            break
        trial = objective(x + length * direction)
        if trial is None or not trial[0] <= value + 1e-4 * length * slope:
            high = length
        else:
            found, low = (length * direction, trial), length
            if trial[1] @ direction >= 0.9 * slope:
                break
        if high == np.inf:
            length *= 2
        else:
            length = (low + high) / 2 if low else length / 3
    return found
