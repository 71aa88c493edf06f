"""The settings of the paper's five simulations."""

from dataclasses import dataclass
from typing import Any

from svqlib.model.schedule import Schedule


@dataclass(frozen=True)
class Simulation:
    """One simulation: which data, how many stages, and each stage's M, n and schedule."""

    data: str
    n_stages: int
    n_codes: int
    n_draws: int
    schedule: Schedule

    def grid(self, **varied: list[Any]) -> dict[str, list[Any]]:
        """A grid for :func:`svqlib.sweep` with these settings, apart from those `varied`."""
        return {name: [value] for name, value in vars(self).items()} | varied


_FACTORIAL = ((500, 0.2), (500, 0.1))
_INVARIANT = ((500, 0.2, 5), (500, 0.1, 10), (500, 0.05, 20), (500, 0.05, 40))

PAPER = {
    "independent": Simulation("independent", 1, 16, 20, ((250, 0.2), (250, 0.1))),
    "factorial": Simulation("correlated", 1, 16, 20, _FACTORIAL),
    "factorial_two_stage": Simulation("correlated", 2, 16, 20, _FACTORIAL),
    "joint": Simulation("correlated", 1, 16, 3, (*_FACTORIAL, (1000, 0.05))),
    "invariant": Simulation("correlated", 2, 16, 3, _INVARIANT),
}
