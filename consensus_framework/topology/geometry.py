"""Convex regions of the complex plane that are symmetric about the real axis."""

import numpy as np

from consensus_framework._linalg import Array, ComplexArray


def _upper_chain(points: ComplexArray) -> ComplexArray:
    """A monotone-chain scan, because Qhull refuses points on a line."""
    points = np.unique(points)
    chain: list[complex] = []
    for point in points[np.r_[points.real[1:] > points.real[:-1], True]].tolist():
        while len(chain) > 1:
            if ((chain[-1] - chain[-2]).conjugate() * (point - chain[-1])).imag < 0:
                break
            chain.pop()
        chain.append(point)
    return np.array(chain, dtype=np.complex128)


def hull(points: ComplexArray) -> ComplexArray:
    """Corners of the hull of just these points."""
    return np.union1d(_upper_chain(points), _upper_chain(points.conj()).conj())


def upper_hull(points: ComplexArray) -> ComplexArray:
    """Corners of the hull of the points and their conjugates, left to right, with Im ≥ 0."""
    return _upper_chain(points.real + 1j * np.abs(points.imag))


def outline(corners: ComplexArray) -> ComplexArray:
    """The upper half of a region's boundary, as a path from the real axis back to it."""
    path = np.r_[corners[0].real, corners, corners[-1].real]
    return np.asarray(path[np.r_[True, path[1:] != path[:-1]]])


def widened(points: ComplexArray, radii: Array) -> ComplexArray:
    """Corners of a region that holds a disc around each point."""
    octagon = np.exp(1j * np.pi * np.arange(0.5, 8) / 4) / np.cos(np.pi / 8)
    return upper_hull((points[:, None] + radii[:, None] * octagon).ravel())


def clipped(corners: ComplexArray, angles: Array, supports: Array) -> ComplexArray:
    """The part of a region in which Re(z·e^(−i·angle)) ≤ support, for angles in [0, π]."""
    path = outline(corners)
    for angle, support in zip(angles, supports, strict=True):
        ring = np.r_[path, path[0]]
        excess = (ring * np.exp(-1j * angle)).real - support
        k = np.flatnonzero((excess[:-1] > 0) != (excess[1:] > 0))
        crossings = ring[k] + (ring[k + 1] - ring[k]) * excess[k] / (excess[k] - excess[k + 1])
        path = outline(upper_hull(np.r_[ring[excess <= 0], crossings]))
    return upper_hull(path)


def along(corners: ComplexArray, count: int) -> ComplexArray:
    """About `count` points on the boundary: evenly spaced, and crowded towards the origin."""
    path = outline(corners)
    distance = np.r_[0, np.cumsum(np.abs(np.diff(path)))]
    near = abs(path[0])
    even = distance[-1] * (1 - np.cos(np.linspace(0, np.pi, 2 * count // 3))) / 2
    crowded = np.geomspace(near, near + distance[-1], count // 3)[1:-1] - near
    return np.unique(np.r_[path, np.interp(np.r_[even, crowded], distance, path)])
