import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_hybridlasso._core.methods.lbfgs import LBFGS


def dense_inverse_hessian(pairs):
    pairs = [(s, y) for s, y in pairs if s @ y > 0]
    s, y = pairs[-1]
    identity = np.eye(len(s))
    H = s @ y / (y @ y) * identity
    for s, y in pairs:
        V = identity - np.outer(y, s) / (s @ y)
        H = V.T @ H @ V + np.outer(s, s) / (s @ y)
    return H


@pytest.mark.parametrize("on_boundary", [False, True])
def test_matches_the_dense_recursion_as_pairs_and_faces_change(on_boundary):
    generator = np.random.default_rng(0)
    root = generator.normal(size=(30, 15))
    model, pairs = LBFGS(15), []
    for step in range(14):
        s = generator.normal(size=15)
        pairs.append((s, -s if step == 4 else root.T @ root @ s))
        model.push(*pairs[-1])
        if step % 3 == 0:
            free = np.sort(generator.choice(15, 10, replace=False))
            normal = generator.normal(size=10) if on_boundary else None
        P = np.eye(10)
        if on_boundary:
            P -= np.outer(normal, normal) / (normal @ normal)
        gradient = P @ generator.normal(size=10)
        H = dense_inverse_hessian([(P @ s[free], P @ y[free]) for s, y in pairs[-8:]])
        assert_allclose(model.direction(gradient, free, normal), -H @ gradient)


def test_no_direction_without_curvature():
    model = LBFGS(2)
    model.push(np.ones(2), -np.ones(2))
    assert model.direction(np.ones(2), np.arange(2), None) is None
