import numpy as np
from numpy.testing import assert_allclose
from sklearn.linear_model import lars_path

from sklearn_hybridlasso._core.methods.exact_face import ExactFaces
from sklearn_hybridlasso._core.norms.one_norm import ANY_SIGN, OneNorm


def test_each_bound_reaches_the_knots_of_lars_in_any_order():
    generator = np.random.default_rng(0)
    A = generator.normal(size=(120, 150)).cumsum(axis=1)
    A, b = A / np.linalg.norm(A, axis=0), generator.normal(size=120)
    alphas, _, knots = lars_path(A, b, method="lasso", max_iter=160)
    faces = ExactFaces(2e-15)
    zeros, norm = np.zeros(150), OneNorm(np.ones(150), ANY_SIGN)
    faces.anchor(A.T @ A, norm, zeros, -A.T @ b, b @ b / 2, zeros, 0)
    for turn, knot in enumerate(generator.permutation(np.arange(5, len(alphas), 7))):
        x = knots[:, knot]
        bounds = [
            (np.abs(x).sum(), 0, 0),
            (np.inf, 120 * alphas[knot], 0),
            (np.inf, 0, np.linalg.norm(A @ x - b)),
        ]
        goal = dict(zip(["tau", "penalty", "sigma"], bounds[turn % 3], strict=True))
        faces.aim(
            goal | {"noise": 2e-13, "size": 1, "enough": 0, "share": 0, "least": 0}
        )
        n_steps = sum(1 for _ in iter(faces.step, False))
        assert n_steps <= 60
        assert_allclose(faces.point, x, atol=1e-7 * np.abs(x).max())
        assert_allclose(faces.gradient, A.T @ (A @ x - b), atol=1e-7)
