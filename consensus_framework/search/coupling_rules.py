"""Two ways to scale an LQR gain that do not spend everything on speed."""

from collections.abc import Callable

import numpy as np

from consensus_framework._linalg import Array, ComplexArray, adjoint
from consensus_framework.analysis.coupling_gain import best_c
from consensus_framework.analysis.decay import comfortable_decay, extreme_modes, radii
from consensus_framework.analysis.energy import energy_modes
from consensus_framework.analysis.gramians import gramians
from consensus_framework.loops.loop import Loop
from consensus_framework.loops.setting import Setting
from consensus_framework.search.sturdiness import CONVERGES, variants

# Speeds within this share of steps count as equal.
_NEAR_EQUAL = 0.05
# A variant should keep this share of the design's log decay, or the design counts as slower.
_VARIANT_SHARE = 0.25
_GRID_RATIO = 1.08
_GRID_BATCH = 16
_LOWEST_C = 1e-5
_MOST_COST_MODES = 8
_COST_ACCURACY = 0.01
_COST_POINTS = 7


def search_modes(setting: Setting, few: bool = False) -> ComplexArray:
    """The modes, or the usual worst of them, as mismatch can scale and turn them."""
    modes, error = setting.spectrum.distinct.modes, setting.mismatch
    modes = extreme_modes(modes) if few else modes
    if not error:
        return modes
    # Conjugate modes decay alike, so only the upper half of the plane is kept.
    moved = np.outer(modes, 1 + error * np.array([-1, 1, 1j, -1j])).ravel()
    return np.unique(moved.real + 1j * np.abs(moved.imag))


def fastest_c(setting: Setting, K: Array, enough: float = 0.0) -> tuple[float, float]:
    """The c with the smallest decay of the mean loop, as `best_c` finds it, and that decay."""
    return best_c(setting.mean_loop(K), search_modes(setting), setting.spectrum.centring_c, enough)


def sturdy_c(setting: Setting, K: Array, mu: float, fastest: float) -> float | None:
    """The smallest c that is about as fast as any sturdy one; None if no sturdy one meets μ."""
    modes = search_modes(setting)
    network_modes = setting.spectrum.distinct.modes
    checks = [(setting.mean_loop(K), modes)] + [
        (loop, np.outer(factors, network_modes).ravel()) for loop, factors in variants(setting, K)
    ]
    followed = [(loop, extreme_modes(every)) for loop, every in checks]
    # Where c hardly matters, going far below the size that LQR chose would only remove control.
    least = min(fastest, setting.spectrum.centring_c) / 4
    while (c := _gentlest(followed, mu, fastest, least)) is not None:
        objections = 0
        for k, (loop, every) in enumerate(checks):
            decays, seen = radii(loop, c * every), radii(loop, c * followed[k][1]).max()
            limit = CONVERGES if k else min(1 / mu, seen ** (1 - _NEAR_EQUAL / 5))
            if decays.max() >= limit and every[decays.argmax()] not in followed[k][1]:
                followed[k] = loop, np.append(followed[k][1], every[decays.argmax()])
                objections += 1
        if not objections:
            return c
    return None


def _gentlest(
    checks: list[tuple[Loop, ComplexArray]], mu: float, fastest: float, least: float
) -> float | None:
    """Walk down a grid from above the fastest c, until the loop is past its best."""
    cs, decays, speeds = np.zeros(0), np.zeros(0), np.zeros(0)
    batch = fastest * np.r_[1.2, 1.1, 1.0, 0.99, 0.97, _GRID_RATIO ** -np.arange(1.0, 12)]
    while batch[0] > _LOWEST_C * fastest:
        own = _decays(*checks[0], batch)
        speed = np.where(own * mu < CONVERGES, -np.log(own.clip(min=1e-3)), 0.0)
        for loop, modes in checks[1:]:
            if (open_ := speed > 0).any():
                variant = -np.log(_decays(loop, modes, batch[open_]).clip(min=1e-3) / CONVERGES)
                speed[open_] = np.minimum(speed[open_], variant.clip(min=0) / _VARIANT_SHARE)
        cs, decays, speeds = np.r_[cs, batch], np.r_[decays, own], np.r_[speeds, speed]
        too_slow = own[-1] * mu >= 1 or -np.log(max(own[-1], 1e-3)) < speeds.max() / 1.1
        if too_slow or (speeds.any() and cs[-1] < least):
            break
        batch = batch[-1] * _GRID_RATIO ** -np.arange(1.0, _GRID_BATCH + 1)
    if not speeds.any():
        return None
    best = int(speeds.argmax())
    comfortable = max(decays[best], comfortable_decay(mu, 0.0) if mu > 1 else 1.0)
    near = (speeds * (1 + _NEAR_EQUAL) >= speeds[best]) & (decays <= comfortable)
    return float(cs[near & (cs >= min(least, cs[best]))].min())


def _decays(loop: Loop, modes: ComplexArray, cs: Array) -> Array:
    return np.asarray(radii(loop, np.outer(cs, modes).ravel()).reshape(len(cs), -1).max(axis=1))


def cheapest_c(setting: Setting, K: Array, mu: float, weights: Array) -> float | None:
    """The c with the least LQR cost over the modes; None if none meets μ.

    The cost weighs [x; u] by weightsᵀweights, and step k by μ²ᵏ, which keeps c inside the rate.
    """
    loop, every = setting.mean_loop(K), search_modes(setting)
    modes, shares = energy_modes(setting.spectrum, _MOST_COST_MODES)
    signal, followed = loop.weighted(weights), extreme_modes(every)

    def costs(cs: Array) -> Array:
        found = np.full(len(cs), np.inf)
        inside = _decays(loop, np.union1d(followed, modes), cs) * mu < CONVERGES
        points = np.outer(cs[inside], modes).ravel()
        Z = signal.at(points, loop.C)
        if inside.any() and (sums := gramians(mu * loop.at(points), adjoint(Z) @ Z, None)):
            spent = np.trace(loop.start.T @ sums[0].real @ loop.start, axis1=1, axis2=2)
            found[inside] = spent.reshape(-1, len(modes)) @ shares
        return found

    centre = setting.spectrum.centring_c
    while True:
        c = _least(costs, centre) or _least(costs, fastest_c(setting, K)[0])
        if c is None or (decays := radii(loop, c * every)).max() * mu < CONVERGES:
            return c
        if every[decays.argmax()] in followed:
            return None
        followed = np.append(followed, every[decays.argmax()])


def _least(costs: Callable[[Array], Array], c: float) -> float | None:
    """Slide a window along log c until the least cost is inside it, and zoom in."""
    step, offsets = 0.5, np.arange(_COST_POINTS) - _COST_POINTS // 2
    for _ in range(40):
        cs = c * np.exp(step * offsets)
        values = costs(cs)
        if not np.isfinite(values).any():
            return None
        middle = _COST_POINTS // 2
        k = middle if values[middle] <= values.min() * (1 + 1e-9) else int(values.argmin())
        c = float(cs[k])
        if 0 < k < _COST_POINTS - 1:
            if step < _COST_ACCURACY:
                break
            step /= middle + 1
    return c
