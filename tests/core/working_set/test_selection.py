import numpy as np

from sklearn_hybridlasso._core.working_set.selection import choose_groups


def test_chosen_columns_are_the_most_pulled():
    generator = np.random.default_rng(0)
    gradient, weights = generator.normal(size=1000), generator.uniform(0.5, 2, 1000)
    pulls = np.abs(gradient) / weights
    members = generator.choice(1000, 40, replace=False)
    values = 1.0 * (np.arange(40) < 10)
    kept, entering, n_violators = choose_groups(
        np.abs(gradient), weights, 0.0, members, values, 1.0, 0.9, 25, 1
    )
    best = [j for j in np.argsort(-pulls) if j not in members[:10]][:25]
    assert set(entering) == set(best) - set(members)
    assert set(kept) == set(np.flatnonzero((values != 0) | (pulls[members] >= 0.8)))
    assert n_violators == np.count_nonzero(np.delete(pulls, members) > 1)


def test_spaced_columns_are_the_best_of_their_runs():
    gradient, nothing = np.sin(np.arange(200) / 9), np.empty(0, dtype=np.intp)
    _, entering, _ = choose_groups(
        np.abs(gradient), np.ones(200), 0.0, nothing, np.empty(0), 0.0, 0.0, 20, 10
    )
    best = np.abs(gradient).reshape(20, 10).argmax(axis=1) + np.arange(0, 200, 10)
    assert list(entering) == list(best)
