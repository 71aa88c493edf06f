"""Measured numbers, their intervals, and the two rules that turn them into verdicts."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

REPRODUCED, IN_PART, NOT_REPRODUCED = VERDICTS = ("reproduced", "in part", "not reproduced")
USUALLY, RARELY = 0.8, 0.2  # the share of seeds that reproduces a claim, and that fails it


@dataclass(frozen=True)
class Measure:
    """A number as the book shows it.

    An `exact` measure must print the same on every machine. Any other may move by `tolerance`
    before the notebook tests fail; with no tolerance it is shown and not guarded.
    """

    label: str
    value: float | None
    text: str
    exact: bool = False
    tolerance: float | None = None
    interval: tuple[float, float] | None = None


def _finite(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None


def exact(label: str, value: Any, style: str = ".6g") -> Measure:
    """A deterministic number."""
    return Measure(label, _finite(value), format(float(value), style), exact=True)


def near(label: str, value: Any, tolerance: float, style: str = "#.3g") -> Measure:
    """A number that depends on rounding or on one trained model."""
    return Measure(label, _finite(value), format(float(value), style), tolerance=float(tolerance))


def gap(label: str, value: Any, tolerance: float = 1e-9) -> Measure:
    """A difference that would be zero in exact arithmetic."""
    return near(label, value, tolerance, ".1e")


def remark(label: str, text: str) -> Measure:
    """Words about one trained model, which may differ on another processor."""
    return Measure(label, None, text)


def rate(label: str, outcomes: ArrayLike) -> Measure:
    """The share of seeds with an outcome, and its 95% Wilson interval."""
    hits = np.asarray(outcomes, dtype=bool)
    n, p, z = hits.size, float(hits.mean()), 1.959964
    centre = (p + z * z / (2 * n)) / (1 + z * z / n)
    half = z * math.sqrt(p * (1 - p) / n + z * z / (4 * n * n)) / (1 + z * z / n)
    low, high = max(centre - half, 0.0), min(centre + half, 1.0)
    text = f"{hits.sum()} of {n} ({low:.0%} to {high:.0%})"
    return Measure(label, p, text, tolerance=max(0.1, high - low), interval=(low, high))


def mean(label: str, values: ArrayLike, style: str = "#.3g") -> Measure:
    """The mean over seeds, and its 95% Student interval."""
    sample = np.asarray(values, dtype=float).ravel()
    n, centre = sample.size, float(sample.mean())
    if n == 1:
        return near(label, centre, 0.2 * abs(centre), style)
    half = float(stdtrit(n - 1, 0.975) * sample.std(ddof=1) / math.sqrt(n))
    text = f"{centre:{style}} ({centre - half:{style}} to {centre + half:{style}})"
    # Three half-widths are over four standard deviations of the gap between two fresh ensembles.
    tolerance = max(3 * half, 0.01 * abs(centre), 0.02)
    return Measure(
        label, centre, text, tolerance=tolerance, interval=(centre - half, centre + half)
    )


def placed(label: str, values: ArrayLike) -> Measure:
    """The first seed's value, and where it falls among all of them."""
    sample = np.asarray(values, dtype=float)
    below = np.mean(sample < sample[0]) + np.mean(sample == sample[0]) / 2
    low, middle, high = np.percentile(sample, [5, 50, 95])
    text = (
        f"{sample[0]:.3g}, at percentile {100 * below:.0f} "
        f"(median {middle:.3g}; 5th to 95th percentile {low:.3g} to {high:.3g})"
    )
    return Measure(label, float(sample[0]), text, tolerance=max(float(np.ptp(sample)), 0.02))


def by_rate(share: Measure) -> str:
    """Reproduced in 80% of seeds or more; not reproduced in under 20%; otherwise in part."""
    assert share.value is not None
    return (
        REPRODUCED
        if share.value >= USUALLY
        else IN_PART
        if share.value >= RARELY
        else NOT_REPRODUCED
    )


def by_effect(effect: Measure) -> str:
    """Reproduced if the interval lies above zero. One seed has no interval: in part at best."""
    if effect.interval is None:
        return IN_PART if (effect.value or 0) > 0 else NOT_REPRODUCED
    return REPRODUCED if effect.interval[0] > 0 else NOT_REPRODUCED


def by_checks(*holds: Any) -> str:
    """Reproduced if every check holds, in part if some do."""
    return REPRODUCED if all(holds) else IN_PART if any(holds) else NOT_REPRODUCED
