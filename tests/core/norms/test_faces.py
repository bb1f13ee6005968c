import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_hybridlasso._core.norms.base import Ball
from sklearn_hybridlasso._core.norms.box import BoxDomain
from sklearn_hybridlasso._core.norms.faces import FaceBasis
from sklearn_hybridlasso._core.norms.one_norm import (
    ANY_SIGN,
    POSITIVE,
    OneNorm,
    step_to_boundary,
)
from sklearn_hybridlasso._core.point import Point
from tests.oracles import project


def point(x, gradient, on_boundary):
    return Point(np.arange(len(x)), x, 0.0, gradient, on_boundary=on_boundary)


@pytest.mark.parametrize("size", [2, 3, 17])
@pytest.mark.parametrize("weighted", [False, True])
def test_basis_is_the_q_factor_of_the_edges(size, weighted):
    generator = np.random.default_rng(size)
    normal = generator.choice([-1.0, 1.0], size)
    normal *= generator.uniform(0.1, 10, size) if weighted else 1
    vertices = np.diag(1 / normal)
    Q, R = np.linalg.qr(vertices[:, 1:] - vertices[:, :1])
    Q *= np.sign(R.diagonal())
    basis = FaceBasis(normal)
    assert_allclose([basis.expand(e) for e in np.eye(size - 1)], Q.T, atol=1e-13)
    assert_allclose([basis.reduce(e) for e in np.eye(size)], Q, atol=1e-13)


@pytest.mark.parametrize("positive", [False, True])
def test_cone_test_agrees_with_a_projection(positive):
    generator, verdicts = np.random.default_rng(0), []
    for _ in range(300):
        weights = generator.uniform(0.5, 2, 6)
        x = generator.choice([0, 1, 1 if positive else -1], 6) * generator.uniform(
            1, 2, 6
        )
        x[0], tau = 1.0, weights[0] + weights[1:] @ np.abs(x[1:])
        d = generator.normal(size=6) + generator.uniform(-1, 3) * np.sign(x) * weights
        moved = project(x + 1e-6 * d, weights, tau, positive)
        stays = (np.sign(moved) == np.sign(x)).all() and (
            weights @ np.abs(moved) > tau - 1e-12
        )
        face = Ball(OneNorm(weights, POSITIVE if positive else ANY_SIGN), tau).face(
            point(x, -d, True)
        )
        assert (face.off_face == 0) == stays
        verdicts.append(stays)
    assert 50 < sum(verdicts) < 250


def test_longest_step_on_a_face_is_the_first_zero():
    x = np.array([1.0, 0, -2, 3])
    face = Ball(OneNorm(np.ones(4), ANY_SIGN), 6.0).face(point(x, -x, True))
    assert face.longest_step(np.array([-2.0, -3, -1])) == (0.5, 0)


@pytest.mark.parametrize("seed", range(20))
def test_longest_step_from_inside_ends_on_the_boundary(seed):
    generator = np.random.default_rng(seed)
    x, d = generator.normal(size=(2, 30))
    weights = generator.uniform(0, 2, 30)
    tau = 1.1 * weights @ np.abs(x)
    step = step_to_boundary(x, d, weights, tau)
    assert step > 0
    assert_allclose(weights @ np.abs(x + step * d), tau)


def test_box_cone_holds_unless_a_bound_is_left():
    box, x = BoxDomain(np.zeros(3), np.ones(3)), np.array([0, 0.5, 1])
    assert box.face(point(x, np.array([1.0, 5, -1]), False)).off_face == 0
    assert box.face(point(x, np.array([-2.0, 5, -1]), False)).off_face == 4
