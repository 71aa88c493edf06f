"""The peer: the same training step as a researcher would write it in JAX.

The objective is expanded so that it needs no (batch, M, d) array, and `jit`, `grad`, `vmap` and
`scan` do the rest. `shard=True` also gives each core its own share of the seeds.
"""

import os
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

CORES = os.cpu_count() or 1
jax.config.update("jax_platforms", "cpu")
jax.config.update("jax_num_cpu_devices", CORES)
jax.config.update("jax_enable_x64", True)  # float32 arrays still stay float32

Parameters = list[tuple[Any, Any, Any]]  # (weights, biases, codebook) of each stage


def objective(parameters: Parameters, x: jax.Array, n: int) -> jax.Array:
    """The sum of D1 + D2 along a chain."""
    total = jnp.zeros((), x.dtype)
    for weights, biases, codebook in parameters:
        q = jax.nn.sigmoid(x @ weights.T + biases)
        p = q / q.sum(-1, keepdims=True)
        mean = p @ codebook
        d1 = (x * (x - 2 * mean)).sum(-1) + p @ (codebook**2).sum(-1)
        d2 = ((x - mean) ** 2).sum(-1)
        total += (2 / n * d1 + 2 * (n - 1) / n * d2).mean()
        x = p
    return total


def trainer(n: int, epsilon: float, ensemble: bool, shard: bool = False) -> Callable[..., Any]:
    """A compiled function of (parameters, row numbers of every batch, table)."""

    def move(values: jax.Array, g: jax.Array) -> jax.Array:
        largest = jnp.abs(g).max() if g.ndim == 1 else jnp.sqrt((g**2).mean(-1).max())
        return values - epsilon / largest * g

    def train(parameters: Parameters, rows: jax.Array, table: jax.Array) -> Parameters:
        def step(current: Parameters, batch: jax.Array) -> tuple[Parameters, None]:
            return jax.tree.map(move, current, jax.grad(objective)(current, table[batch], n)), None

        return jax.lax.scan(step, parameters, rows)[0]

    if not ensemble:
        return jax.jit(train)
    together = jax.vmap(train, in_axes=(0, 0, None))
    return jax.pmap(together, in_axes=(0, 0, None)) if shard else jax.jit(together)
