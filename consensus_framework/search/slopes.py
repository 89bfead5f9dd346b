"""Gradients and curvature with respect to a law's parameters, by the chain rule.

A cost's gradient with respect to the loop's matrices is exact. How those matrices move with the
parameters is found by differences: once for an affine law, and else at each point.
"""

from collections.abc import Iterator

import attrs
import numpy as np
import scipy.sparse

from consensus_framework._linalg import Array, ComplexArray, Stack, adjoint
from consensus_framework.analysis.gramians import gramians
from consensus_framework.loops.loop import Loop
from consensus_framework.loops.signal import as_factors

_NUDGE = 1e-7
_AFFINE = 1e-10


@attrs.frozen(eq=False)
class Gradient:
    """Of a cost: with respect to C, to the maps of some signals at each mode, and to the noise."""

    modes: ComplexArray
    message: Array
    step: Stack
    input: Stack | None = None
    doubt: Stack | None = None
    loss_push: Array | None = None


def by_gain(loop: Loop, gradient: Gradient) -> Array:
    """Take the gradient back to the loop's gain, which for a law is its parameters."""
    origin = loop.origin
    if origin is None or origin.family is None:
        return loop.by_gain(gradient.message)
    forward, backward = origin.forward, origin.backward

    def of_signal(name: str, by_map: Stack) -> dict[str, Array]:
        by_heard = -(as_factors(gradient.modes).conj() * by_map).sum(axis=0).real @ loop.C.T
        return {f"{name} local": by_map.sum(axis=0).real @ backward.T, f"{name} heard": by_heard}

    parts: dict[str, Array] = {"message": gradient.message @ backward.T}
    parts |= of_signal("step", forward.T @ gradient.step)
    if gradient.input is not None:
        parts |= of_signal("input", gradient.input)
    if gradient.doubt is not None and loop.doubt is not None:
        scales = np.ones((len(loop.doubt.signal.local), 1))
        scales[len(loop.doubt.sources[0].signal.local) :] = loop.doubt.multipliers.scale
        parts |= of_signal("doubt", scales * gradient.doubt)
    if gradient.loss_push is not None:
        parts["loss push"] = forward.T @ gradient.loss_push
    slopes = _slopes(loop)
    moving = (slopes[name] @ part.ravel() for name, part in parts.items() if name in slopes)
    return np.asarray(sum(moving, np.zeros(len(loop.gain))))[:, None]


def curvature(loop: Loop, modes: ComplexArray, rate: float) -> Array:
    """The Gauss-Newton Hessian of log Σ‖(M/rate)ᵏ‖², with respect to the parameters."""
    hessian, identity = np.zeros((len(loop.gain),) * 2), np.eye(loop.order)
    if (sums := gramians(loop.at(modes) / rate, identity, identity)) is None:
        return hessian
    for P, X, changes in zip(*sums, _changes(loop, modes), strict=True):
        weighted = (adjoint(_root(P)) @ changes @ _root(X)).reshape(len(hessian), -1)
        hessian += (weighted @ adjoint(weighted)).real
    return hessian * (2 / rate**2 / float(np.trace(sums[0].real.sum(axis=0))))


def _root(gramian: Stack) -> Stack:
    values, vectors = np.linalg.eigh(gramian)
    return np.asarray(vectors * np.sqrt(values.clip(min=0)))


def _changes(loop: Loop, modes: ComplexArray) -> Iterator[Stack]:
    """For each mode, the derivative of M with respect to each parameter."""
    origin, slopes = loop.origin, _slopes(loop)
    assert origin is not None

    def dense(name: str, like: Array) -> Array:
        shape = len(loop.gain), *like.shape
        return slopes[name].toarray().reshape(shape) if name in slopes else np.zeros(shape)

    local = origin.forward @ dense("step local", loop.A) @ origin.backward
    heard = origin.forward @ dense("step heard", loop.B) @ loop.C
    heard += loop.B @ dense("message", loop.C) @ origin.backward
    return (local - factor * heard for factor in as_factors(modes))


def _matrices(loop: Loop) -> dict[str, Array]:
    signals = {"step": loop.step, "input": loop.input}
    found = {"message": loop.C}
    if (doubt := loop.doubt) is not None:
        signals["doubt"] = doubt.signal
        if doubt.loss is not None:
            found["loss push"] = doubt.loss.push
    for name, signal in signals.items():
        found |= {f"{name} local": signal.local, f"{name} heard": signal.heard}
    return found


def _slopes(loop: Loop) -> dict[str, scipy.sparse.csr_array]:
    """For each matrix that moves, a row of derivatives for each parameter."""
    origin = loop.origin
    assert origin is not None
    family, memo = origin.family, origin.memo
    assert family is not None

    def at(gain: Array) -> dict[str, Array]:
        return _matrices(origin.close(family.controller(gain)))

    if "affine" not in memo:
        start, step = family.start, family.nearby - family.start
        points = zip(*(at(start + k * step).values() for k in range(3)), strict=True)
        memo["affine"] = all(
            (np.abs(a - 2 * b + c) <= _AFFINE * (np.abs(a) + np.abs(c))).all() for a, b, c in points
        )
    if "slopes" in memo and (memo["affine"] or np.array_equal(memo["at"], loop.gain)):
        return dict(memo["slopes"])
    sizes = np.abs(loop.gain).ravel() + (np.abs(loop.gain).max() or 1.0) * 1e-2
    here, rows = at(loop.gain), []
    for k, nudge in enumerate(sizes if memo["affine"] else _NUDGE * sizes):
        there = at(loop.gain + nudge * (np.arange(len(sizes)) == k)[:, None])
        rows.append([_sparse((there[name] - here[name]) / nudge) for name in here])
    stacks = zip(here, zip(*rows, strict=True), strict=True)
    slopes = {name: _stacked(each, here[name].size) for name, each in stacks}
    memo["at"], memo["slopes"] = loop.gain, {name: s for name, s in slopes.items() if s.nnz}
    return dict(memo["slopes"])


def _sparse(matrix: Array) -> tuple[Stack, Array]:
    places = np.flatnonzero(matrix)
    return places, matrix.ravel()[places]


def _stacked(rows: tuple[tuple[Stack, Array], ...], width: int) -> scipy.sparse.csr_array:
    places, values = zip(*rows, strict=True)
    firsts = np.cumsum([0, *map(len, places)])
    entries = np.concatenate(values), np.concatenate(places), firsts
    return scipy.sparse.csr_array(entries, (len(rows), width))
