"""`make bench`: every table of the manual's page on performance, from one run."""

import os
import platform

import jax
import numba
import numpy as np

from benchmarks import scaling, training

if __name__ == "__main__":
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, "
        f"NumPy {np.__version__}, numba {numba.__version__}, JAX {jax.__version__}"
    )
    training.main()
    scaling.main()
