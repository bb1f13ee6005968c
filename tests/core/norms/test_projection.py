import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklearn_hybridlasso._core.norms.one_norm import ANY_SIGN, POSITIVE, OneNorm
from sklearn_hybridlasso._core.point import Point
from tests.oracles import project, solve_with_cvxpy

seeds = st.integers(0, 2**32 - 1)


def one_norm(weights, positive):
    return OneNorm(weights, POSITIVE if positive else ANY_SIGN)


def project_onto_ball(v, weights, tau, positive):
    return one_norm(weights, positive).project(v, tau)


@given(seeds, st.booleans(), st.booleans())
def test_ball_matches_a_root_search(seed, positive, ties):
    generator = np.random.default_rng(seed)
    n = generator.integers(1, 200)
    v = generator.normal(size=n) * 3
    v = v.round() if ties else v
    weights = generator.choice([0, 0.5, 1, 3], n)
    tau = generator.uniform(0.01, 1.2) * (weights @ np.abs(v) + 1e-3)
    x, on_boundary = project_onto_ball(v, weights, tau, positive)
    assert_allclose(x, project(v, weights, tau, positive), atol=1e-12)
    assert on_boundary == np.isclose(weights @ np.abs(x), tau, rtol=1e-12, atol=0)


@given(seeds, st.booleans())
def test_budget_is_spent_exactly_under_extreme_weights(seed, positive):
    generator = np.random.default_rng(seed)
    weights = 10.0 ** generator.choice([-8, 0, 8], 30)
    v = generator.normal(size=30) * (generator.random(30) < 0.8)
    v[0] = 1
    tau = 10 ** generator.uniform(-14, -1) * (weights @ np.maximum(v, 0))
    x, on_boundary = project_onto_ball(v, weights, tau, positive)
    assert on_boundary
    assert_allclose(weights @ np.abs(x), tau, rtol=1e-13)
    assert (x * v >= 0).all()


def test_input_on_which_newton_drops_one_coordinate_a_round():
    weights = 4.0 ** np.arange(60)
    v = weights * 0.5 ** np.arange(60)
    x, _ = project_onto_ball(v, weights, 2.0, False)
    assert_allclose(x, project(v, weights, 2.0), atol=1e-13)


def test_tiny_budget_beside_huge_values():
    x, _ = project_onto_ball(1e12 + np.arange(3.0), np.ones(3), 1e-3, False)
    assert_allclose(x, [0, 0, 1e-3], rtol=1e-14)


@pytest.mark.parametrize("tau", [0.5, 50.0])
def test_face_matches_cvxpy(tau):
    import cvxpy

    generator = np.random.default_rng(0)
    v, normal = generator.normal(size=(2, 12))
    normal[3] = 0
    expected, _ = solve_with_cvxpy(
        lambda x: cvxpy.sum_squares(x - v),
        12,
        lambda x: [normal @ x == tau, cvxpy.multiply(normal, x) >= 0],
    )
    start = Point(np.arange(12), np.sign(normal), 0.0, v, on_boundary=True)
    face = one_norm(np.abs(normal), False).ball_face(start, tau)
    assert_allclose(face.project(v)[0], expected, atol=1e-4)


def test_soft_threshold():
    v, weights = np.array([3, -2, 0.5, -1]), np.array([1, 0.5, 1, 0])
    assert_allclose(one_norm(weights, False).shrink(v, 1.0), [2, -1.5, 0, -1])
    assert_allclose(one_norm(weights, True).shrink(v, 1.0), [2, 0, 0, 0])


@pytest.mark.parametrize("seed", range(8))
def test_ball_with_bounds_matches_cvxpy(seed):
    import cvxpy

    generator = np.random.default_rng(seed)
    v, weights = 3 * generator.normal(size=20), generator.choice([0, 0.5, 2], 20)
    bounds = generator.choice([0, 0.5, 1, 50], (2, 20)) * [[-1], [1]]
    expected, _ = solve_with_cvxpy(
        lambda x: cvxpy.sum_squares(x - v),
        20,
        lambda x: [weights @ cvxpy.abs(x) <= seed + 1, x >= bounds[0], x <= bounds[1]],
    )
    found, _ = OneNorm(weights, bounds).project(v, seed + 1)
    assert_allclose(found, expected, atol=1e-3)
