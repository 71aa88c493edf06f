"""The default way to fit: from scratch on a sample, or by moving a model as more rows arrive."""

import math
from typing import NamedTuple

import numpy as np

from svqlib.estimator import search, solver, start
from svqlib.estimator.sampling import Sample, smoothed
from svqlib.estimator.solver import Fit
from svqlib.model.backend import Backend
from svqlib.model.batches import chunks
from svqlib.model.forward import respond
from svqlib.model.stages import PARAMETERS, Stage

_REFINE, _RESTART = 1.02, 1.5  # growth in a stream's weight, between two of each
_ITERATIONS = 3  # of a refinement
_WILD = 100  # a row with this many times the usual error is an outlier


class Method(NamedTuple):
    """What is to be fitted, and with which random numbers."""

    n_codes: int
    n_draws: int
    searched: bool
    backend: Backend
    rng: np.random.Generator
    hurried: bool = False  # whether to spare a small table the extra work that it repays


def shifted(stage: Stage, origin: np.ndarray) -> Stage:
    """The same stage, for rows that are measured from `origin`."""
    w, b, c = stage.weights, stage.biases, stage.codebook
    return Stage(w, b + w @ origin, c - origin, stage.n_draws)


def _centre(sample: Sample) -> np.ndarray:
    """Move the rows, in place, to lie round a point that outliers cannot drag; return that."""
    origin = np.median(sample.x[:: max(1, len(sample.x) // 1024)], axis=0)
    np.subtract(sample.x, origin, out=sample.x)
    return origin


def row_errors(stage: Stage, x: np.ndarray, searched: bool) -> np.ndarray:
    """Each row's squared error, expected or searched."""
    if searched:
        return search.Searcher(stage.codebook, stage.n_draws).errors(x)
    origin = np.median(stage.codebook, axis=0)
    stage, parts = shifted(stage, origin), chunks(len(x), max(stage.weights.shape))
    rows = (x[part] - origin for part in parts)
    return np.concatenate([solver.row_errors(stage, r, respond(stage, r).p) for r in rows])


def from_scratch(sample: Sample, how: Method) -> Fit:
    """Fit a new stage. This overwrites the sample."""
    origin = _centre(sample)
    centres, labels = start.best_k_means(sample, how.n_codes, int(how.rng.integers(2**32)))
    cells = start.cells(sample, centres)
    small = not how.hurried and len(labels) < 1000 and sample.x.size * how.n_codes < 2e6
    if how.n_draws > 1 and not how.searched:
        sample = smoothed(sample, centres, labels, 32 * how.n_codes + 1000 * small, how.rng)
    if how.searched:
        rounds = search.ROUNDS if how.n_draws > 1 else 1
        stage, errors = search.fit(sample, cells.stage(how.n_draws, 2), rounds, how.rng)
    else:
        stage, errors = solver.fit(sample, cells, how.n_draws, how.backend, small)
    return shifted(stage, -origin), errors


def _refined(stage: Stage, sample: Sample, how: Method, inertia: float = 0) -> Fit:
    """A few more iterations. This overwrites the sample."""
    origin = _centre(sample)
    stage = shifted(stage, origin)
    if how.searched:
        stage, errors = search.fit(sample, stage, 1, how.rng, inertia)
    else:
        problem = solver.Problem(sample, how.n_codes, how.backend, inertia)
        stage, errors = solver.refined(problem, stage, _ITERATIONS)
    return shifted(stage, -origin), errors


def is_due(before: float, after: float, growth: float = _REFINE) -> bool:
    """Whether a stream's weight has passed another power of `growth`."""
    return before <= 0 or math.log(after, growth) // 1 > math.log(before, growth) // 1


def followed(
    stage: Stage, memory: Sample, forgotten: np.ndarray, added: float, usual: float, how: Method
) -> Fit:
    """Move a stage, whose error was `usual`, after rows of weight `added` have joined `memory`.

    `forgotten` is each code's weight of rows that shaped the stage and are not in the memory.
    """
    errors = row_errors(stage, memory.x, how.searched)
    total = memory.weights.sum() + forgotten.sum()
    if forgotten.sum() < 0.1 * total:
        error = float(np.average(errors, weights=memory.weights))
        if is_due(total - added, total, _RESTART) or error > 1.25 * usual:
            fresh, curve = from_scratch(Sample(memory.x.copy(), memory.weights), how)
            if row_errors(fresh, memory.x, how.searched) @ memory.weights < errors @ memory.weights:
                return fresh, [error, curve[-1]]
        return _refined(stage, memory, how)
    excess = np.sort(errors)[: -1 - len(errors) // 50] - usual  # without the odd outlier
    if excess.size and excess.mean() * memory.weights.sum() > 0.35 * usual * total:  # new ground
        stand_ins = Sample(stage.codebook[forgotten > 0], forgotten[forgotten > 0])
        fresh, curve = from_scratch(memory.joined(stand_ins), how)
        if 2 * row_errors(fresh, memory.x, how.searched).sum() < errors.sum():
            return fresh, [usual, max(usual, curve[-1])]
    # The new rows cannot speak for the old, so they get only their share of a say.
    tame = errors <= _WILD * usual
    if not tame.any():
        return stage, [usual, usual]
    rows = Sample(memory.x[tame], memory.weights[tame])
    target, _ = _refined(stage, rows, how, inertia=0.25 / how.n_codes)
    share = min(max(added / total, _REFINE - 1), rows.weights.sum() / total)
    share *= min(1, len(rows.x) / (10 * how.n_codes))  # a few rows say little, however repeated
    w, b, c = ((1 - share) * getattr(stage, k) + share * getattr(target, k) for k in PARAMETERS)
    return Stage(w, b, c, stage.n_draws), [usual, usual]
