import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import softmax

import svqlib
from svqlib import Link, Stage
from svqlib.book.numerical import flattened, gradient_error, plain_objective

seeded = settings(derandomize=True, deadline=None, max_examples=40, database=None)


@st.composite
def networks(draw):
    """Any acyclic network of up to four stages, with a batch and stage weights."""
    depth, dim = draw(st.integers(1, 4)), draw(st.integers(1, 4))
    links = []
    for k in range(depth):
        features = draw(st.lists(st.integers(0, dim - 1), max_size=3))
        parents = draw(st.lists(st.integers(0, k - 1), max_size=2)) if k else []
        links.append(Link(features, parents) if features or parents else None)

    def each(values):
        return draw(st.lists(values, min_size=depth, max_size=depth))

    seed = draw(st.integers(0, 1000))
    sizes = each(st.integers(1, 4)), each(st.integers(1, 30))
    stages = svqlib.initial_stages(dim, *sizes, seed, links=links, scale=1.5)
    x = np.random.default_rng(seed).normal(size=(draw(st.integers(1, 5)), dim))
    return stages, x, each(st.floats(0, 10))


def test_a_case_worked_out_on_paper():
    # x = 1, Q = 1/2 for both codes, code vectors 0 and 4, n = 2. Then r = 2, so
    # D1 = (1 + 9) / 2 = 5 and D2 = 1. The target is 0, so dL/dc = p c 4 / n = (0, 4).
    # dL/dp = (0, 16), and dL/dz = (1/2)(1/2)(-8, 8) = (-2, 2).
    stage = Stage([[0.0], [0.0]], [0.0, 0.0], [[0.0], [4.0]], 2)
    assert_allclose(svqlib.distortions([stage], [[1.0]]), [(5, 1)])
    (gradient,) = svqlib.gradients([stage], [[1.0]], [1])
    assert_allclose(gradient.codebook, [[0], [4]])
    assert_allclose(gradient.biases, [-2, 2])
    assert_allclose(gradient.weights, [[-2], [2]])


@pytest.mark.parametrize("depth", [1, 2, 3])
def test_a_chain_matches_complex_steps(depth):
    stages = svqlib.initial_stages(6, [5, 4, 3], [3, 20, 1], scale=1.0)[:depth]
    x = np.random.default_rng(0).normal(size=(7, 6))
    assert gradient_error(stages, x, [0.5, 5, 40][:depth]) < 1e-9


@seeded
@given(networks())
def test_any_network_matches_the_plain_equations(case):
    assert_allclose(svqlib.objective(*case), plain_objective(*case).real, atol=1e-10)
    assert gradient_error(*case) < 1e-9


@seeded
@given(networks())
def test_posteriors_are_probabilities(case):
    for p in svqlib.posteriors(*case[:2]):
        assert p.min() >= 0
        assert_allclose(p.sum(axis=-1), 1)


@seeded
@given(networks())
def test_an_ensemble_is_its_members(case):
    stages, x, weights = case
    pair = [stage.map(lambda a: np.stack([a, -a])) for stage in stages]
    together = svqlib.gradients(pair, x, weights)
    for k in range(2):
        alone = svqlib.gradients([stage.member(k) for stage in pair], x, weights)
        assert_allclose(
            flattened([[a[k] for a in g] for g in together]), flattened(alone), atol=1e-12
        )


@seeded
@given(networks())
def test_float32_stays_float32_and_agrees(case):
    stages, x, weights = case
    single = flattened(svqlib.gradients([s.map(np.float32) for s in stages], x, weights))
    assert single.dtype == np.float32
    assert_allclose(single, flattened(svqlib.gradients(*case)), atol=2e-3)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_underflowing_sigmoids_give_their_limit(dtype):
    biases = np.array([-5000, -5001, -5003, -9000], dtype)
    stage = Stage(np.zeros((4, 2), dtype), biases, np.eye(4, 2, dtype=dtype), 3)
    limit = softmax(biases)
    with np.errstate(all="raise"):
        assert_allclose(svqlib.posteriors([stage], [[1, 2]])[0][0], limit, atol=1e-6)
        assert np.isfinite(flattened(svqlib.gradients([stage], [[1, 2]]))).all()


def test_saturation_makes_no_subnormal_floats():
    stage = svqlib.initial_stages(24, 16, 3, scale=60)[0].map(np.float32)
    x = svqlib.data.humps(True).x
    values = np.abs(
        [*svqlib.posteriors([stage], x)[0].ravel(), *flattened(svqlib.gradients([stage], x))]
    )
    assert values[values > 0].min() >= np.finfo(np.float32).smallest_normal


def test_no_batch_by_codes_by_dimensions_array():
    stages, x = svqlib.initial_stages(200, [200, 200], 3), np.ones((200, 200))
    tracemalloc.start()
    svqlib.gradients(stages, x)
    svqlib.objective(stages, x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200**3 * 8 / 5


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda s: Stage(np.ones((3, 2)), np.ones(2), np.ones((3, 2)), 1), "biases"),
        (lambda s: Stage(s.weights, s.biases, s.codebook, 0), "n_draws"),
        (lambda s: svqlib.objective([s], np.ones((4, 5))), "takes 2 features"),
        (lambda s: svqlib.objective([s, s], np.ones((4, 2))), "stage 1"),
        (lambda s: svqlib.objective([s], np.ones((0, 2))), "rows"),
        (lambda s: svqlib.gradients([s], np.ones((4, 2)), [1, 2]), "stage_weights"),
        (lambda s: svqlib.gradients([s], np.ones((4, 2)), [-1]), "stage_weights"),
        (lambda s: svqlib.initial_stages(2, 3, 1, links=[Link(stages=[0])]), "earlier"),
        (lambda s: svqlib.initial_stages(2, 3, 1, links=[Link(features=[2])]), "feature 2"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(svqlib.initial_stages(2, 3, 1)[0])


def test_an_underflowing_member_changes_no_bit_of_another():
    (stage,) = svqlib.initial_stages(24, 16, 3, scale=1.0)
    x = svqlib.data.humps(True).x
    calm, mixed = (stage.map(lambda a: np.stack([a, a])) for _ in range(2))
    mixed.biases[1] -= 5000
    for a, b in zip(svqlib.gradients([calm], x)[0], svqlib.gradients([mixed], x)[0]):
        assert np.array_equal(a[0], b[0])
        assert not np.array_equal(a[1], b[1])
