"""The paper's normalised gradient descent, in the arrays' own namespace."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from svqlib.model.backend import Array, namespace, to_host
from svqlib.model.batches import checked_batches
from svqlib.model.derivatives import Gradient, backpropagate
from svqlib.model.forward import distortions
from svqlib.model.schedule import Phase
from svqlib.model.stages import Stage


class Course(NamedTuple):
    """What a descent is to do, and whom it tells of each step taken."""

    phases: list[Phase]
    bias_rule: str
    recorded: np.ndarray  # the steps after which to record, in order, from 0 to the last
    snapshots: bool
    tick: Callable[[float], Any]

    @property
    def steps(self) -> int:
        """The length of the whole schedule."""
        return int(self.recorded[-1])


class Record(NamedTuple):
    """Each stage's D1 + D2 after a step, and the stages if snapshots are wanted; on the host."""

    step: int
    distortion: np.ndarray
    snapshot: list[Stage]


def smallest_normal(like: Array) -> float:
    """The smallest float of this type that is not subnormal."""
    return 2.0**-126 if like.dtype == namespace(like).float32 else 2.0**-1022


def update(stage: Stage, gradient: Gradient, epsilon: dict[str, float], bias_rule: str) -> None:
    """Move a stage in place, so that each array's fastest code moves epsilon per dimension."""
    xp = namespace(stage.weights)
    tiny = smallest_normal(stage.weights)  # turns 0 / 0 into no step
    for name in ("weights", "codebook"):
        values, g = getattr(stage, name), getattr(gradient, name)
        longest = xp.sqrt(xp.max(xp.vecdot(g, g), axis=-1) + tiny)
        values -= (epsilon[name] * stage.dim**0.5 / longest)[..., None, None] * g
    biases, g = stage.biases, gradient.biases
    if bias_rule == "gradient":
        g0 = xp.max(abs(g), axis=-1) + tiny**0.5
    else:
        g0 = xp.max(abs(biases), axis=-1)
        g0 = xp.where(g0 > 0, g0, 1.0)
    biases -= (epsilon["biases"] / g0)[..., None] * g


def descend(stages: list[Stage], batches: Iterable[Array], course: Course) -> Iterator[Record]:
    """Train `stages` in place, one batch a step, and yield the records on the way."""

    def record(step: int, x: Array) -> Record:
        distortion = np.stack([to_host(d1 + d2) for d1, d2 in distortions(stages, x)])
        return Record(step, distortion, [s.map(to_host) for s in stages if course.snapshots])

    phases = (phase for phase in course.phases for _ in range(phase.steps))
    recorded = set(course.recorded.tolist())
    for step, x in enumerate(checked_batches(stages, batches, course.steps), 1):
        if step == 1:
            yield record(0, x)
        phase = next(phases)
        found = backpropagate(stages, x, phase.stage_weights)
        for stage, gradient, epsilon in zip(stages, found, phase.epsilon):
            update(stage, gradient, epsilon, course.bias_rule)
        course.tick(1)
        if step in recorded:
            yield record(step, x)
