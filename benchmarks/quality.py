"""The estimator's held-out error and time, beside k-means and the paper's rule."""

import warnings
from functools import partial

import numpy as np
from joblib import Parallel, delayed
from sklearn.cluster import KMeans

import svqlib
from benchmarks.datasets import TUNED, UNSEEN, split
from benchmarks.timing import print_table, race
from svqlib.estimator.paper_rule import default_schedule

N_CODES, DRAWS, SEEDS = 32, (1, 2, 5, 20), range(3)


def _ratios(name: str, seed: int) -> list[float]:
    train, test = split((TUNED | UNSEEN)[name], seed)
    plain = KMeans(N_CODES, n_init=10, random_state=seed).fit(train).score(test) / len(test)
    make = partial(svqlib.SVQ, N_CODES, random_state=seed)
    models = [*map(make, DRAWS), make(DRAWS[-1], schedule=default_schedule(train.shape[1], 1))]
    with warnings.catch_warnings(action="ignore", category=svqlib.DeadCodeWarning):
        return [model.fit(train).score(test) / plain for model in models]


def main() -> None:
    """Print the tables."""
    header = ["Table", "Rows x features", *(f"n = {n}" for n in DRAWS), "The paper's rule, n = 20"]
    for title, tables in (("the defaults were chosen on", TUNED), ("they were not", UNSEEN)):
        rows = []
        for name, make in tables.items():
            ratios = np.mean(Parallel(-1)(delayed(_ratios)(name, seed) for seed in SEEDS), axis=0)
            shape = "{:,} x {}".format(*split(make, 0)[0].shape)
            rows.append([name, shape, *(f"{ratio:.2f}" for ratio in ratios)])
        print_table(f"Error over k-means', on tables that {title}", header, rows)

    x, rows = np.random.default_rng(0).normal(size=(10_000, 64)), []
    for n in (1, 20):
        settings: dict[str, dict] = {
            "rule": {"schedule": default_schedule(64, 1)},
            "solver": {},
            "search": {"encoding": "search"},
        }
        fits = {
            k: partial(svqlib.SVQ(N_CODES, n, random_state=0, **v).fit, x)
            for k, v in settings.items()
        }
        rule, *others = race(fits, 5)[1].values()
        rows.append([f"{n}", f"{rule:.2f}", *(f"{time / rule:.1f}" for time in others)])
    print_table(
        "A fit of 10,000 x 64",
        ["n", "The paper's rule, s", "Default over that", "Search over that"],
        rows,
    )
