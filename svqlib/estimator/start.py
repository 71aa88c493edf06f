"""Where fitting starts: k-means, and encoders that soften its cells."""

import warnings
from functools import cache
from typing import NamedTuple

import numpy as np
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import ThreadpoolController

from svqlib.estimator.sampling import Sample
from svqlib.model.batches import chunks
from svqlib.model.stages import Stage

threads = cache(ThreadpoolController)  # finding the libraries is slow, so do it once


def k_means(
    sample: Sample, n_codes: int, seed: int, **options: float
) -> tuple[np.ndarray, np.ndarray]:
    """Cluster centres, repeated if the sample has too few rows, and each row's cluster."""
    # One thread, because the order in which several add up their shares is not repeatable.
    with warnings.catch_warnings(), threads().limit(limits=1, user_api="openmp"):
        warnings.simplefilter("ignore", ConvergenceWarning)  # duplicate rows
        model = KMeans(min(n_codes, len(sample.x)), random_state=seed % 2**32, **options)
        centres = model.fit(sample.x, sample_weight=sample.weights).cluster_centers_
    return centres[np.arange(n_codes) % len(centres)], model.labels_


def best_k_means(sample: Sample, n_codes: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The same, with more starts and rounds where they are cheap."""
    cheapness = 4e7 / (len(sample.x) * (sample.x.shape[1] + 16) * n_codes)
    n_init, max_iter = int(np.clip(cheapness, 2, 10)), int(np.clip(15 * cheapness, 30, 300))
    # Any tolerance would be a share of the variance, which one outlier can make enormous.
    return k_means(sample, n_codes, seed, n_init=n_init, max_iter=max_iter, tol=0)


class Cells(NamedTuple):
    """Centres, and what is needed to soften the borders between them."""

    centres: np.ndarray
    spread: float  # the mean squared distance of a row from its centre
    low: float  # a level that the winning score of most rows exceeds
    high: float  # and one that no losing score does

    def stage(self, n_draws: int, power: float, saturating: bool = False) -> Stage:
        """An encoder whose sharpness is 2 ** `power`, in units of the spread.

        Far below zero a sigmoid is an exponential, and Pr(y|x) a softmax of distances. That suits
        most data; but only `saturating` sigmoids can share a row evenly among its parts.
        """
        sharpness, c = 2.0**power / self.spread, self.centres
        high = sharpness * self.high + 40
        # Leave room for rows far beyond those seen, as long as float64 can still tell z apart.
        depth = sharpness * self.low if saturating else max(high, min(100 * high, 1e11))
        return Stage(sharpness * c, -sharpness * np.vecdot(c, c) / 2 - depth, c, n_draws)


def cells(sample: Sample, centres: np.ndarray) -> Cells:
    """Measure the cells of `centres`. The rows should lie round the origin."""
    squares, top, high, errors = np.vecdot(centres, centres), [], 0.0, []
    for rows in chunks(len(sample.x), max(centres.shape)):
        scores = sample.x[rows] @ centres.T - squares / 2
        nearest = np.arange(len(scores)), scores.argmax(axis=1)
        top.append(scores[nearest])
        errors.append(np.square(sample.x[rows] - centres[nearest[1]]).sum(axis=1))
        scores[nearest] = 0
        high = max(high, scores.max())
    spread = np.average(np.concatenate(errors), weights=sample.weights)
    floor = 1e-9 * (np.median(squares) or squares.max() or 1)  # every row may be a centre
    return Cells(centres, max(spread, floor), np.quantile(np.concatenate(top), 0.2), high)
