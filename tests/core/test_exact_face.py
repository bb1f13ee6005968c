import numpy as np
from numpy.testing import assert_allclose
from sklearn.linear_model import lars_path

from sklearn_hybridlasso._core.methods.exact_face import ExactFaces
from sklearn_hybridlasso._core.working_set.selection import choose_columns


def test_each_bound_reaches_the_knots_of_lars_in_any_order():
    generator = np.random.default_rng(0)
    A = generator.normal(size=(120, 150)).cumsum(axis=1)
    A, b = A / np.linalg.norm(A, axis=0), generator.normal(size=120)
    alphas, _, knots = lars_path(A, b, method="lasso", max_iter=160)
    faces = ExactFaces(False, 2e-15)
    faces.anchor(A.T @ A, np.ones(150), np.zeros(150), -A.T @ b, b @ b / 2)
    for turn, knot in enumerate(generator.permutation(np.arange(5, len(alphas), 7))):
        x = knots[:, knot]
        bounds = [
            (np.abs(x).sum(), 0, 0),
            (np.inf, 120 * alphas[knot], 0),
            (np.inf, 0, np.linalg.norm(A @ x - b)),
        ]
        faces.aim(*bounds[turn % 3], 1e-13)
        n_steps = sum(1 for _ in iter(faces.step, False))
        assert n_steps <= 60
        assert_allclose(faces.point, x, atol=1e-7 * np.abs(x).max())
        assert_allclose(faces.gradient, A.T @ (A @ x - b), atol=1e-7)


def test_chosen_columns_are_the_most_pulled():
    generator = np.random.default_rng(0)
    gradient, weights = generator.normal(size=1000), generator.uniform(0.5, 2, 1000)
    pulls = np.abs(gradient) / weights
    members = generator.choice(1000, 40, replace=False)
    values = 1.0 * (np.arange(40) < 10)
    kept, entering, n_violators = choose_columns(
        gradient, weights, False, 0.0, members, values, 1.0, 0.9, 25, 1
    )
    best = [j for j in np.argsort(-pulls) if j not in members[:10]][:25]
    assert set(entering) == set(best) - set(members)
    assert set(kept) == set(np.flatnonzero((values != 0) | (pulls[members] >= 0.8)))
    assert n_violators == np.count_nonzero(np.delete(pulls, members) > 1)


def test_spaced_columns_are_the_best_of_their_runs():
    gradient, nothing = np.sin(np.arange(200) / 9), np.empty(0, dtype=np.intp)
    _, entering, _ = choose_columns(
        gradient, np.ones(200), False, 0.0, nothing, np.empty(0), 0.0, 0.0, 20, 10
    )
    best = np.abs(gradient).reshape(20, 10).argmax(axis=1) + np.arange(0, 200, 10)
    assert list(entering) == list(best)
