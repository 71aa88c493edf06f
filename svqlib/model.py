"""Stages, how they link into a network, and the objective D1 + D2.

Inputs are rows, ``(..., batch, d)``. Leading axes, on the inputs or the parameters, index an
ensemble of independent models.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from svqlib import checks
from svqlib.backend import Array, backend_of, clipped, largest, namespace

PARAMETERS = ("weights", "biases", "codebook")


@dataclass(frozen=True)
class Link:
    """What a stage reads: these input `features`, then the posteriors of these earlier `stages`."""

    features: Sequence[int] = ()
    stages: Sequence[int] = ()

    def __post_init__(self) -> None:
        for name in ("features", "stages"):
            given = getattr(self, name)
            if not checks.is_list(given):
                raise ValueError(f"a link's {name} must be a list of indices, not {given!r}")
            indices = tuple(checks.whole(f"each of a link's {name}", i, 0) for i in given)
            object.__setattr__(self, name, indices)
        if not (self.features or self.stages):
            raise ValueError("a link must name at least one feature or one earlier stage")


@dataclass(frozen=True, eq=False)
class Stage:
    """One folded Markov chain: M sigmoids that encode and M vectors that decode.

    `weights` and `codebook` have shape ``(..., M, d)`` and `biases` ``(..., M)``. `n_draws` is n,
    the number of indices drawn for each input. With no `link`, the first stage reads the whole
    input and each later one reads the posterior of the stage before it: a chain.
    """

    weights: Array
    biases: Array
    codebook: Array
    n_draws: int
    link: Link | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "n_draws", checks.whole("n_draws", self.n_draws))
        arrays = [_floating(getattr(self, name)) for name in PARAMETERS]
        w, b, c = (tuple(array.shape) for array in arrays)
        if len(w) < 2 or 0 in w or c != w or b != w[:-1]:
            raise ValueError(
                "weights and codebook must have shape (..., M, d) and biases (..., M), "
                f"not weights {w}, biases {b}, codebook {c}"
            )
        xp = namespace(arrays[0])
        dtype = xp.result_type(xp.float32, *arrays)
        for name, array in zip(PARAMETERS, arrays):
            object.__setattr__(self, name, xp.astype(array, dtype, copy=False))

    @property
    def n_codes(self) -> int:
        """M, the size of the code book."""
        return self.weights.shape[-2]

    @property
    def dim(self) -> int:
        """d, the length of the stage's input."""
        return self.weights.shape[-1]

    def map(self, function: Callable[[Array], Array]) -> "Stage":
        """The stage with `function` applied to each of its three arrays."""
        changed: dict[str, Any] = {name: function(getattr(self, name)) for name in PARAMETERS}
        return replace(self, **changed)

    def member(self, index: int) -> "Stage":
        """One model out of an ensemble."""
        return self.map(lambda array: array[index, ...])


class Activity(NamedTuple):
    """One stage's response to a batch. Codes run down and inputs across, as BLAS prefers."""

    x: Array  # (..., batch, d), the stage's input
    p: Array  # (..., M, batch), Pr(y|x)
    slack: Array  # (..., M, batch), 1 - Q(y|x)


def _floating(values: Any) -> Array:
    array = values if hasattr(values, "device") else np.asarray(values)
    xp = namespace(array)
    if xp.isdtype(array.dtype, ("integral", "bool")):
        return xp.astype(array, xp.float64)
    if not xp.isdtype(array.dtype, ("real floating", "complex floating")):
        raise ValueError(f"expected an array of numbers, not of {array.dtype}")
    return array


def link_of(link: Link | None, index: int) -> Link | None:
    """What stage `index` reads, given its own `link`. None stands for the whole input."""
    return Link(stages=(index - 1,)) if link is None and index > 0 else link


def input_width(link: Link | None, earlier_sizes: Sequence[int], n_features: int) -> int:
    """The length of the next stage's input, given the code book sizes of those before it."""
    index = len(earlier_sizes)
    link = link_of(link, index)
    if link is None:
        return n_features
    if any(parent >= index for parent in link.stages):
        raise ValueError(f"stage {index} may read only earlier stages, not {link.stages}")
    if any(feature >= n_features for feature in link.features):
        raise ValueError(
            f"stage {index} reads feature {max(link.features)}, but the input has {n_features}"
        )
    return len(link.features) + sum(earlier_sizes[parent] for parent in link.stages)


def checked_input(stages: Sequence[Stage], x: Array) -> Array:
    """Check that `x` and the stages fit together; return `x` with their device and type."""
    if isinstance(stages, Stage) or len(stages) == 0:
        raise ValueError("stages must be a list of at least one Stage")
    x = _floating(x)
    if x.ndim < 2 or x.shape[-2] == 0:
        raise ValueError(f"x must have shape (..., rows, features), with rows, not {x.shape}")
    sizes = [stage.n_codes for stage in stages]
    for index, stage in enumerate(stages):
        width = input_width(stage.link, sizes[:index], x.shape[-1])
        if width != stage.dim:
            raise ValueError(f"stage {index} takes {stage.dim} features, but is given {width}")
    like = stages[0].weights
    if isinstance(x, np.ndarray):
        x = backend_of(like).put(x)
    return namespace(like).astype(x, like.dtype, copy=False)


def checked_weights(stage_weights: Sequence[float] | None, n_stages: int) -> list[float]:
    """The weight s of each stage in the objective; all 1 by default."""
    given = checks.per_stage(
        "stage_weights", 1 if stage_weights is None else stage_weights, n_stages
    )
    return [checks.real("each of stage_weights", s) for s in given]


