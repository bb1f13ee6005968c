import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklearn_hybridlasso._core.design import Design, Sample
from sklearn_hybridlasso._core.methods.arc import ArcSearch, projection_arc
from sklearn_hybridlasso._core.norms.base import Ball
from sklearn_hybridlasso._core.norms.one_norm import ANY_SIGN, POSITIVE, OneNorm
from sklearn_hybridlasso._core.options import Options
from sklearn_hybridlasso._core.problem import UserNorm
from tests.oracles import project


def checked_faces(s, d, weights, tau, positive=False):
    """Compare the arc with pointwise projection, and list the faces that it visits."""
    p, faces = project(s, weights, tau, positive), []
    for piece in projection_arc(
        s, d, Ball(OneNorm(weights, POSITIVE if positive else ANY_SIGN), tau)
    ):
        length = piece.length if piece.length < np.inf else 10.0
        for share in 1.0, 0.5:
            alpha = piece.start + share * length
            expected = project(s + alpha * d, weights, tau, positive)
            actual = p + share * length * piece.velocity
            assert_allclose(actual, expected, atol=1e-9 * (1 + alpha))
        is_inside = weights @ np.abs(expected) < tau * (1 - 1e-9)
        face = "inside" if is_inside else tuple(np.sign(expected))
        faces += [face] * (face not in faces[-1:])
        p = p + length * piece.velocity
    assert piece.length == np.inf
    return faces


@given(st.integers(0, 2**32 - 1), st.booleans(), st.booleans())
def test_arc_is_the_pointwise_projection(seed, positive, ties):
    generator = np.random.default_rng(seed)
    n = generator.integers(1, 12)
    if ties:
        s, d = generator.integers(-2, 3, (2, n)).astype(float)
        weights, tau = generator.choice([0, 1.0, 1, 2], n), generator.integers(1, 8)
    else:
        s, d = generator.normal(size=(2, n))
        weights, tau = generator.uniform(0.3, 3, n), generator.uniform(0.1, 2 * n)
    assert len(checked_faces(s, d, weights, float(tau), positive)) <= 4 * n - 1


def test_of_simultaneous_candidates_only_the_fastest_enters():
    s, d = np.array([1.0, 0, 0]), np.array([0.0, 3, 1])
    first = next(projection_arc(s, d, Ball(OneNorm(np.ones(3), ANY_SIGN), 1.0)))
    assert_allclose(first.velocity, [-1.5, 1.5, 0])


def count_on_whole_line(d, zeros, weights, at):
    tau = weights @ np.abs(d * (at - zeros))
    return len(checked_faces(d * (-1e5 - zeros), d, weights, tau))


def test_unweighted_line_with_eleven_faces():
    d, zeros = np.array([1, 0.5, 1 - 1e-3]), np.array([-4.0, 0, 4])
    assert count_on_whole_line(d, zeros, np.ones(3), at=3) == 11


@pytest.mark.parametrize("n", [2, 4, 7])
def test_weighted_line_with_the_most_faces(n):
    weights = np.r_[np.sqrt(2 * n + 5), np.ones(n - 1)]
    slopes = np.r_[1, 4, np.full(n - 2, 2)]
    zeros = np.r_[0, 3, np.linspace(1.91, 1.99, n - 2)]
    assert count_on_whole_line(slopes * weights, zeros, weights, at=1) == 4 * n - 1


@pytest.mark.parametrize("mu", [0.0, 0.5])
@pytest.mark.parametrize("seed", range(15))
def test_searches_find_the_first_and_the_lowest_minimum(seed, mu):
    generator = np.random.default_rng(seed)
    X, b = generator.normal(size=(5, 12)), generator.normal(size=5)
    problem = Design(
        Sample(X, b, None, UserNorm()), Options(False, mu, "auto", 0, None, 0)
    ).problem()
    ball = Ball(problem.norm, 1.0)
    point = problem.loss.objective(problem.ridge(mu)).evaluate(
        *ball.project(generator.normal(size=12), 0)
    )

    def objective(alpha):
        x = (
            project(point.x - alpha * point.gradient, ball.norm.weights, 1.0)
            * problem.scales
        )
        return np.sum((X @ x - b) ** 2) / 2 + mu * x @ x / 2

    first, lowest = (
        ArcSearch(problem, mu, is_global)(ball, point) for is_global in (False, True)
    )
    before = [objective(alpha) for alpha in np.linspace(0, first, 50)]
    assert (np.diff(before) <= 1e-12).all()
    assert objective(first * 1.001) >= objective(first) - 1e-12
    assert (
        objective(lowest) <= min(map(objective, np.geomspace(1e-3, 1e3, 400))) + 1e-12
    )
