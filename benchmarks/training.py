"""Training speed beside JAX, in float32 on every core; and a GPU row where there is a GPU."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import numpy as np

import svqlib
from benchmarks import jax_peer
from benchmarks.timing import print_table, race
from svqlib.backend import get_backend
from svqlib.ensemble import draw_batches
from svqlib.model import PARAMETERS

N_DRAWS, EPSILON = 20, 0.1


@dataclass
class Work:
    """One row of the benchmark."""

    name: str
    table: np.ndarray
    n_codes: list[int]
    n_seeds: int
    batch_size: int
    steps: int

    def ours(self, steps: int, **options: Any) -> svqlib.Run:
        """Train with svqlib. Drawing initial values and batches is part of its time."""
        return svqlib.train_seeds(
            self.table,
            self.n_codes,
            N_DRAWS,
            [(steps, EPSILON)],
            range(self.n_seeds),
            batch_size=self.batch_size,
            dtype="float32",
            progress=False,
            **options,
        )

    def peer(self, steps: int, shard: bool = False) -> Callable[[], Any]:
        """The same run in JAX, with its initial values and row numbers made beforehand."""
        seeds, dim = range(self.n_seeds), self.table.shape[1]
        numbers = draw_batches(np.arange(len(self.table))[:, None], seeds, self.batch_size)
        batches = [next(numbers).reshape(self.n_seeds, -1) for _ in range(steps)]
        rows = np.stack(batches, axis=1).astype(np.int32)
        models = [svqlib.initial_stages(dim, self.n_codes, N_DRAWS, seed) for seed in seeds]
        start = [
            tuple(np.array([getattr(s, name) for s in same], np.float32) for name in PARAMETERS)
            for same in zip(*models)
        ]
        lead = (jax_peer.CORES, -1) if shard else (-1,) if self.n_seeds > 1 else ()
        inputs = jax.tree.map(
            lambda a: jax.numpy.asarray(a.reshape(lead + a.shape[1:])), (start, rows)
        )
        train = jax_peer.trainer(N_DRAWS, EPSILON, self.n_seeds > 1, shard)
        return lambda: jax.block_until_ready(train(*inputs, self.table))

    def check_same_steps(self) -> float:
        """The largest difference from the peer after three steps, as a share of epsilon."""
        gap = max(
            np.abs(np.ravel(getattr(stage, name)) - np.ravel(values)).max() / EPSILON
            for stage, theirs in zip(self.ours(3).stages, self.peer(3)())
            for name, values in zip(PARAMETERS, theirs)
        )
        if not gap < 0.01:
            sys.exit(f"{self.name}: svqlib and JAX differ by {gap:.2g} of a step")
        return float(gap)

    def products(self) -> None:
        """The five matrix products of each stage of each step, and nothing else."""
        x = self.table[: self.batch_size]
        x = np.stack([x] * self.n_seeds)
        for m in self.n_codes:
            w = np.ones((self.n_seeds, m, x.shape[-1]), np.float32)
            for _ in range(self.steps):
                p = w @ x.mT
                _ = p.mT @ w, w @ x.mT, p @ x, p @ x
            x = p.mT


def workloads() -> list[Work]:
    """The paper's sizes, as an ensemble and alone, and one large model."""
    humps = svqlib.data.humps(correlated=True).x.astype(np.float32)
    large = np.random.default_rng(0).normal(0, 2 / 28, (8192, 784)).astype(np.float32)
    return [
        Work("100 seeds, 1 stage", humps, [16], 100, 32, 1000),
        Work("100 seeds, 2 stages", humps, [16, 16], 100, 32, 1000),
        Work("one large model", large, [256], 1, 1024, 50),
        Work("one seed", humps, [16], 1, 32, 1000),
    ]


def main() -> None:
    """Print the tables."""
    try:
        get_backend("cupy")
        no_gpu = ""
    except svqlib.BackendError as error:
        no_gpu = str(error)
    steady, once = [], []
    for work in workloads():
        entries: dict[str, Callable[[], Any]] = {
            "svqlib": partial(work.ours, work.steps, n_jobs=jax_peer.CORES),
            "JAX": work.peer(work.steps),
            "products": work.products,
        }
        if work.n_seeds > 1:
            entries["svqlib, one process"] = partial(work.ours, work.steps)
        if work.n_seeds > 1 and work.n_seeds % jax_peer.CORES == 0:
            entries["JAX, sharded"] = work.peer(work.steps, shard=True)
        if not no_gpu:
            entries["svqlib, GPU"] = partial(work.ours, work.steps, backend="cupy")
        first, later = race(entries)
        for name, time in later.items():
            step, ratio = f"{1e6 * time / work.steps:,.0f}", f"{time / later['svqlib']:.2f}"
            steady.append([work.name, name, step, ratio])
        times = [first["svqlib"], later["svqlib"], first["JAX"], later["JAX"]]
        once.append([work.name, *(f"{t:.3f}" for t in times), f"{work.check_same_steps():.0e}"])
    print_table("Training", ["Work", "Run by", "µs a step", "Time over svqlib's"], steady)
    header = ["Work", "svqlib, first (s)", "later", "JAX, first (s)", "later", "Gap / ε"]
    print_table("First calls, with process start or compilation", header, once)
    if no_gpu:
        print(f"\nGPU rows skipped: {no_gpu}")