class Network:
    """Stages wired for batches like `x`, with the constants that every pass needs made once."""

    def __init__(self, stages: Sequence[Stage], x: Array) -> None:
        self.stages = list(stages)
        self.links = [link_of(stage.link, index) for index, stage in enumerate(stages)]
        self.xp = xp = namespace(x)
        put = backend_of(x).put
        self.columns = [
            put(np.array(link.features)) if link and link.features else None for link in self.links
        ]
        # A product with ones sums a short axis several times faster than NumPy's `sum` does.
        like = {"dtype": x.dtype, "device": x.device}
        self.code_ones = [xp.ones((1, stage.n_codes), **like) for stage in stages]
        self.dim_ones = [xp.ones(stage.dim, **like) for stage in stages]
        self.batch_ones = xp.ones(x.shape[-2], **like)
        # Exponents are capped so that no sigmoid overflows or sinks to a (slow) subnormal float.
        # The cap changes a probability by under 1e-10 in float32 and 1e-81 in float64.
        self.cap = 40.0 if x.dtype == xp.float32 else 300.0
        self.depth = 0.375 * self.cap
        self.tiny = float(xp.finfo(x.dtype).smallest_normal)
        # Only the host can look, without waiting, at whether a shift is needed.
        self.shifted = [xp is not np] * len(stages)

    def respond(self, index: int, x: Array) -> Activity:
        """Pr(y|x) = Q / sum(Q) for one stage, where Q = 1 / (1 + exp(-z))."""
        xp, stage = self.xp, self.stages[index]
        minus_z = -stage.biases[..., None] - stage.weights @ x.mT
        one = 1.0
        if self.shifted[index]:
            # Where every Q is tiny, divide them all by exp(shift), which leaves Pr(y|x) alone.
            # Elsewhere the shift is zero, so the result is the unshifted one to the last bit.
            shift = xp.minimum(largest(-minus_z, axis=-2) + self.depth, 0.0)[..., None, :]
            minus_z += shift
            one = xp.exp(xp.maximum(shift, -self.cap))
        slack = xp.exp(clipped(minus_z, self.cap))
        p = 1.0 / (slack + one)
        total = self.code_ones[index] @ p
        if not self.shifted[index] and total.min() < 2 * stage.n_codes * math.exp(-self.depth):
            self.shifted[index] = True
            return self.respond(index, x)
        slack *= p
        p /= total
        return Activity(x, p, slack)

    def forward(self, x: Array) -> list[Activity]:
        """Every stage's response to the batch `x`."""
        xp = self.xp
        activities: list[Activity] = []
        for index, (link, columns) in enumerate(zip(self.links, self.columns)):
            parts = [x]
            if link is not None:
                parts = [] if columns is None else [xp.take(x, columns, axis=-1)]
                parts += [activities[parent].p.mT for parent in link.stages]
            activities.append(
                self.respond(index, parts[0] if len(parts) == 1 else self.join(parts))
            )
        return activities

    def join(self, parts: list[Array]) -> Array:
        """Set inputs side by side. Shared features lack the ensemble axes that posteriors have."""
        rows = parts[-1].shape[:-1]
        parts = [self.xp.broadcast_to(part, (*rows, part.shape[-1])) for part in parts]
        return self.xp.concat(parts, axis=-1)

    def distortions(self, x: Array) -> list[tuple[Array, Array]]:
        """Every stage's (D1, D2) on the batch `x`."""
        return [
            bound_terms(seen.x, seen.p.mT, stage.codebook, stage.n_draws)
            for stage, seen in zip(self.stages, self.forward(x))
        ]


def bound_terms(x: Array, posterior: Array, codebook: Array, n_draws: int) -> tuple[Array, Array]:
    """D1 and D2, averaged over the rows of `x`, for any `posterior` of shape ``(..., rows, M)``."""
    xp, n = namespace(x), n_draws
    centre = xp.mean(codebook, axis=-2, keepdims=True)  # so that a large offset cannot cancel
    codebook = codebook - centre
    mean = posterior @ codebook
    error = x - centre - mean
    bias = xp.mean(xp.sum(error**2, axis=-1), axis=-1)
    squares = (posterior @ xp.sum(codebook**2, axis=-1, keepdims=True))[..., 0]
    variance = xp.mean(xp.maximum(squares - xp.sum(mean**2, axis=-1), 0.0), axis=-1)
    return 2 / n * (bias + variance), 2 * (n - 1) / n * bias


def posteriors(stages: Sequence[Stage], x: Array) -> list[Array]:
    """Pr(y|x) of each stage, with shape ``(..., rows, M)``."""
    x = checked_input(stages, x)
    return [seen.p.mT for seen in Network(stages, x).forward(x)]


def distortions(stages: Sequence[Stage], x: Array) -> list[tuple[Array, Array]]:
    """(D1, D2) of each stage, averaged over the rows of `x`."""
    x = checked_input(stages, x)
    return Network(stages, x).distortions(x)


def objective(
    stages: Sequence[Stage], x: Array, stage_weights: Sequence[float] | None = None
) -> Array:
    """The sum over stages of s (D1 + D2), averaged over the rows of `x`; one value a model."""
    terms = distortions(stages, x)
    weights = checked_weights(stage_weights, len(stages))
    first, *rest = (s * (d1 + d2) for s, (d1, d2) in zip(weights, terms))
    return sum(rest, first)
