"""First guesses with one state more or fewer than a model that fits well."""

import numpy as np

from consensus_framework._linalg import block_diagonal, triangular_factor
from consensus_framework.identification.innovations.likelihood import Prediction
from consensus_framework.identification.innovations.model import Model
from consensus_framework.identification.innovations.segments import accumulate
from consensus_framework.identification.regression import regress

_TELLING_STEPS = 30
_POLES = (0.1, 0.6, 0.9, -0.6)


def reduced(fit: Prediction) -> Model:
    """Less the state that adds least to its predictions of this log."""
    model = fit.model
    seen = np.linalg.solve(model.noise, model.C) @ fit.free_states[:_TELLING_STEPS]
    moved = triangular_factor(fit.data.rows(fit.states)).T
    kept = np.linalg.svd(seen.reshape(-1, model.order) @ moved, full_matrices=False)[2][:-1].T
    backward, forward = moved @ kept, np.linalg.solve(moved.T, kept).T
    A, B, K = forward @ model.A @ backward, forward @ model.B, forward @ model.K
    return Model(A, B, K, model.C @ backward, model.noise)


def enlarged(fit: Prediction) -> Model:
    """With the first-order filter of the inputs and innovations that best predicts the errors."""
    model, data, m = fit.model, fit.data, fit.data.inputs.shape[1]
    drives = np.concatenate([data.acting, fit.errors], axis=1)
    used = data.rows(np.concatenate([fit.states, data.constants], axis=1)).T
    errors, choices = data.rows(fit.errors).T, []
    for pole in _POLES:
        filtered = np.concatenate([0 * drives[:1], drives[:-1]])
        accumulate(pole * np.eye(drives.shape[1]), filtered)
        explained = regress(used, data.rows(filtered).T)[0]
        fresh = data.rows(filtered).T - explained @ used
        weights = regress(fresh, errors)[0]
        left, sizes, _ = np.linalg.svd(weights @ fresh, full_matrices=False)
        weights = left[:, :1].T @ weights
        choices.append(
            (sizes[0], pole, left[:, :1], weights, weights @ explained[:, : model.order])
        )
    _, pole, shown, weights, explained = max(choices, key=lambda choice: choice[0])
    correction = model.noise @ shown @ np.hstack([-explained, [[1.0]]])
    K = np.vstack([model.K, weights[:, m:] @ np.linalg.inv(model.noise)])
    # The states go on being driven by the innovations as they were before the correction.
    A = block_diagonal(model.A, np.array([[pole]])) + K @ correction
    B = np.vstack([model.B, np.pad(weights[:, :m], [(0, 0), (0, model.B.shape[1] - m)])])
    return Model(A, B, K, np.pad(model.C, [(0, 0), (0, 1)]) + correction, model.noise)
