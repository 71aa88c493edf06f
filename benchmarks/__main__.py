"""`make bench`: every table of the manual's page on performance, from one run."""

import os
import platform

import jax
import numpy as np

from benchmarks import breakdown, scaling, training

if __name__ == "__main__":
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, "
        f"NumPy {np.__version__}, JAX {jax.__version__}"
    )
    training.main()
    breakdown.main()
    scaling.main()
