"""A scikit-learn estimator over the numerical core."""

import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from svqlib import checks, coding, estimator_file
from svqlib.backend import Array, Backend, get_backend, to_host
from svqlib.blocks import Block, find_blocks
from svqlib.defaults import INITS, default_schedule, starting_stages
from svqlib.ensemble import stage_sizes
from svqlib.files import PathLike
from svqlib.forward import objective, posteriors
from svqlib.model import Stage, checked_weights
from svqlib.scaling import centre_and_scale, chunks, first_gap, scaled
from svqlib.schedule import Phase, Schedule, parse_schedule, section
from svqlib.training import train

_MOST_NUMBERS = 2**27  # in any one array of a training step
_DEAD = 0.05  # of an even share; a small but real cluster stays above this


class DeadCodeWarning(UserWarning):
    """Some codes are hardly ever drawn."""


def _seed(random_state: Any) -> int:
    """An integer seed, without a look at NumPy's global generator."""
    if random_state is None or isinstance(
        random_state, np.random.Generator | np.random.RandomState
    ):
        return int.from_bytes((random_state or np.random.default_rng()).bytes(4), "little")
    return checks.whole("random_state", random_state, 0, 2**63 - 1)


def _float_type(x: np.ndarray) -> np.dtype:
    return np.dtype(np.float32 if x.dtype == np.float32 else np.float64)


