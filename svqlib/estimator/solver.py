"""Fit one stage: L-BFGS on its encoder, with the best code book solved for at each evaluation."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import minimize

from svqlib.estimator.sampling import Sample
from svqlib.estimator.start import Cells, threads
from svqlib.model.backend import Array, Backend, namespace, to_host
from svqlib.model.batches import chunks
from svqlib.model.derivatives import stage_gradient
from svqlib.model.forward import Activity, respond
from svqlib.model.stages import Stage

Fit = tuple[Stage, list[float]]  # a stage, and its error before and after each iteration

# Iterations for each start and then for the better one; and how far behind the second may begin.
_SMALL, _USUAL, _LARGE = (15, 60, 2.0), (5, 24, 1.25), (5, 12, 1.25)
_COSTLY = 10**7  # rows x features x codes, beyond which a problem is large
_MOST_CODES = 512  # beyond this, the code book is left as k-means made it
_MOST_KEPT = 2**22  # probabilities that are kept for the backward pass, not computed again


def row_errors(stage: Stage, x: Array, p: Array) -> Array:
    """Each row's expected squared error. Rows and code book should lie round the origin."""
    xp, c = namespace(x), stage.codebook
    mean = p @ c
    noise = xp.maximum(p @ xp.vecdot(c, c) - xp.vecdot(mean, mean), 0.0)
    noise = xp.where(xp.max(p, axis=-1) < 1, noise, 0.0)  # an outlier's rounding error is large
    mean -= x
    return xp.vecdot(mean, mean) + noise / stage.n_draws


def least_squares(gram: np.ndarray, cross: np.ndarray, old: np.ndarray, tiny: float) -> np.ndarray:
    """Solve ``gram @ new = cross``. A code with less usage than `tiny` stays where it was."""
    return old + np.linalg.solve(gram + tiny * np.eye(len(gram)), cross - gram @ old)


class Problem:
    """The error on a sample, as a function of the encoder alone.

    `inertia` is a share of the weight with which each code vector holds on to its place.
    """

    def __init__(self, sample: Sample, n_codes: int, backend: Backend, inertia: float = 0) -> None:
        x, weights = sample.x, sample.weights / sample.weights.sum()
        self.put, self.tiny = backend.put, max(inertia, 1e-6 * np.median(weights))
        self.keep = len(x) * n_codes <= _MOST_KEPT
        self.parts = [
            (self.put(x[rows]), self.put(weights[rows, None]))
            for rows in chunks(len(x), 4 * max(x.shape[1], n_codes))
        ]

    def _seen(self, stage: Stage) -> Iterable[tuple[Activity, Array]]:
        there = stage.map(self.put)
        return ((respond(there, x), w) for x, w in self.parts)

    def solved(self, stage: Stage, gradient: bool = False) -> tuple[Stage, float, list[np.ndarray]]:
        """The stage with its best code book; its error; and that error's gradient by w and b."""
        n, kept = stage.n_draws, list(self._seen(stage)) if self.keep else None
        if stage.n_codes <= _MOST_CODES:
            pairs, cross = 0.0, 0.0
            for (x, p, _), w in kept or self._seen(stage):
                weighted = (w * p).mT
                pairs, cross = pairs + weighted @ p, cross + weighted @ x
            both = to_host(pairs)
            gram = np.diag(both.sum(axis=1)) / n + (n - 1) / n * both
            stage = replace(
                stage, codebook=least_squares(gram, to_host(cross), stage.codebook, self.tiny)
            )
        there, error, sums = stage.map(self.put), 0.0, [0.0, 0.0]
        for (x, p, slack), w in kept or self._seen(stage):
            error = error + row_errors(there, x, p) @ w
            if gradient:  # a row's share of it is proportional to its slack, so weight that
                found, _ = stage_gradient(
                    there, Activity(x, p, w * slack), x.shape[0] / 2, None, False
                )
                sums = [total + part for total, part in zip(sums, found)]
        return stage, float(to_host(error)[0]), [to_host(total) for total in sums if gradient]

    def cell_shapes(self, stage: Stage) -> tuple[np.ndarray, np.ndarray]:
        """The mean of each code's rows, and their RMS distance from it."""
        usage = sums = squares = 0.0
        for (x, p, _), w in self._seen(stage):
            xp, weighted = namespace(x), (w * p).mT
            usage, sums = usage + xp.sum(weighted, axis=1), sums + weighted @ x
            squares = squares + weighted @ xp.vecdot(x, x)
        share = to_host(usage) + 1e-300
        means, powers = to_host(sums) / share[:, None], to_host(squares) / share
        return means, np.sqrt(np.maximum(powers - np.vecdot(means, means), 1e-12 * powers))


def refined(problem: Problem, start: Stage, iterations: int) -> Fit:
    """Improve an encoder. Each code moves about its own cell, and at the scale of that cell."""
    best, error, _ = problem.solved(start)
    errors = [error]
    if start.n_codes > _MOST_CODES or error < 1e-200:
        return best, errors * 2
    means, radii = problem.cell_shapes(start)
    radii = np.maximum(radii, 0.1 * error**0.5)[:, None]

    def objective(flat: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best, error
        moves = flat.reshape(start.n_codes, -1)
        tilt, lift = moves[:, 1:] / radii, moves[:, 0]
        w, b = start.weights + tilt, start.biases + lift - np.vecdot(tilt, means)
        stage, found, (d_w, d_b) = problem.solved(replace(start, weights=w, biases=b), True)
        if found < error:
            best, error = stage, found
        gradient = np.column_stack([d_b, (d_w - d_b[:, None] * means) / radii])
        return found / errors[0], gradient.ravel() / errors[0]

    minimize(
        objective,
        np.zeros(start.weights.size + start.n_codes),
        jac=True,
        method="L-BFGS-B",
        callback=lambda _: errors.append(error),
        options={"maxiter": iterations, "maxfun": 2 * iterations, "ftol": 1e-6, "gtol": 1e-9},
    )
    return best, errors[: max(1, len(errors) - 1)] + [error]


def _softened(problem: Problem, cells: Cells, n_draws: int, power: int, saturating: bool) -> tuple:
    """Walk over powers of two to the best sharpness; return its error, its power and its stage."""

    @cache
    def error(power: int) -> float:
        return problem.solved(cells.stage(n_draws, power, saturating))[1]

    for step in (1, -1):
        while abs(power + step) <= 40 and error(power + step) < 0.999 * error(power):
            power += step
    return error(power), power, cells.stage(n_draws, power, saturating)


def fit(sample: Sample, cells: Cells, n_draws: int, backend: Backend, small: bool) -> Fit:
    """Soften the `cells` in both ways, and go on with the one that then does better."""
    problem = Problem(sample, len(cells.centres), backend)
    costly = sample.x.size * len(cells.centres) > _COSTLY
    heat, final, behind = _SMALL if small else _LARGE if costly else _USUAL
    with threads().limit(limits=1, user_api="blas"):  # the products are small
        if n_draws == 1:  # mixing never pays
            return refined(problem, _softened(problem, cells, 1, 10, False)[2], 1)
        error, power, stage = _softened(problem, cells, n_draws, 2, False)
        starts = [stage]
        rival_error, _, rival = _softened(problem, cells, n_draws, power, True)
        if rival_error < behind * error:
            starts.append(rival)
        stage, errors = min((refined(problem, s, heat) for s in starts), key=lambda f: f[1][-1])
        stage, later = refined(problem, stage, final)
    return stage, errors + later[1:]
