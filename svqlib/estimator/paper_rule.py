"""Fitting by the paper's rule: for a schedule of one's own, a chain or a random start."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from svqlib.estimator.sampling import Sample
from svqlib.estimator.start import k_means
from svqlib.model.backend import Array, Backend, to_host
from svqlib.model.batches import chunks
from svqlib.model.ensemble import initial_stages
from svqlib.model.schedule import Phase, section
from svqlib.model.stages import Stage
from svqlib.model.training import train

INITS = ("k-means", "random")
_PHASES = ((400, 0.2), (300, 0.1), (200, 0.04), (100, 0.01))

Scale = Callable[[np.ndarray, np.dtype], np.ndarray]  # from rows to the stages' units


def default_schedule(n_features: int, n_stages: int) -> list[tuple[int, Any]]:
    """1000 steps of falling epsilon. The first stage's steps have one length at any width."""
    per_dimension = 8 / n_features**0.5
    schedule = []
    for steps, e in _PHASES:
        first = {"weights": e * per_dimension, "biases": e, "codebook": e * per_dimension / 4}
        schedule.append((steps, [first] + [e] * (n_stages - 1)))
    return schedule


def next_section(phases: list[Phase], done: int, n_rows: int, batch_size: int) -> list[Phase]:
    """A chunk's part of the schedule: ten passes if that leaves some over, and at least one."""
    one_pass = n_rows / batch_size
    steps = max(one_pass, min(10 * one_pass, sum(phase.steps for phase in phases)))
    return section(phases, done, math.ceil(steps))


def starting_stages(
    data: Sample, scale: Scale, sizes: Sequence[tuple[int, int]], init: str, seed: int
) -> list[Stage]:
    """The paper's random start; for ``"k-means"``, with the first stage as a softened plain VQ."""
    n_codes, n_draws = zip(*sizes)
    usable = None if data.weights.min() > 0 else np.flatnonzero(data.weights)
    count = len(data.x if usable is None else usable)
    size = min(count, max(4096, 8 * n_codes[0]))
    rows = np.sort(np.random.default_rng(seed).choice(count, size, replace=False))
    rows = rows if usable is None else usable[rows]
    sample = Sample(scale(data.x[rows], np.dtype(np.float64)), data.weights[rows])
    stages = initial_stages(sample.x.shape[1], n_codes, n_draws, seed)
    first, varies = stages[0], sample.x.any(axis=0)
    if init == "random":
        stages[0] = Stage(first.weights * varies, first.biases, first.codebook * varies, n_draws[0])
        return stages
    centres, _ = k_means(sample, n_codes[0], seed, n_init=3, max_iter=30)
    # One draw wants sharp cells, far below saturation; several want soft ones, free to saturate.
    sharpness, depth = (8, 40) if n_draws[0] == 1 else (2, 5)
    weights = sharpness * centres + 0.01 * first.weights * varies  # repeated centres can part
    biases = -depth - sharpness * (centres**2).sum(axis=1) / 2
    stages[0] = Stage(weights, biases, centres, n_draws[0])
    return stages


def descend(
    stages: list[Stage],
    data: Sample,
    scale: Scale,
    phases: list[Phase],
    batch_size: int,
    backend: Backend,
    rng: np.random.Generator,
) -> tuple[list[Stage], np.ndarray]:
    """Train on rows drawn by weight; return the stages, and rows of (step, first stage's error)."""
    x, weights = data
    steps, dtype = sum(phase.steps for phase in phases), stages[0].weights.dtype
    edges = None if weights.min() == weights.max() else np.cumsum(weights)

    def batches() -> Iterator[Array]:
        for part in chunks(steps, batch_size * x.shape[1]):
            shape = len(range(steps)[part]), batch_size
            if edges is None:
                rows = rng.integers(len(x), size=shape)
            else:
                rows = np.searchsorted(edges, edges[-1] * (1 - rng.random(shape)))
            ahead = backend.put(scale(x[rows], dtype))
            yield from (ahead[step, ...] for step in range(len(rows)))

    run = train(stages, batches(), phases, record_every=max(10, steps // 100), backend=backend)
    curve = np.column_stack([run.history.steps, run.history.distortion[:, 0] / 2])
    return [stage.map(to_host) for stage in run.stages], curve
