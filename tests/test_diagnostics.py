import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import entropy

from svqlib.blocks import feature_labels, find_blocks
from svqlib.data import hump, humps
from svqlib.diagnostics import diagnose_code, second_peak, separation_information
from svqlib.optimal import best_codebook

DATA = humps(correlated=True)
FIRST, SECOND = np.eye(24)[DATA.positions.T]
ENCODERS = {
    "factorial": (FIRST + SECOND) / 2,
    "joint": np.eye(120),
    "invariant": np.eye(48)[(2 * DATA.centroid).astype(int)],
    "mixed": np.where(
        DATA.positions[:, :1] < 4,
        np.eye(120, 144, 24),
        np.pad(FIRST + SECOND, [(0, 0), (0, 120)]) / 2,
    ),
    "collapsed": np.full((120, 16), 1 / 16),
}


def diagnosed(p):
    return diagnose_code(p, best_codebook(DATA.x, p, 20), 20, DATA)


def test_the_data():
    assert_allclose(hump([1.5, 22.5])[:, 0], 0.5)  # half the height, and it wraps
    assert_allclose(DATA.x[0], 2 ** -((np.r_[:12, 12:0:-1] / 1.5) ** 2) + hump(4), atol=1e-11)
    assert humps(correlated=False).x.shape == (576, 24)
    assert np.bincount(DATA.separation.astype(int)).tolist() == [0] * 4 + [24] * 5
    assert DATA.centroid[(DATA.positions == [22, 2]).all(axis=1)] == 0


@pytest.mark.parametrize("kind", ENCODERS)
def test_a_constructed_encoder_gets_its_kind(kind):
    assert diagnosed(ENCODERS[kind]).kind == kind


def test_invariance_needs_a_readable_centroid():
    invariant, one_code = diagnosed(ENCODERS["invariant"]), diagnosed(np.eye(16)[[0] * 120])
    assert max(invariant.separation_share, invariant.centroid_error) < 1e-9
    assert (one_code.kind, one_code.live_codes, one_code.separation_share) == ("collapsed", 1, 0)
    assert one_code.centroid_error > 6


def test_separation_information_is_not_fooled():
    first, separation = DATA.positions[:, 0], DATA.separation.astype(int)

    def told(index):
        return separation_information(np.eye(index.max() + 1)[index], DATA.separation)

    assert told(first) < 1e-9 < 0.4 < diagnosed(FIRST).separation_share
    assert diagnosed(FIRST).kind != "joint"
    assert told((2 * DATA.midpoint).astype(int)) < 1e-9
    assert told(separation) == pytest.approx(1)
    # {4, 8} against {5, 6, 7}: both average 6. It splits the even ones two to one.
    expected = 0.6 * entropy([2, 1]) / (0.6 * np.log(3) + 0.4 * np.log(2))
    assert told((np.abs(separation - 6) < 2).astype(int)) == pytest.approx(expected)
    assert diagnosed(np.eye(24)[(first + 5 * separation) % 24]).kind == "collapsed"


def test_the_limits_can_be_moved():
    p = ENCODERS["joint"]
    codebook = best_codebook(DATA.x, p, 20)
    assert diagnose_code(p, codebook, 20, DATA, invariant=1.01).kind == "invariant"
    assert diagnose_code(p, codebook, 20, DATA, pair=1.01).kind == "factorial"


def test_second_peak():
    vectors = np.array([hump(23), hump(23) + 0.7 * hump(7), np.zeros(24)]) + 3
    assert_allclose(second_peak(vectors), [0, 0.7, 0], atol=0.01)


@pytest.mark.parametrize("n_blocks", [1, 2, 5])
def test_blocks_are_counted_and_found(n_blocks):
    rng = np.random.default_rng(0)
    codebook = np.kron(np.eye(n_blocks), rng.uniform(1, 2, (4, 6)))
    codebook = np.pad(codebook + rng.normal(0, 0.05, codebook.shape), [(0, 0), (0, 1)])
    blocks = find_blocks(codebook, np.full(len(codebook), 1 / len(codebook)))
    assert feature_labels(blocks, 6 * n_blocks + 1).tolist() == [*np.repeat(range(n_blocks), 6), -1]
    assert blocks[-1].codes.tolist() == list(range(4 * n_blocks - 4, 4 * n_blocks))
