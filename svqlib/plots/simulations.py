"""Figures of the paper's data and of encoders trained on it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from svqlib.coding import decode, sample_codes
from svqlib.data import RING, Humps
from svqlib.diagnostics import KINDS, PAIR, is_live, second_peak
from svqlib.forward import posteriors
from svqlib.model import Stage
from svqlib.plots.basic import (
    BLUE,
    GREY,
    KIND_COLOURS,
    ORANGE,
    RED,
    grid,
    matrices,
    outer_labels,
    panels,
    title,
)
from svqlib.training import Run

_POSITIONS = np.arange(1, RING + 1)  # the paper counts positions from 1
_EDGES = (0.5, RING + 0.5)
_MOST_PANELS = 64


def _position_order(codebook: np.ndarray) -> np.ndarray:
    raised = np.maximum(codebook - np.quantile(codebook, 0.25, axis=-1, keepdims=True), 0)
    return np.argsort(
        np.angle(raised @ np.exp(2j * np.pi * (_POSITIONS - 0.5) / RING)) % (2 * np.pi)
    )


def example(parts: np.ndarray) -> Figure:
    """Two humps and their sum."""
    figure, (ax,) = panels(height=2.6)
    ax.bar(_POSITIONS, parts.sum(axis=0), color="#CCCCCC", label="training vector")
    for part, style, name in zip(parts, ["o-", "s--"], ["first object", "second object"]):
        ax.plot(_POSITIONS, part, style, markersize=3, label=name)
    ax.set(xlabel="position", ylabel="value", xticks=[1, 6, 12, 18, 24])
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def placements(sets: Mapping[str, Humps]) -> Figure:
    """Which pairs of positions each data set holds."""
    figure, axes = panels(1, len(sets), 3.2, sharey=True)
    for ax, (name, data) in zip(axes, sets.items()):
        ax.plot(*(data.positions.T + 1), "s", markersize=3)
        ax.set(xlabel="first object", aspect="equal")
        title(ax, name)
    axes[0].set_ylabel("second object")
    return figure


def training(run: Run) -> Figure:
    """The first seed's reconstruction vectors, with training time running down the page."""
    history = np.stack([model[0].codebook[0] for model in run.history.snapshots])
    steps, shown = run.history.steps, min(history.shape[1], _MOST_PANELS)
    figure, axes = grid(shown, 8, 2.0)
    limits = {"vmin": 0, "vmax": max(history[-1].max(), 1e-9)}
    for code, ax in enumerate(axes):
        mesh = ax.pcolormesh(_POSITIONS, steps, history[:, code], cmap="cividis", **limits)
        ax.set(ylim=(steps[-1], 0), xticks=[6, 18])
        title(ax, f"y = {code + 1}")
    figure.colorbar(mesh, ax=list(axes), label="x′(y)", aspect=35, pad=0.02)
    outer_labels(figure, "position", "training step")
    return figure


def codebook(stage: Stage, data: Humps) -> Figure:
    """The final reconstruction vectors in position order, told apart by their number of peaks."""
    live = is_live(posteriors([stage], data.x)[0].mean(axis=0))
    pair = second_peak(stage.codebook) > PAIR
    order = _position_order(stage.codebook)[:_MOST_PANELS]
    figure, axes = grid(len(order), 4, 0.95)
    for ax, code in zip(axes, order):
        colour, kind = (
            (GREY, "dead") if not live[code] else (RED, "pair") if pair[code] else (BLUE, "single")
        )
        ax.fill_between(_POSITIONS, stage.codebook[code], color=colour, alpha=0.3, linewidth=0)
        ax.plot(_POSITIONS, stage.codebook[code], color=colour)
        ax.set_xticks([1, 12, 24])
        title(ax, f"y = {code + 1}, {kind}")
    outer_labels(figure, "position", "x′(y)")
    return figure


