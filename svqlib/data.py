"""Synthetic data: the paper's pairs of humps, circles and tori, and independent blocks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from svqlib import checks

RING = 24
SEPARATIONS = range(4, 9)

# Three things that the paper's "half-width" could mean, as the Gaussian's sigma per unit of it.
WIDTH_READINGS = {"hwhm": 1 / math.sqrt(2 * math.log(2)), "sigma": 1.0, "1/e": 1 / math.sqrt(2)}


def ring_offset(a: ArrayLike, b: ArrayLike, size: int = RING) -> np.ndarray:
    """The signed distance from `b` to `a`, the short way round a ring."""
    return (np.asarray(a) - np.asarray(b) + size / 2) % size - size / 2


def hump(
    position: ArrayLike, half_width: float = 1.5, reading: str = "hwhm", size: int = RING
) -> np.ndarray:
    """Gaussian humps of height 1 on a ring: positions ``(...)`` give vectors ``(..., size)``."""
    sigma = checks.real("half_width", half_width, strict=True)
    sigma *= WIDTH_READINGS[checks.choice("reading", reading, WIDTH_READINGS)]
    distance = ring_offset(np.arange(size), np.asarray(position)[..., None], size)
    # The last bit of np.exp depends on the processor, and training would magnify it.
    return np.exp(-0.5 * (distance / sigma) ** 2).round(12)


@dataclass(frozen=True, eq=False)
class Humps:
    """Every possible input `x`, each equally likely, with its two object `positions` (from 0)."""

    x: np.ndarray
    positions: np.ndarray
    correlated: bool

    @property
    def separation(self) -> np.ndarray:
        """The distance between the objects."""
        return np.abs(ring_offset(self.positions[:, 1], self.positions[:, 0]))

    @property
    def centroid(self) -> np.ndarray:
        """The point midway between the objects, on the shorter arc."""
        first, second = self.positions.T
        return (first + ring_offset(second, first) / 2) % RING

    midpoint = centroid  # the book's word for it, which keeps "centroid" for a cell's mean


def humps(
    correlated: bool,
    half_width: float = 1.5,
    reading: str = "hwhm",
    *,
    separations: Sequence[int] = SEPARATIONS,
) -> Humps:
    """The paper's data: two humps on a ring of 24, independent or one of `separations` apart."""
    if not checks.is_list(separations) or len(separations) == 0:
        raise ValueError(f"separations must be a list of whole numbers, not {separations!r}")
    gaps = [checks.whole("each of separations", gap, 0, RING // 2) for gap in separations]
    offsets = gaps if correlated else range(RING)
    positions = np.array([(a, (a + gap) % RING) for a in range(RING) for gap in offsets])
    return Humps(hump(positions, half_width, reading).sum(axis=1), positions, correlated)


def on_circles(angles: ArrayLike) -> np.ndarray:
    """Angles ``(..., k)`` as points ``(..., 2k)`` on k unit circles; k = 2 is the torus."""
    a = np.asarray(angles)
    return np.stack([np.cos(a), np.sin(a)], axis=-1).reshape(*a.shape[:-1], -1)


def angle_grid(side: int, n_circles: int = 2) -> np.ndarray:
    """A regular grid of ``side ** n_circles`` rows of angles."""
    axis = (np.arange(side) + 0.5) * 2 * np.pi / side
    return np.stack(np.meshgrid(*[axis] * n_circles, indexing="ij"), axis=-1).reshape(-1, n_circles)


def independent_blocks(
    n_rows: int, n_blocks: int, rng: np.random.Generator, size: int = 8
) -> tuple[np.ndarray, np.ndarray]:
    """Rows with one hump on each of `n_blocks` rings of `size` features; each feature's ring."""
    positions = rng.integers(size, size=(n_rows, n_blocks))
    x = hump(positions, half_width=1.0, size=size).reshape(n_rows, -1)
    return x, np.repeat(np.arange(n_blocks), size)


def loop_blocks(
    n_rows: int, n_blocks: int, rng: np.random.Generator, harmonics: int = 2, noise: float = 0.05
) -> tuple[np.ndarray, np.ndarray]:
    """Blocks (cos t, sin t, cos 2t, ...), with no two features correlated; each feature's block."""
    angles = rng.uniform(0, 2 * np.pi, (n_rows, n_blocks, 1)) * np.arange(1, harmonics + 1)
    x = on_circles(angles).reshape(n_rows, -1)
    return x + rng.normal(0, noise, x.shape), np.repeat(np.arange(n_blocks), 2 * harmonics)


def parity_blocks(
    n_rows: int, n_blocks: int, rng: np.random.Generator, noise: float = 0.1
) -> tuple[np.ndarray, np.ndarray]:
    """Blocks (a, b, ab) of random signs, with every two features independent; each one's block."""
    a, b = rng.choice([-1.0, 1.0], (2, n_rows, n_blocks))
    x = np.stack([a, b, a * b], axis=-1).reshape(n_rows, -1)
    return x + rng.normal(0, noise, x.shape), np.repeat(np.arange(n_blocks), 3)
