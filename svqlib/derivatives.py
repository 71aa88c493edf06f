"""The derivatives of D1 + D2, written out: the paper's appendix, run backwards."""

from collections.abc import Sequence
from typing import NamedTuple

from svqlib.backend import Array
from svqlib.model import Activity, Network, Stage, checked_input, checked_weights


class Gradient(NamedTuple):
    """The derivative of the objective with respect to each array of one stage."""

    weights: Array
    biases: Array
    codebook: Array


def stage_gradient(
    network: Network, index: int, seen: Activity, s: float, from_later: Array | None
) -> tuple[Gradient, Array | None]:
    """One stage's gradient, and the derivative with respect to its input if a stage made that."""
    stage, link = network.stages[index], network.links[index]
    x, p, slack = seen
    c, n = stage.codebook, stage.n_draws
    scale = 4 * s / x.shape[-2]

    # 1. The target t = (x - r) + r / n, where r is the mean reconstruction.
    target = p.mT @ c
    residual = x - target
    target *= 1 / n
    target += residual

    # 2. The code book.
    d_codebook = c * ((p @ network.batch_ones) / n)[..., None]
    d_codebook -= p @ target
    d_codebook *= scale

    # 3. The posterior, with what later stages send back.
    d = c @ target.mT
    d -= ((c * c) @ network.dim_ones[index] / (2 * n))[..., None]
    d *= -scale
    if from_later is not None:
        d += from_later

    # 4. Through the normalisation and the sigmoid, to z = w.x + b.
    d *= p
    d -= p * (network.code_ones[index] @ d)
    d *= slack
    gradient = Gradient(d @ x, d @ network.batch_ones, d_codebook)

    # 5. The input counts twice: it drives the sigmoids and it is what must be reconstructed.
    if link is None or not link.stages:
        return gradient, None
    d_input = stage.weights.mT @ d
    d_input += scale * residual.mT
    return gradient, d_input


def backpropagate(network: Network, x: Array, stage_weights: Sequence[float]) -> list[Gradient]:
    """Visit the stages last to first, handing each input's derivative to those that made it."""
    activities = network.forward(x)
    from_later: dict[int, Array] = {}
    found = []
    for index in reversed(range(len(activities))):
        gradient, d_input = stage_gradient(
            network, index, activities[index], stage_weights[index], from_later.get(index)
        )
        found.append(gradient)
        link = network.links[index]
        if link is None or d_input is None:
            continue
        start = len(link.features)
        for parent in link.stages:
            stop = start + network.stages[parent].n_codes
            share = d_input[..., start:stop, :]
            from_later[parent] = from_later[parent] + share if parent in from_later else share
            start = stop
    return found[::-1]


def gradients(
    stages: Sequence[Stage], x: Array, stage_weights: Sequence[float] | None = None
) -> list[Gradient]:
    """The gradient of :func:`objective` for each stage, including what later stages send back."""
    x = checked_input(stages, x)
    return backpropagate(Network(stages, x), x, checked_weights(stage_weights, len(stages)))
