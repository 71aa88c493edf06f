"""Many seeds trained at once on the rows of one table.

Every random number is drawn on the host from the seed's own streams, so a seed's initial values
and batches are the same on any backend and in any company.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from svqlib import checks
from svqlib.backend import Array, Backend, backend_of, get_backend, to_host
from svqlib.model import PARAMETERS, Link, Stage, input_width
from svqlib.schedule import Schedule
from svqlib.training import History, Run, train

_INITIAL, _BATCHES = 0, 1  # the two random streams of a seed
_ROWS_AHEAD = 4096  # row numbers that each seed draws, and sends to the device, at a time


def replicates(seed: int, n_seeds: int) -> list[int]:
    """`seed`, `seed` + 1000, ...: ensembles that start from 0 to 999 share no seed."""
    first = checks.whole("seed", seed, 0)
    return [first + 1000 * k for k in range(checks.whole("n_seeds", n_seeds))]


def checked_seeds(seeds: Sequence[int]) -> list[int]:
    """Accept a list of one or more seeds."""
    if not checks.is_list(seeds) or len(seeds) == 0:
        raise ValueError(f"seeds must be a list of at least one seed, not {seeds!r}")
    return [checks.whole("each of seeds", seed, 0) for seed in seeds]


def stage_sizes(n_codes: Any, n_draws: Any, n_stages: int | None = None) -> list[tuple[int, int]]:
    """(M, n) of each stage. A list gives one value a stage, and sets the number of stages."""
    if n_stages is None:
        n_stages = max(len(v) if checks.is_list(v) else 1 for v in (n_codes, n_draws, [0]))
    codes = checks.per_stage("n_codes", n_codes, n_stages)
    draws = checks.per_stage("n_draws", n_draws, n_stages)
    return [(checks.whole("n_codes", m), checks.whole("n_draws", n)) for m, n in zip(codes, draws)]


def initial_stages(
    n_features: int,
    n_codes: int | Sequence[int],
    n_draws: int | Sequence[int],
    seed: int = 0,
    *,
    links: Sequence[Link | None] | None = None,
    scale: float = 0.1,
) -> list[Stage]:
    """Float64 stages with every parameter uniform in ``[-scale, scale]``."""
    sizes = stage_sizes(n_codes, n_draws, None if links is None else len(links))
    rng = np.random.default_rng([_INITIAL, checks.whole("seed", seed, 0)])
    scale = checks.real("the initial scale", scale)
    stages: list[Stage] = []
    for (m, n), link in zip(sizes, links or [None] * len(sizes)):
        d = input_width(link, [stage.n_codes for stage in stages], n_features)
        w, b, c = (rng.uniform(-scale, scale, shape) for shape in [(m, d), (m,), (m, d)])
        stages.append(Stage(w, b, c, n, link))
    return stages


def draw_batches(table: Array, seeds: Sequence[int], batch_size: int) -> Iterator[Array]:
    """Endless batches ``(seeds, batch_size, d)`` of rows drawn with replacement from `table`.

    A single seed's batches have no ensemble axis.
    """
    backend = backend_of(table)
    xp, (n_rows, dim) = backend.xp, table.shape
    streams = [np.random.default_rng([_BATCHES, seed]) for seed in seeds]
    steps = max(1, _ROWS_AHEAD // checks.whole("batch_size", batch_size))
    shape = (len(seeds), batch_size, dim) if len(seeds) > 1 else (batch_size, dim)
    while True:
        rows = np.stack([rng.integers(n_rows, size=(steps, batch_size)) for rng in streams], axis=1)
        ahead = backend.put(rows.reshape(steps, -1))
        for step in range(steps):
            yield xp.reshape(xp.take(table, ahead[step, :], axis=0), shape)


def _merge(models: Sequence[Sequence[Stage]], join: Any) -> list[Stage]:
    """Put several networks of one shape on a common ensemble axis."""
    merged = []
    for same in zip(*models):
        w, b, c = (join([getattr(stage, name) for stage in same]) for name in PARAMETERS)
        merged.append(Stage(w, b, c, same[0].n_draws, same[0].link))
    return merged


def _train_share(
    seeds: list[int],
    table: np.ndarray,
    start: Callable[[int], list[Stage]],
    batch_size: int,
    backend: str | Backend,
    **options: Any,
) -> Run:
    stages = _merge([start(seed) for seed in seeds], np.stack)
    put = get_backend(backend).put
    # A lone seed trains without the ensemble axis, which makes each small operation cheaper.
    drop, restore = (0, None) if len(seeds) == 1 else (..., ...)
    stages = [stage.map(lambda array: put(array[drop].astype(table.dtype))) for stage in stages]
    run = train(stages, draw_batches(put(table), seeds, batch_size), **options)

    def on_host(model: list[Stage]) -> list[Stage]:
        return [stage.map(lambda array: to_host(array)[restore]) for stage in model]

    steps, distortion, snapshots = run.history.steps, run.history.distortion, run.history.snapshots
    history = History(steps, np.atleast_3d(distortion), [on_host(model) for model in snapshots])
    return Run(on_host(run.stages), history)


def train_seeds(
    data: ArrayLike,
    n_codes: int | Sequence[int],
    n_draws: int | Sequence[int],
    schedule: Schedule,
    seeds: Sequence[int] = (0,),
    *,
    links: Sequence[Link | None] | None = None,
    batch_size: int = 32,
    initial_scale: float = 0.1,
    backend: str | Backend = "numpy",
    dtype: DTypeLike = "float64",
    n_jobs: int = 1,
    **options: Any,
) -> Run:
    """Train one network for each seed on the rows of `data`; the result is on the host.

    Its arrays have a leading axis over `seeds`. `n_jobs` shares the seeds among that many
    processes, which changes no result. Other `options` go to :func:`train`.
    """
    checks.choice("dtype", np.dtype(dtype).name, ("float32", "float64"))
    table = np.ascontiguousarray(data, dtype=dtype)
    if table.ndim != 2 or table.size == 0:
        raise ValueError(f"data must be a table of rows, not an array of shape {table.shape}")
    if not np.isfinite(table).all():
        raise ValueError("data holds NaN or infinity")
    seeds = checked_seeds(seeds)
    n_jobs = min(checks.whole("n_jobs", n_jobs), len(seeds))
    start = partial(
        initial_stages, table.shape[1], n_codes, n_draws, links=links, scale=initial_scale
    )
    arguments = (table, start, batch_size, backend)
    if n_jobs == 1:
        return _train_share(seeds, *arguments, schedule=schedule, **options)

    from joblib import Parallel, delayed  # slow to import, and most runs never need it

    edges = [job * len(seeds) // n_jobs for job in range(n_jobs + 1)]
    runs = Parallel(n_jobs)(
        delayed(_train_share)(seeds[a:b], *arguments, schedule=schedule, **options)
        for a, b in pairwise(edges)
    )
    histories = [run.history for run in runs]
    history = History(
        histories[0].steps,
        np.concatenate([h.distortion for h in histories], axis=-1),
        [_merge(same, np.concatenate) for same in zip(*(h.snapshots for h in histories))],
    )
    return Run(_merge([run.stages for run in runs], np.concatenate), history)
