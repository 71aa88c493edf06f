"""Where the time of a training step goes, by the kind of array operation."""

import time
from collections import Counter
from typing import Any

import numpy as np

import svqlib
from benchmarks.timing import print_table
from benchmarks.training import EPSILON, N_DRAWS, Work, workloads

_KINDS = ("matrix products", "exp", "other array operations")


def shares(work: Work) -> list[str]:
    """Run the real training loop on arrays that time every ufunc applied to them."""
    spent, calls = dict.fromkeys(_KINDS, 0.0), Counter[str]()

    class Timed(np.ndarray):
        def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **options: Any) -> Any:
            plain = [a.view(np.ndarray) if isinstance(a, Timed) else a for a in inputs]
            if "out" in options:
                options["out"] = tuple(a.view(np.ndarray) for a in options["out"])
            start = time.perf_counter()
            result = getattr(ufunc, method)(*plain, **options)
            elapsed = time.perf_counter() - start
            product = (
                ufunc is np.matmul
                and min(min(a.shape[-2:]) for a in plain) > 1
                and plain[1].ndim > 1
            )
            kind = _KINDS[0 if product else 1 if ufunc is np.exp else 2]
            spent[kind] += elapsed
            calls[kind] += 1
            return result.view(Timed) if isinstance(result, np.ndarray) else result

    lead = (work.n_seeds,) if work.n_seeds > 1 else ()

    def timed(array: np.ndarray) -> np.ndarray:
        return np.broadcast_to(array, lead + array.shape).astype(np.float32, order="C").view(Timed)

    stages = [
        s.map(timed) for s in svqlib.initial_stages(work.table.shape[1], work.n_codes, N_DRAWS)
    ]
    batch = timed(work.table[: work.batch_size])
    svqlib.train(stages, [batch] * work.steps, [(work.steps, EPSILON)], progress=False)
    total = sum(spent.values())
    return [
        work.name,
        f"{calls.total() / work.steps:.0f}",
        *(f"{spent[k] / total:.0%}" for k in _KINDS),
    ]


def main() -> None:
    """Print the table."""
    print_table(
        "Profile", ["Work", "Array calls a step", *_KINDS], [shares(work) for work in workloads()]
    )
