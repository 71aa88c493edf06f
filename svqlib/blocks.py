"""Read blocks off a trained code book: groups of features that share a group of codes."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from svqlib import checks
from svqlib.diagnostics import is_live


class Block(NamedTuple):
    """Feature indices, the codes that encode them, and the share of those codes' energy inside."""

    features: np.ndarray
    codes: np.ndarray
    purity: float


def find_blocks(
    deviations: np.ndarray, usage: np.ndarray, n_blocks: int | None = None
) -> list[Block]:
    """Co-cluster live codes and features by energy, the square of code vector less data mean.

    Once the energy is normalised by row and column, each separate block gives a singular value
    of 1, so the widest gap between singular values counts the blocks. A feature that no code
    moves belongs to none.
    """
    codes = np.flatnonzero(is_live(usage) & deviations.any(axis=1))
    energy = deviations[codes].astype(float) ** 2
    features = np.flatnonzero(energy.any(axis=0))
    if features.size == 0:
        return []
    energy = energy[:, features]
    balanced = energy / np.sqrt(energy.sum(axis=1, keepdims=True) * energy.sum(axis=0))
    left, values, right = np.linalg.svd(balanced, full_matrices=False)
    if n_blocks is None:
        # A block needs two codes to say anything, which bounds the count.
        gaps = -np.diff(values, append=0)[: max(1, len(codes) // 2)]
        n_blocks = int(gaps.argmax()) + 1
    k = checks.whole("n_blocks", n_blocks, 1, len(values))
    # Pivoted QR picks one typical code for each block, with no random start.
    typical = left[qr(left[:, :k].T, pivoting=True)[2][:k], :k]
    u, _, vt = np.linalg.svd(typical.T)
    code_block = (left[:, :k] @ u @ vt).argmax(axis=1)
    feature_block = (right[:k].T @ u @ vt).argmax(axis=1)
    blocks = []
    for label in dict.fromkeys(feature_block):
        own, inside = energy[code_block == label], feature_block == label
        purity = float(own[:, inside].sum() / own.sum()) if own.size else 0.0
        blocks.append(Block(features[inside], codes[code_block == label], purity))
    return blocks


def feature_labels(blocks: list[Block], n_features: int) -> np.ndarray:
    """Each feature's block number, or -1 if it is in none."""
    labels = np.full(n_features, -1)
    for number, block in enumerate(blocks):
        labels[block.features] = number
    return labels
