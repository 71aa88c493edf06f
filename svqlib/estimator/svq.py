"""The scikit-learn estimator."""

import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from svqlib import checks
from svqlib.blocks import Block, find_blocks
from svqlib.estimator import file, fitting, inputs, search
from svqlib.estimator.learning import ENCODINGS, learn
from svqlib.estimator.sampling import Sample
from svqlib.estimator.scaling import counted_chunks, scaled
from svqlib.files import PathLike
from svqlib.model import coding
from svqlib.model.backend import Backend, get_backend, to_host
from svqlib.model.batches import chunks
from svqlib.model.forward import posteriors
from svqlib.model.schedule import Schedule
from svqlib.model.stages import Stage

_DEAD = 0.05  # of an even share; a small but real cluster stays above this
_LARGE_BIAS = 1000  # beyond this, float32 would blur the probabilities

Chunks = Iterator[tuple[slice | np.ndarray, np.ndarray]]  # which rows, and their values


class DeadCodeWarning(UserWarning):
    """Some codes are hardly ever drawn."""


class SVQ(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """A stochastic vector quantiser, of one stage or a chain.

    The data is centred and divided by one common factor, so its units do not matter. In a chain
    the later stages only shape the first: every method and attribute but `stages_` is the first's.

    Args:
        n_codes: M, the size of the code book; a list gives a chain, with one M a stage.
        n_draws: n, the number of indices drawn for a row; or a list with one a stage.
        stage_weights: Each stage's weight s, where the schedule gives none. By default all 1.
        schedule: Phases of (steps, epsilon) or (steps, epsilon, s), to train the scaled data by
            the paper's rule. Without one, a single stage that starts from k-means uses L-BFGS.
        batch_size: Rows drawn for each step of the paper's rule.
        init: ``"k-means"`` starts from a plain VQ; ``"random"`` from small random values.
        encoding: ``"sample"`` draws the n indices; ``"search"`` chooses those that do best.
        backend: ``"numpy"``, ``"numba"`` or ``"cupy"``. Input and output are always NumPy arrays.
        random_state: An integer repeats a fit.

    Attributes:
        stages_: The trained stages. They take ``(X - mean_) / scale_``.
        usage_: Each code's mean probability on the training rows.
        curve_: Rows of (step, squared error on the rows that the step used).
        n_steps_: Training steps, or iterations, taken so far.
        memory_: None, or the weighted sample of its rows that `partial_fit` keeps.
    """

    stages_: list[Stage]
    mean_: np.ndarray
    scale_: float
    usage_: np.ndarray
    curve_: np.ndarray
    n_steps_: int
    n_samples_seen_: int
    weight_seen_: float
    memory_: Sample | None
    dtype_: np.dtype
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
        encoding: str = "sample",
        backend: str | Backend = "numpy",
        random_state: Any = None,
    ) -> None:
        self.n_codes = n_codes
        self.n_draws = n_draws
        self.stage_weights = stage_weights
        self.schedule = schedule
        self.batch_size = batch_size
        self.init = init
        self.encoding = encoding
        self.backend = backend
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Train from scratch on the rows of `X`. A weight of 2 counts a row twice."""
        return self._learn(X, sample_weight, fresh=True, whole=True)

    def partial_fit(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Go on training with one more chunk of rows."""
        return self._learn(X, sample_weight, fresh=not self.__sklearn_is_fitted__(), whole=False)

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Each row's likeliest code; when searching, the one that it uses most."""
        x = self._checked(X)
        out = np.empty(len(x), np.intp)
        for rows, p in self._posteriors(x):
            out[rows] = p.argmax(axis=1)
        return out

    def fit_predict(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> np.ndarray:
        """:meth:`fit`, and then :meth:`predict` for the same rows."""
        return self._learn(X, sample_weight, fresh=True, whole=True).predict(X)

    def transform(self, X: ArrayLike) -> np.ndarray:
        """Pr(y|x), with shape ``(rows, M)``; when searching, each code's share of the n indices."""
        x = self._checked(X)
        out = np.empty((len(x), self._n_features_out), inputs.float_type(x))
        for rows, p in self._posteriors(x):
            out[rows] = p
        return out

    def inverse_transform(self, X: ArrayLike) -> np.ndarray:
        """The mean reconstruction from rows of Pr(y|x): what endless draws would decode to."""
        codebook = self.codebook_ - self.mean_
        p = check_array(X)
        if p.shape[1] != len(codebook):
            raise ValueError(f"X has {p.shape[1]} columns, but there are {len(codebook)} codes")
        out = np.empty((len(p), codebook.shape[1]), inputs.float_type(p))
        for rows in chunks(len(p), max(codebook.shape)):
            out[rows] = p[rows] @ codebook + self.mean_
        return out

    def encode(self, X: ArrayLike, random_state: Any = None) -> np.ndarray:
        """n indices a row, drawn or searched for. `random_state` defaults to the estimator's."""
        x, first = self._checked(X), self.stages_[0]
        rng = np.random.default_rng(
            inputs.seed_of(self.random_state if random_state is None else random_state)
        )
        out = np.empty((len(x), first.n_draws), coding.index_type(first.n_codes))
        if searcher := self._searcher(first):
            for rows, part in self._scaled(x, first.n_draws):
                out[rows] = searcher.codes(part)
        else:
            for rows, p in self._posteriors(x, first.n_draws):
                out[rows] = coding.sample_codes(p, first.n_draws, rng)
        return out

    def decode(self, codes: ArrayLike) -> np.ndarray:
        """The average of the code vectors that each row of `codes` names."""
        codebook, indices, first = self.codebook_, np.asarray(codes), self.stages_[0]
        if indices.ndim != 2 or len(indices) == 0 or indices.shape[1] != first.n_draws:
            raise ValueError(f"codes must have shape (rows, {first.n_draws}), not {indices.shape}")
        out = np.empty((len(indices), first.dim), self.dtype_)
        for rows in chunks(len(indices), first.dim):
            out[rows] = coding.decode(indices[rows], codebook)
        return out

    def score(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """Minus the expected squared error per row of ``decode(encode(X))``: -(D1 + D2) / 2."""
        x, stage = self._checked(X), self.stages_[0].map(np.float64)
        weights = inputs.row_weights(sample_weight, len(x))
        searcher = self._searcher(stage)
        errors = searcher.errors if searcher else partial(fitting.row_errors, stage, searched=False)
        total = sum(errors(part) @ weights[rows] for rows, part in self._scaled(x))
        return float(-total / weights.sum() * self.scale_ * self.scale_)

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
        file.save(self, path, overwrite)

    @property
    def _n_features_out(self) -> int:
        return self.stages_[0].n_codes

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "stages_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"encoding": "sample"} | state)
        if self.__sklearn_is_fitted__():
            file.fill_gaps(self)

    def _checked(self, X: ArrayLike, fresh: bool = False) -> np.ndarray:
        if not fresh:
            check_is_fitted(self)
        inputs.refuse_other_things(X)
        return inputs.finite_rows(validate_data(self, X, reset=fresh, ensure_all_finite=False))

    def _searcher(self, stage: Stage) -> search.Searcher | None:
        searches = checks.choice("encoding", self.encoding, ENCODINGS) == "search"
        return search.Searcher(stage.codebook, stage.n_draws) if searches else None

    def _scaled(
        self,
        x: np.ndarray,
        width: int = 1,
        dtype: Any = np.float64,
        weights: np.ndarray | None = None,
    ) -> Chunks:
        width = max(*self.stages_[0].weights.shape, width)
        for rows in chunks(len(x), width) if weights is None else counted_chunks(weights, width):
            yield rows, scaled(x[rows], self.mean_, self.scale_, dtype)

    def _posteriors(
        self, x: np.ndarray, width: int = 1, weights: np.ndarray | None = None
    ) -> Chunks:
        first = self.stages_[0]
        if searcher := self._searcher(first):
            for rows, part in self._scaled(x, first.n_draws, weights=weights):
                yield rows, searcher.shares(part).toarray()
            return
        dtype = inputs.float_type(x) if abs(first.biases).max() < _LARGE_BIAS else np.float64
        put = get_backend(self.backend).put
        stage = first.map(lambda array: put(array.astype(dtype)))
        for rows, part in self._scaled(x, width, dtype, weights):
            yield rows, to_host(posteriors([stage], put(part))[0])

    def _learn(self, X: ArrayLike, weights: ArrayLike | None, fresh: bool, whole: bool) -> Self:
        """Train, or on any failure leave the estimator as it was."""
        before = dict(vars(self))
        try:
            x = self._checked(X, fresh)
            data = Sample(x, inputs.row_weights(weights, len(x)))
            learn(self, data, fresh, whole)
            self._measure_usage(data, warn=whole)
        except BaseException:
            self.__dict__ = before
            raise
        return self

    def _measure_usage(self, data: Sample, warn: bool) -> None:
        """Blend these rows' usage with that of the earlier ones."""
        (x, weights), n_codes = data, len(self.usage_)
        total = sum(weights[rows] @ p for rows, p in self._posteriors(x, weights=weights))
        enough = 10 * n_codes  # rows, before a stream's usage says anything
        reported = self.n_dead_codes_ if self.n_samples_seen_ >= enough else 0
        # The model moves, so count no more than 100 earlier rows a code.
        earlier = self.weight_seen_ * min(1, 100 * n_codes / max(1, self.n_samples_seen_))
        earlier *= self.usage_.any()  # and none, if it has just started again
        self.usage_ = (self.usage_ * earlier + total) / (earlier + weights.sum())
        self.n_samples_seen_ += len(x)
        self.weight_seen_ += float(weights.sum())
        dead = self.n_dead_codes_
        if dead > reported and (warn or self.n_samples_seen_ >= enough):
            warnings.warn(
                f"{dead} of {n_codes} codes are dead (usage under {_DEAD / n_codes:.2g}). "
                "Look for outliers, which take codes of their own, or try fewer codes.",
                DeadCodeWarning,
                stacklevel=4,
            )


def load(path: PathLike, *, backend: str | Backend = "numpy") -> SVQ:
    """Open a model written by :meth:`SVQ.save` or by a notebook."""
    return file.restore(SVQ(backend=backend), path)
