"""Compress (D, X) onto the row space of D, and decide what a claim can rest on."""

import attrs
import numpy as np
from numpy.typing import NDArray

from consensus_framework._linalg import Array, guarded, triangular_factor
from consensus_framework.errors import InvalidInput
from consensus_framework.identification.assumptions import violations
from consensus_framework.identification.dynamics import Dynamics, Uncertainty
from consensus_framework.identification.excitation import (
    equilibrate,
    least_excited,
    regressors,
    require_excitation,
)
from consensus_framework.identification.matrices import DataMatrices
from consensus_framework.identification.noise import (
    BoundedNoise,
    GaussianNoise,
    bounded_spread,
    gaussian_spread,
)
from consensus_framework.identification.regression import EXACT, Fit, row_norms

_SINGLE = 2.0**-23
_ALWAYS_USABLE = 1e5
_NOT_GUARANTEED = "NOT GUARANTEED: the design holds for a fit to the log, not for the real agents."


def identify(data: DataMatrices) -> Dynamics:
    n, size = len(data.X), len(data.D)
    if data.noise is None and data.D.shape == (size, size) and np.array_equal(data.D, np.eye(size)):
        return Dynamics(data.X[:, :n], data.X[:, n:], np.zeros_like(data.X))
    with guarded("Compressing the log"):
        require_excitation(data)
        D = regressors(data)
        sizes = equilibrate(D)[1]
        clean = _clean_fit(D, data.X, sizes)
        if clean is not None and data.noise is None:
            return _exact(data, clean)
        return _noisy(data, D, sizes)


def _clean_fit(D: Array, X: Array, sizes: Array) -> Fit | None:
    """The fit if only rounding disturbs it. Rounding is relative, so samples are normalised."""
    variation = (D - D[:, :1]) / sizes
    fit = Fit.of(D / sizes, X / sizes, EXACT, variation=variation)
    if fit.residual.any() or not fit.spare:
        single = all(np.array_equal(part, part.astype(np.float32)) for part in (D, X))
        if single and not np.array_equal(X, X.astype(np.float16)):
            fit = Fit.of(D / sizes, X / sizes, EXACT, _SINGLE / 8, variation)
    return None if fit.residual.any() else fit


def _nominal(data: DataMatrices, fit: Fit) -> Dynamics:
    n, size = len(data.X), len(data.D)
    A, B = fit.theta[:, :n], fit.theta[:, n:size]
    return Dynamics(A, B, fit.rounding[:, :size], transitions=data.D.shape[1])


def _exact(data: DataMatrices, fit: Fit) -> Dynamics:
    unseen = (
        f"The log has the bare minimum of {data.D.shape[1]} transitions, which some linear agent "
        "always fits, so noise cannot be seen. The claim holds only if the log is free of noise; "
        "a longer one would show that."
    )
    return attrs.evolve(
        _nominal(data, fit),
        basis="exact data",
        assumption=f"the {data.D.shape[1]} logged transitions are free of noise",
        warnings=() if fit.spare else (unseen,),
    )


def _noisy(data: DataMatrices, D: Array, sizes: Array) -> Dynamics:
    X, lengths, size = data.X, data.run_lengths or (D.shape[1],), len(data.D)
    usable = _above_rounding(D, X, sizes)
    if not usable.all():
        counts = np.add.reduceat(usable.astype(int), np.cumsum(lengths) - lengths)
        D, X, lengths = D[:, usable], X[:, usable], tuple(counts[counts > 0])
    if not 1e-100 < np.abs(D).max(axis=1).min() <= np.abs(D).max() < 1e100:
        raise InvalidInput(
            "A noisy log's signals must be between 1e-100 and 1e100 in size. Rescale."
        )
    fit = Fit.of(D, X, exact=0)
    noise, nominal = data.noise or GaussianNoise(), _nominal(data, fit)
    spread: Array | None
    if isinstance(noise, BoundedNoise):
        noisy_rows = np.isin(np.arange(len(X)), data.exact_rows, invert=True).astype(np.float64)
        spread = bounded_spread(noise, fit, noisy_rows)
        claim = f"the noise's norm never exceeds {noise.radius:g}"
        nominal = attrs.evolve(nominal, basis="bounded noise", assumption=claim)
    else:
        spread = gaussian_spread(noise, fit)
        claim = f"the noise is white and Gaussian; confidence {100 * noise.confidence:g} %"
        nominal = attrs.evolve(nominal, basis="statistical", assumption=claim)
    faults = (
        violations(fit, lengths, isinstance(noise, BoundedNoise))
        if fit.misfit.max() > 1e-12
        else []
    )
    if spread is None or not np.isfinite(spread).all():
        faults.append(
            f"With {D.shape[1]} transitions the size of the noise cannot be seen. Log at least "
            f"{len(D) + len(X) + 4}, or state a bound on the noise."
        )
    elif spread.any():
        F = triangular_factor(fit.root[:size].T)
        weakest = least_excited(F, D[:size], data)
        nominal = attrs.evolve(nominal, uncertainty=Uncertainty(_root(spread), F, weakest))
    if not faults:
        return nominal
    return attrs.evolve(
        nominal,
        basis="fit only",
        assumption="a least-squares fit describes the agents, which the log does not confirm",
        warnings=(" ".join([_NOT_GUARANTEED, *faults]),),
    )


def _above_rounding(D: Array, X: Array, sizes: Array) -> NDArray[np.bool_]:
    """The samples in which noise outweighs rounding: late in an unstable run, it does not."""
    quiet = np.argsort(sizes)[: 4 * len(D)]
    if sizes[np.isfinite(sizes)].max() <= _ALWAYS_USABLE * sizes[quiet[-1]]:
        return np.ones(len(sizes), bool)
    relative = (
        Fit.of(D / sizes, X / sizes, exact=0).residual[:, quiet]
        / row_norms(X / sizes).clip(min=1e-300)[:, None]
    )
    noise = np.median(np.abs(relative).max(axis=0) * sizes[quiet])
    return np.asarray(
        (sizes <= max(_ALWAYS_USABLE * sizes[quiet[-1]], 1e12 * noise)) | np.isinf(sizes)
    )


def _root(spread: Array) -> Array:
    size = np.sqrt(np.abs(np.diag(spread)))
    unit = np.where(size > 0, size, 1.0)
    values, vectors = np.linalg.eigh(spread / np.outer(unit, unit))
    return np.asarray(size[:, None] * vectors * np.sqrt(values.clip(min=0)))
