import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from svqlib import bound_terms, optimal, theory
from svqlib.data import angle_grid, on_circles

ANGLES = angle_grid(6000, 1)
CIRCLE = on_circles(ANGLES)


def polygon(m):
    return on_circles(2 * np.pi * np.arange(m)[:, None] / m)


@pytest.mark.parametrize("m", [2, 3, 8, 50])
def test_one_draw_has_a_closed_form(m):
    expected = 2 * (1 - (m * np.sin(np.pi / m) / np.pi) ** 2)
    assert theory.circle_distortion(m, 1) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(("m", "n"), [(3, 2), (4, 50), (8, 20)])
def test_the_circle_against_a_quadratic_programme(m, n):
    def cost(radius):
        p = optimal.best_posterior(CIRCLE, radius * polygon(m), n, 100)
        return sum(bound_terms(CIRCLE, p, radius * polygon(m), n))

    best = minimize_scalar(cost, bounds=(0.5, 2.5), method="bounded")
    assert theory.circle_distortion(m, n) == pytest.approx(best.fun, abs=1e-6)
    derived, codebook = (
        theory.circle_posterior(ANGLES[:, 0], m, n),
        theory.circle_radius(m, n) * polygon(m),
    )
    assert derived.min() > -1e-12
    assert optimal.optimality_gap(CIRCLE, derived, codebook, n) < 1e-12
    assert optimal.optimality_gap(CIRCLE, derived[::-1], codebook, n) > 1


@pytest.mark.parametrize(
    ("m", "n", "joint", "factorial"),
    [(8, 2, 1.269679, 1.804805), (8, 20, 0.474187, 0.415485), (16, 100, 0.035134, 0.050150)],
)
def test_the_torus_against_an_independent_prototype(m, n, joint, factorial):
    assert theory.joint_distortion(m, n) == pytest.approx(joint, abs=1e-6)
    assert theory.factorial_distortion(m, n) == pytest.approx(factorial, abs=1e-6)


def test_the_families_tie_at_the_limit():
    m, n = theory.limit_codes(), 1e8
    assert n * theory.joint_distortion(m, n) == pytest.approx(
        4 * np.tan(np.pi / m**0.5) ** 2, rel=1e-3
    )
    assert theory.factorial_distortion(m, n) / theory.joint_distortion(m, n) == pytest.approx(
        1, abs=1e-3
    )


def test_free_optimisation_finds_the_circles_optimum():
    x = CIRCLE[::20]
    codebook = optimal.optimise_freely(x, np.random.default_rng(0).normal(0, 0.5, (4, 2)), 3)
    found = sum(bound_terms(x, optimal.best_posterior(x, codebook, 3), codebook, 3))
    assert found == pytest.approx(theory.circle_distortion(4, 3), abs=1e-4)


@pytest.mark.parametrize(
    ("m", "n", "name"), [(3, 2, "n_codes"), (8, 0, "n_draws"), (np.nan, 2, "n_codes")]
)
def test_impossible_sizes(m, n, name):
    with pytest.raises(ValueError, match=name):
        theory.joint_distortion(m, n)
