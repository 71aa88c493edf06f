"""The paper's normalised gradient descent."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from svqlib import checks
from svqlib.backend import Array, largest, to_host
from svqlib.derivatives import Gradient, backpropagate
from svqlib.model import Network, Stage, checked_input
from svqlib.progress import progress_bar
from svqlib.schedule import Schedule, parse_schedule

BIAS_RULES = ("gradient", "printed")


@dataclass(frozen=True, eq=False)
class History:
    """What training recorded, on the host.

    `distortion` has shape ``(records, stages, ...)``: each stage's D1 + D2 on the current batch,
    after each of `steps`. `snapshots` holds the stages at those steps, if they were asked for.
    """

    steps: np.ndarray
    distortion: np.ndarray
    snapshots: list[list[Stage]]


@dataclass(frozen=True, eq=False)
class Run:
    """Trained stages and their history."""

    stages: list[Stage]
    history: History

    def member(self, index: int) -> list[Stage]:
        """The trained stages of one seed of an ensemble."""
        return [stage.member(index) for stage in self.stages]


def update(
    network: Network, index: int, gradient: Gradient, epsilon: dict[str, float], bias_rule: str
) -> None:
    """Move a stage in place, so that each array's fastest code moves epsilon per dimension."""
    xp, stage, ones = network.xp, network.stages[index], network.dim_ones[index]
    tiny = network.tiny  # turns 0 / 0 into no step
    for name in ("weights", "codebook"):
        values, g = getattr(stage, name), getattr(gradient, name)
        norm = xp.sqrt(largest((g * g) @ ones, axis=-1) / stage.dim + tiny)
        g *= (epsilon[name] / norm)[..., None, None]
        values -= g
    biases, g = stage.biases, gradient.biases
    if bias_rule == "gradient":
        norm = largest(abs(g), axis=-1) + tiny**0.5
    else:
        norm = largest(abs(biases), axis=-1)
        norm = xp.where(norm > 0, norm, 1.0)
    g *= (epsilon["biases"] / norm)[..., None]
    biases -= g


def _next_batch(batches: Iterator[Array], step: int) -> Any:
    try:
        return next(batches)
    except StopIteration:
        raise ValueError(f"the batches ran out after {step} steps of the schedule") from None


def train(
    stages: Sequence[Stage],
    batches: Iterable[Array],
    schedule: Schedule,
    *,
    bias_rule: str = "gradient",
    record_every: int | None = None,
    snapshots: bool = False,
    progress: bool = True,
) -> Run:
    """Train copies of `stages`, one batch a step, on the device that holds them.

    `bias_rule` divides the bias step by the largest bias ``"gradient"``, as the paper's text
    implies, or by the largest bias, as ``"printed"``. History is recorded at the start, at the
    end of each phase and every `record_every` steps; nothing else is read back from the device.
    """
    checks.choice("bias_rule", bias_rule, BIAS_RULES)
    if record_every is not None:
        checks.whole("record_every", record_every)
    supply = iter(batches)
    first = checked_input(stages, _next_batch(supply, 0))
    phases = parse_schedule(schedule, len(stages))
    supply = chain([first], supply)
    network = Network([stage.map(lambda array: array * 1) for stage in stages], first)
    steps: list[int] = []
    distortion: list[np.ndarray] = []
    kept: list[list[Stage]] = []

    def record(step: int, x: Array) -> None:
        steps.append(step)
        distortion.append(np.stack([to_host(d1 + d2) for d1, d2 in network.distortions(x)]))
        if not np.isfinite(distortion[-1]).all():
            raise ValueError(
                f"the distortion is not finite at step {step}: the data or the stages hold NaN "
                "or infinity, or the data or epsilon are too large for this float type"
            )
        if snapshots:
            kept.append([stage.map(to_host) for stage in network.stages])

    step = 0
    record(step, first)
    with progress_bar(sum(phase.steps for phase in phases), "training", progress) as bar:
        for phase in phases:
            end = step + phase.steps
            while step < end:
                x = _next_batch(supply, step)
                if (type(x), x.shape, x.dtype) != (type(first), first.shape, first.dtype):
                    x = checked_input(network.stages, x)
                    network = Network(network.stages, x)
                    first = x
                found = backpropagate(network, x, phase.stage_weights)
                for index, gradient in enumerate(found):
                    update(network, index, gradient, phase.epsilon[index], bias_rule)
                step += 1
                bar.update()
                if step == end or (record_every and step % record_every == 0):
                    record(step, x)
    return Run(network.stages, History(np.array(steps), np.stack(distortion), kept))
