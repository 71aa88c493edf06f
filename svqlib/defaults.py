"""The estimator's starting point and schedule, for centred rows of RMS length 2."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from svqlib.ensemble import initial_stages
from svqlib.model import Stage

INITS = ("k-means", "random")
_PHASES = ((400, 0.2), (300, 0.1), (200, 0.04), (100, 0.01))


def default_schedule(n_features: int, n_stages: int) -> list[tuple[int, Any]]:
    """1000 steps of falling epsilon. The first stage's steps have one length at any width."""
    per_dimension = 8 / n_features**0.5
    schedule = []
    for steps, e in _PHASES:
        first = {"weights": e * per_dimension, "biases": e, "codebook": e * per_dimension / 4}
        schedule.append((steps, [first] + [e] * (n_stages - 1)))
    return schedule


def _k_means(sample: np.ndarray, n_codes: int, seed: int) -> np.ndarray:
    """Cluster centres, repeated if the sample has too few rows."""
    # One thread, because the order in which several add up their shares is not repeatable.
    with warnings.catch_warnings(), threadpool_limits(1, "openmp"):
        warnings.simplefilter("ignore", ConvergenceWarning)  # duplicate rows
        k_means = KMeans(
            min(n_codes, len(sample)), n_init=3, max_iter=30, random_state=seed % 2**32
        )
        centres = k_means.fit(sample).cluster_centers_
    return centres[np.arange(n_codes) % len(centres)]


def starting_stages(
    sample: np.ndarray, sizes: Sequence[tuple[int, int]], init: str, seed: int
) -> list[Stage]:
    """The paper's random start; for ``"k-means"``, with the first stage as a softened plain VQ."""
    n_codes, n_draws = zip(*sizes)
    stages = initial_stages(sample.shape[1], n_codes, n_draws, seed)
    first, varies = stages[0], sample.any(axis=0)
    if init == "random":
        stages[0] = Stage(first.weights * varies, first.biases, first.codebook * varies, n_draws[0])
        return stages
    centres = _k_means(sample, n_codes[0], seed)
    # Far below zero a sigmoid is an exponential, and Pr(y|x) a softmax of distances. One draw
    # wants sharp cells of that kind; several want soft ones, free to saturate.
    sharpness, depth = (8, 40) if n_draws[0] == 1 else (2, 5)
    weights = sharpness * centres + 0.01 * first.weights * varies  # repeated centres can part
    biases = -depth - sharpness * (centres**2).sum(axis=1) / 2
    stages[0] = Stage(weights, biases, centres, n_draws[0])
    return stages
