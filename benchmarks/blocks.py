"""How often ``split_features`` is right, and whether low stability warns of the rest."""

from collections import Counter
from collections.abc import Callable

import numpy as np
from joblib import Parallel, delayed
from sklearn import datasets
from sklearn.metrics import adjusted_rand_score

import svqlib
from benchmarks.timing import print_table
from svqlib.blocks import feature_labels
from svqlib.book import baselines

ROWS, SEEDS, STABLE = (200, 2000), range(100, 110), 0.8
Known = tuple[np.ndarray, np.ndarray]  # rows, and each feature's block


def _factor(rows: int, width: int, rng: np.random.Generator) -> np.ndarray:
    loadings = rng.uniform(0.5, 1.5, width) * rng.choice([-1, 1], width)
    return rng.normal(size=(rows, 1)) * loadings + rng.normal(size=(rows, width))


def _joined(parts: list[np.ndarray]) -> Known:
    return np.hstack(parts), np.repeat(range(len(parts)), [part.shape[1] for part in parts])


def _real_tables(rows: int, rng: np.random.Generator) -> Known:
    loaders = (datasets.load_iris, datasets.load_wine, datasets.load_breast_cancer)
    return _joined([rng.choice(load().data, rows) for load in loaders])


WITH_BLOCKS: dict[str, Callable[[int, np.random.Generator], Known]] = {
    "loops": lambda rows, rng: svqlib.data.loop_blocks(rows, 3, rng),
    "circles": lambda rows, rng: svqlib.data.loop_blocks(rows, 4, rng, harmonics=1),
    "parity": lambda rows, rng: svqlib.data.parity_blocks(rows, 4, rng),
    "humps": lambda rows, rng: svqlib.data.independent_blocks(rows, 5, rng),
    "Gaussian factors": lambda rows, rng: _joined([_factor(rows, d, rng) for d in (3, 5, 9)]),
    "rare flags": lambda rows, rng: _joined([_factor(rows, 4, rng) > 2.3 for _ in range(3)]),
    "three real tables": _real_tables,
}
NO_BLOCKS: dict[str, Callable[[int, np.random.Generator], np.ndarray]] = {
    "normal noise": lambda rows, rng: rng.normal(size=(rows, 12)),
    "skewed noise": lambda rows, rng: rng.exponential(size=(rows, 6)),
    "rare flags, unrelated": lambda rows, rng: rng.random((rows, 20)) < 0.03,
    "one common factor": lambda rows, rng: _factor(rows, 12, rng),
}


def _trial(name: str, rows: int, seed: int) -> tuple[bool, bool, bool, bool]:
    """Whether it is right, is stable and says one block; and whether the rival is right."""
    rng = np.random.default_rng(seed)
    x, truth = (
        WITH_BLOCKS[name](rows, rng)
        if name in WITH_BLOCKS
        else _joined([NO_BLOCKS[name](rows, rng)])
    )
    found = svqlib.split_features(x, random_state=seed)
    answers = (
        feature_labels(found.blocks, len(truth)),
        baselines.information_blocks(x, truth.max() + 1),
    )
    ours, theirs = (adjusted_rand_score(truth, labels) == 1 for labels in answers)
    return ours, found.stability >= STABLE, len(found.blocks) == 1, theirs


def main() -> None:
    """Print the tables."""
    table, tally = [], Counter[tuple[bool, bool, bool]]()
    for name in WITH_BLOCKS | NO_BLOCKS:
        table.append([name])
        for rows in ROWS:
            trials = Parallel(-1)(delayed(_trial)(name, rows, seed) for seed in SEEDS)
            ours, _, _, theirs = np.sum(trials, axis=0)
            table[-1] += [f"{ours}", f"{theirs}" if name in WITH_BLOCKS else ""]
            tally.update(trial[:3] for trial in trials)
    header = [f"{who}, {rows} rows" for rows in ROWS for who in ("SVQ", "Mutual information")]
    print_table(f"Exactly right, of {len(SEEDS)}", ["Table", *header], table)
    table = [
        [answer, trust, *(f"{tally[right, stable, single]}" for right in (True, False))]
        for single, answer in ((False, "several blocks"), (True, "one block"))
        for stable, trust in ((True, f"{STABLE} or more"), (False, "less"))
    ]
    print_table("Does stability warn?", ["Answer", "Stability", "Right", "Wrong"], table)
