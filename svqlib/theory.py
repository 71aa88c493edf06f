"""The optimal D1 + D2 on a unit circle and a 2-torus, for code vectors on regular polygons.

The chapter on the torus derives these. A number of corners that is not whole is allowed: it
interpolates between code books that exist.
"""

import math

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from svqlib import checks


def _polygon_cost(radius: float, corners: float, n: float, penalty: float) -> float:
    """One circle's share of D1 + D2 when its mean reconstruction is confined to a polygon."""
    half = math.pi / corners
    depth, reach = radius * math.cos(half), radius * math.sin(half)
    damping = (n - 1) / n
    # Measure the angle from an edge's normal. The mean reconstruction has the components
    # min(cos / damping, depth) and min(sin / damping, reach), which switch at these angles.
    a = min(half, math.acos(min(1.0, damping * depth)))
    b = min(half, math.asin(min(1.0, damping * reach)))
    total = 2 * damping * depth**2 * a - 4 * depth * math.sin(a)
    total += 2 * damping * reach**2 * (half - b) - 4 * reach * (math.cos(b) - math.cos(half))
    if n > 1:
        total -= (half - a + (math.sin(2 * half) - math.sin(2 * a)) / 2) / damping
        total -= (b - math.sin(2 * b) / 2) / damping
    return 2 + 2 * penalty * radius**2 / n + total / half


def _best_polygon(corners: float, n_draws: float, penalty: float = 1.0) -> tuple[float, float]:
    """The best radius and its cost, which is convex in the radius."""
    n = checks.real("n_draws", n_draws, 1)
    best = minimize_scalar(
        _polygon_cost,
        bounds=(0, 2 * math.sqrt(n) + 1),
        args=(corners, n, penalty),
        method="bounded",
        options={"xatol": 1e-12},
    )
    return float(best.x), float(best.fun)


def circle_radius(n_codes: float, n_draws: float) -> float:
    """The length of the optimal code vectors on a circle."""
    return _best_polygon(checks.real("n_codes", n_codes, 2), n_draws)[0]


def circle_distortion(n_codes: float, n_draws: float) -> float:
    """D1 + D2 of the optimal code with M vectors evenly spaced around a circle."""
    return _best_polygon(checks.real("n_codes", n_codes, 2), n_draws)[1]


def joint_distortion(n_codes: float, n_draws: float) -> float:
    """D1 + D2 on the torus of a sqrt(M) by sqrt(M) product of two circle codes."""
    return 2 * circle_distortion(math.sqrt(checks.real("n_codes", n_codes, 4)), n_draws)


def factorial_distortion(n_codes: float, n_draws: float) -> float:
    """D1 + D2 on the torus with M/2 codes on each circle, each half taking probability 1/2."""
    return 2 * _best_polygon(checks.real("n_codes", n_codes, 4) / 2, n_draws, penalty=2)[1]


def factorial_radius(n_codes: float, n_draws: float) -> float:
    """The length of the optimal factorial code vectors on the torus."""
    return 2 * _best_polygon(checks.real("n_codes", n_codes, 4) / 2, n_draws, penalty=2)[0]


def circle_posterior(
    angles: np.ndarray, n_codes: int, n_draws: int, radius: float | None = None
) -> np.ndarray:
    """The optimal Pr(y|x), ``(angles, M)``, when code y sits at angle 2 pi y / M.

    The code vectors have the optimal length unless `radius` gives another. Where the mean
    reconstruction falls inside the polygon, many posteriors are equally good;
    this one mixes the two nearest codes with an even spread over all of them.
    """
    m = checks.whole("n_codes", n_codes, 3)
    radius, half = radius or circle_radius(m, n_draws), math.pi / m
    edge, angle = np.divmod(np.asarray(angles), 2 * half)
    angle = angle - half
    stretch = n_draws / max(n_draws - 1, 1e-300)
    weight = np.minimum(stretch * np.cos(angle) / (radius * math.cos(half)), 1)
    lean = np.clip(stretch * np.sin(angle) / (radius * math.sin(half)), -1, 1)
    posterior = np.repeat((1 - weight)[:, None] / m, m, axis=1)
    rows, before = np.arange(len(angle)), edge.astype(int) % m
    posterior[rows, before] += (weight - lean) / 2
    posterior[rows, (before + 1) % m] += (weight + lean) / 2
    return posterior


def limit_codes() -> float:
    """The M above which the joint family beats the factorial one as n grows without bound."""

    def gap(m: float) -> float:
        return math.tan(math.pi / math.sqrt(m)) ** 2 - (2 / math.cos(2 * math.pi / m) ** 2 - 1)

    return float(brentq(gap, 8, 16, xtol=1e-12))