class SVQ(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """A stochastic vector quantiser, of one stage or a chain.

    The data is centred and divided by one common factor, so its units do not matter. In a chain
    the later stages only shape the first: every method and attribute but `stages_` is the first's.

    Args:
        n_codes: M, the size of the code book; a list gives a chain, with one M a stage.
        n_draws: n, the number of indices drawn for a row; or a list with one a stage.
        stage_weights: Each stage's weight s, where the schedule gives none. By default all 1.
        schedule: Phases of (steps, epsilon) or (steps, epsilon, s), for the scaled data.
            By default, 1000 steps of falling epsilon.
        batch_size: Rows drawn for each step.
        init: ``"k-means"`` starts from a plain VQ; ``"random"`` from small random values.
        backend: ``"numpy"``, ``"numba"`` or ``"cupy"``. Input and output are always NumPy arrays.
        random_state: An integer repeats a fit.

    Attributes:
        stages_: The trained stages. They take ``(X - mean_) / scale_``.
        usage_: Each code's mean probability on the training rows.
        curve_: Rows of (step, expected squared error on that step's batch).
        n_steps_: Training steps taken so far.
    """

    stages_: list[Stage]
    mean_: np.ndarray
    scale_: float
    usage_: np.ndarray
    curve_: np.ndarray
    n_steps_: int
    n_samples_seen_: int
    seed_: int

    def __init__(
        self,
        n_codes: int | Sequence[int] = 16,
        n_draws: int | Sequence[int] = 20,
        *,
        stage_weights: Sequence[float] | None = None,
        schedule: Schedule | None = None,
        batch_size: int = 128,
        init: str = "k-means",
        backend: str | Backend = "numpy",
        random_state: Any = None,
    ) -> None:
        self.n_codes = n_codes
        self.n_draws = n_draws
        self.stage_weights = stage_weights
        self.schedule = schedule
        self.batch_size = batch_size
        self.init = init
        self.backend = backend
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Train from scratch on the rows of `X`, through the whole schedule."""
        return self._learn(X, fresh=True, whole=True)

    def partial_fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Go on through the schedule, and then at its last epsilon, on one more chunk of rows.

        The first chunk sets the centre, the scale and the starting point.
        """
        return self._learn(X, fresh=not self.__sklearn_is_fitted__(), whole=False)

    def transform(self, X: ArrayLike) -> np.ndarray:
        """Pr(y|x), with shape ``(rows, M)``."""
        x = self._checked(X)
        out = np.empty((len(x), self._n_features_out), _float_type(x))
        for rows, p in self._posteriors(x):
            out[rows] = p
        return out

    def inverse_transform(self, X: ArrayLike) -> np.ndarray:
        """The mean reconstruction from rows of Pr(y|x): what endless draws would decode to."""
        codebook = self.codebook_ - self.mean_
        p = check_array(X)
        if p.shape[1] != len(codebook):
            raise ValueError(f"X has {p.shape[1]} columns, but there are {len(codebook)} codes")
        out = np.empty((len(p), codebook.shape[1]), _float_type(p))
        for rows in chunks(len(p), max(codebook.shape)):
            out[rows] = p[rows] @ codebook + self.mean_
        return out

    def encode(self, X: ArrayLike, random_state: Any = None) -> np.ndarray:
        """n sampled indices a row. `random_state` defaults to the estimator's."""
        x, first = self._checked(X), self.stages_[0]
        rng = np.random.default_rng(
            _seed(self.random_state if random_state is None else random_state)
        )
        out = np.empty((len(x), first.n_draws), coding.index_type(first.n_codes))
        for rows, p in self._posteriors(x, first.n_draws):
            out[rows] = coding.sample_codes(p, first.n_draws, rng)
        return out

    def decode(self, codes: ArrayLike) -> np.ndarray:
        """The average of the code vectors that each row of `codes` names."""
        codebook, indices, first = self.codebook_, np.asarray(codes), self.stages_[0]
        if indices.ndim != 2 or len(indices) == 0 or indices.shape[1] != first.n_draws:
            raise ValueError(f"codes must have shape (rows, {first.n_draws}), not {indices.shape}")
        out = np.empty((len(indices), first.dim), first.codebook.dtype)
        for rows in chunks(len(indices), first.dim):
            out[rows] = coding.decode(indices[rows], codebook)
        return out

    def score(self, X: ArrayLike, y: Any = None) -> float:
        """Minus the expected squared error per row of ``decode(encode(X))``: -(D1 + D2) / 2."""
        x = self._checked(X)
        total = sum(
            float(to_host(objective([stage], part))) * part.shape[0]
            for _, stage, part in self._on_device(x)
        )
        return -total / len(x) / 2 * self.scale_ * self.scale_

    @property
    def codebook_(self) -> np.ndarray:
        """The code vectors, ``(M, features)``, in the units of the data."""
        check_is_fitted(self)
        return self.stages_[0].codebook.astype(np.float64) * self.scale_ + self.mean_

    @property
    def n_dead_codes_(self) -> int:
        """How many codes have under 5% of an even share of the usage."""
        check_is_fitted(self)
        return int((self.usage_ < _DEAD / len(self.usage_)).sum())

    @property
    def blocks_(self) -> list[Block]:
        """The groups of features that have codes of their own; a single block means no split."""
        return self.find_blocks()

    def find_blocks(self, n_blocks: int | None = None) -> list[Block]:
        """Split features and codes into at most `n_blocks` blocks, or as many as stand out."""
        check_is_fitted(self)
        codebook = self.stages_[0].codebook
        return find_blocks(codebook - self.usage_ @ codebook, self.usage_, n_blocks)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the model atomically. Only a model is replaced, unless `overwrite` is set."""
        check_is_fitted(self)
        estimator_file.save(self, path, overwrite)

    @property
    def _n_features_out(self) -> int:
        return self.stages_[0].n_codes

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "stages_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _checked(self, X: ArrayLike, fresh: bool = False) -> np.ndarray:
        if not fresh:
            check_is_fitted(self)
        if np.ma.isMaskedArray(X) and np.ma.is_masked(X):
            raise ValueError("Input has masked values; fill or drop them first")
        x = validate_data(self, X, reset=fresh, ensure_all_finite=False)
        if x.dtype.kind not in "biuf":
            raise ValueError(f"Input must hold numbers, not {x.dtype} (a None or a date, perhaps)")
        if gap := first_gap(x):
            what = "NaN" if np.isnan(x[gap]) else "infinity"
            raise ValueError(f"Input contains {what} at row {gap[0]}, column {gap[1]} (from 0)")
        return x

    def _on_device(self, x: np.ndarray, width: int = 1) -> Iterator[tuple[slice, Stage, Array]]:
        put, dtype = get_backend(self.backend).put, _float_type(x)
        stage = self.stages_[0].map(lambda array: put(array.astype(dtype)))
        for rows in chunks(len(x), max(stage.dim, stage.n_codes, width)):
            yield rows, stage, put(scaled(x[rows], self.mean_, self.scale_, dtype))

    def _posteriors(self, x: np.ndarray, width: int = 1) -> Iterator[tuple[slice, np.ndarray]]:
        for rows, stage, part in self._on_device(x, width):
            yield rows, to_host(posteriors([stage], part)[0])

    def _plan(self, n_features: int) -> tuple[list[tuple[int, int]], list[Phase]]:
        """Check the settings; return each stage's (M, n) and the schedule."""
        sizes = stage_sizes(self.n_codes, self.n_draws)
        checks.choice("init", self.init, INITS)
        batch_size, width = checks.whole("batch_size", self.batch_size), n_features
        for m, n in sizes:
            checks.whole("n_codes", m, 1, 2**16)
            checks.whole("n_draws", n, 1, 10**6)
            if max(m * width, m * batch_size, width * batch_size) > _MOST_NUMBERS:
                raise ValueError(
                    f"n_codes={m} and batch_size={batch_size} on {width} features "
                    f"need an array of more than {_MOST_NUMBERS:,} numbers: make them smaller"
                )
            width = m
        schedule = (
            default_schedule(n_features, len(sizes)) if self.schedule is None else self.schedule
        )
        weights = checked_weights(self.stage_weights, len(sizes))
        return sizes, parse_schedule(schedule, len(sizes), weights)

    def _learn(self, X: ArrayLike, fresh: bool, whole: bool) -> Self:
        """Train, or on any failure leave the estimator as it was."""
        before = dict(vars(self))
        try:
            x = self._checked(X, fresh)
            sizes, phases = self._plan(x.shape[1])
            backend = get_backend(self.backend)
            # Rows that are all equal leave the code book at zero and the scale unknown.
            if fresh or not self.stages_[0].codebook.any():
                self._start(x, sizes)
            if sizes != [(stage.n_codes, stage.n_draws) for stage in self.stages_]:
                raise ValueError("n_codes or n_draws changed since the last fit: call fit instead")
            if not whole:
                one_pass = len(x) / self.batch_size
                steps = max(one_pass, min(10 * one_pass, sum(phase.steps for phase in phases)))
                phases = section(phases, self.n_steps_, math.ceil(steps))
            self._train(x, phases, backend)
            self._measure_usage(x, warn=whole)
        except BaseException:
            self.__dict__ = before
            raise
        return self

    def _start(self, x: np.ndarray, sizes: list[tuple[int, int]]) -> None:
        self.seed_ = _seed(self.random_state)
        self.mean_, scale = centre_and_scale(x)
        self.scale_ = scale or 1.0
        size = min(len(x), max(4096, 8 * sizes[0][0]))
        rows = np.sort(np.random.default_rng(self.seed_).choice(len(x), size, replace=False))
        sample = scaled(x[rows], self.mean_, self.scale_, np.dtype(np.float64))
        stages = starting_stages(sample, sizes, self.init, self.seed_)
        self.stages_ = [stage.map(lambda array: array.astype(_float_type(x))) for stage in stages]
        self.usage_, self.curve_ = np.zeros(sizes[0][0]), np.empty((0, 2))
        self.n_steps_ = self.n_samples_seen_ = 0

    def _train(self, x: np.ndarray, phases: list[Phase], backend: Backend) -> None:
        # The stream depends on the step count alone, so a loaded model goes on as if never saved.
        rng = np.random.default_rng([self.seed_, 1 + self.n_steps_])
        steps, dtype = sum(phase.steps for phase in phases), self.stages_[0].weights.dtype

        def batches() -> Iterator[Array]:
            for part in chunks(steps, self.batch_size * x.shape[1]):
                rows = rng.integers(len(x), size=(len(range(steps)[part]), self.batch_size))
                ahead = backend.put(scaled(x[rows], self.mean_, self.scale_, dtype))
                yield from (ahead[step, ...] for step in range(len(rows)))

        every = max(10, steps // 100)
        run = train(self.stages_, batches(), phases, record_every=every, backend=backend)
        self.stages_ = [stage.map(to_host) for stage in run.stages]
        errors = run.history.distortion[:, 0].astype(np.float64) / 2 * self.scale_ * self.scale_
        curve = np.column_stack([self.n_steps_ + run.history.steps, errors])
        self.curve_ = np.vstack([self.curve_, curve[1 if self.n_steps_ else 0 :]])
        self.n_steps_ += steps

    def _measure_usage(self, x: np.ndarray, warn: bool) -> None:
        """Blend these rows' usage with that of at most 100 earlier rows a code."""
        n_codes = len(self.usage_)
        remembered = min(self.n_samples_seen_, 100 * n_codes)
        total = sum(p.sum(axis=0, dtype=np.float64) for _, p in self._posteriors(x))
        enough = 10 * n_codes  # rows, before a stream's usage says anything
        reported = self.n_dead_codes_ if self.n_samples_seen_ >= enough else 0
        self.usage_ = (self.usage_ * remembered + total) / (remembered + len(x))
        self.n_samples_seen_ += len(x)
        dead = self.n_dead_codes_
        if dead > reported and (warn or self.n_samples_seen_ >= enough):
            warnings.warn(
                f"{dead} of {n_codes} codes are dead (usage under {_DEAD / n_codes:.2g}). "
                "Try fewer codes, more distinct rows or a smaller epsilon, and look for outliers.",
                DeadCodeWarning,
                stacklevel=4,
            )


def load(path: PathLike, *, backend: str | Backend = "numpy") -> SVQ:
    """Open a model written by :meth:`SVQ.save` or by a notebook."""
    return estimator_file.restore(SVQ(backend=backend), path)