def cells(stage: Stage, data: Humps) -> Figure:
    """Each code's Pr(y|x) over the objects' positions, in position order."""
    posterior = posteriors([stage], data.x)[0]
    order = _position_order(stage.codebook)[:_MOST_PANELS]
    figure, axes = grid(len(order), 4, 1.35)
    for ax, code in zip(axes, order):
        plane = np.full((RING, RING), np.nan)
        plane[data.positions[:, 1], data.positions[:, 0]] = posterior[:, code]
        image = ax.imshow(
            plane, cmap="cividis", vmin=0, vmax=posterior.max(), origin="lower", extent=_EDGES * 2
        )
        ax.set(xticks=[1, 12, 24], yticks=[1, 12, 24])
        title(ax, f"y = {code + 1}")
    figure.colorbar(image, ax=list(axes), label="Pr(y|x)", aspect=40, pad=0.02)
    outer_labels(figure, "first object", "second object")
    return figure


def round_the_ring(named: Mapping[str, np.ndarray]) -> Figure:
    """Posteriors ``(24, M)`` as an input moves round the ring, with codes in position order."""
    ordered = {name: p[:, _position_order(p.T)] for name, p in named.items()}
    return matrices(ordered, "code", "first object")


def explainer(stage: Stage, x: np.ndarray, rng: np.random.Generator) -> Figure:
    """One input through a trained SVQ: its posterior, the draws and the reconstruction."""
    order = _position_order(stage.codebook)
    posterior = posteriors([stage], x[None])[0]
    codes = sample_codes(posterior, stage.n_draws, rng)
    counts = np.bincount(codes[0], minlength=stage.n_codes)
    figure, (given, chosen, drawn, rebuilt) = panels(2, 2, 4.2)
    given.bar(_POSITIONS, x, color=GREY)
    title(given, "1. An input: two objects")
    chosen.bar(np.arange(stage.n_codes) + 1, posterior[0, order], color=BLUE)
    chosen.set(xlabel="code, in position order", ylabel="Pr(y|x)")
    chosen.locator_params(axis="x", integer=True)
    title(chosen, "2. A probability for each code")
    for code in np.flatnonzero(counts):
        vector = stage.codebook[code]
        drawn.plot(_POSITIONS, vector, color=BLUE, linewidth=0.6 + 5 * counts[code] / stage.n_draws)
        drawn.text(vector.argmax() + 1, vector.max(), f"×{counts[code]}", ha="center", va="bottom")
    drawn.margins(y=0.15)
    title(drawn, f"3. The vectors of {stage.n_draws} drawn codes")
    rebuilt.bar(_POSITIONS, x, color="#CCCCCC")
    rebuilt.plot(_POSITIONS, decode(codes, stage.codebook)[0], color=ORANGE, linewidth=2.5)
    title(rebuilt, "4. Their average, over the input")
    for ax in (given, drawn, rebuilt):
        ax.set(xlabel="position", ylabel="value")
    return figure


def kinds_over_time(steps: np.ndarray, kinds: np.ndarray) -> Figure:
    """The share of seeds of each kind; `kinds` has shape ``(steps, seeds)``."""
    figure, (ax,) = panels()
    for kind, style in zip(KINDS, ["-", "--", "-.", ":", "-"]):
        ax.plot(
            steps, (kinds == kind).mean(axis=1), style, color=KIND_COLOURS[kind], lw=2, label=kind
        )
    ax.set(xlabel="training step", ylabel="share of seeds")
    figure.legend(loc="outside upper center", ncols=5, frameon=False, columnspacing=1)
    return figure


def kind_map(table: Any) -> Figure:
    """The commonest kind, and how many seeds had it, over the n and s of a sweep's table."""
    draws, weights = sorted(set(table.n_draws)), sorted(set(table.s))
    figure, (ax,) = panels(height=3.8)
    colours = np.ones((len(weights), len(draws), 3))
    for (n, s), kinds in table.groupby(["n_draws", "s"]).kind:
        counts, column, row = kinds.value_counts(), draws.index(n), weights.index(s)
        colours[row, column] = to_rgb(KIND_COLOURS[counts.index[0]])
        ax.text(
            column,
            row,
            f"{counts.index[0]}\n{counts.iloc[0]} of {len(kinds)}",
            ha="center",
            va="center",
        )
    ax.imshow(colours, origin="lower", aspect="auto", alpha=0.8)
    ax.set_xticks(range(len(draws)), map(str, draws))
    ax.set_yticks(range(len(weights)), (f"{s:g}" for s in weights))
    ax.set(xlabel="draws n", ylabel="weight s of the second stage")
    return figure
