"""Random searches of every family, judged by a plain loop on a grid of its own.

Run as a module, it counts the outcomes of some seeds, and the ways in which their folds
were solved: python -m tests.random_searches 1000 [the first seed]
"""

import sys
from collections import Counter
from contextlib import ExitStack
from unittest import mock

import numpy as np
from joblib import Parallel, delayed
from scipy import sparse
from sklearn.model_selection import KFold, StratifiedKFold

import sklearn_hybridlasso as ours
from sklearn_hybridlasso._core.search.folds import Folds

from .plain_loop import PlainLoop
from .random_tables import (
    FAMILIES,
    KINDS,
    LOCATIONS,
    MOSTLY_ZEROS,
    SHAPES,
    draw,
    fitted,
    location_options,
    random_columns,
    random_options,
    random_targets,
    with_starts,
)

ACCURACY = 0.01  # of an error
RANK_ACCURACY = 0.005  # of a score that counts or ranks rows
HOPELESS = 1e6  # times the empty model's error, as a far row gives under a log link
FOR_MEANS = ["neg_mean_absolute_error", "r2"]
SCORERS = {
    "squares": FOR_MEANS,
    "tasks": FOR_MEANS,
    "two classes": ["roc_auc", "average_precision", "accuracy", "f1"],
    "classes": ["accuracy"],
    **dict.fromkeys(FAMILIES[:4], FOR_MEANS),
    **dict.fromkeys(FAMILIES[4:], ("concordance",)),
}
LOSSES = [*SCORERS, "squares", "squares", "two classes", "two classes", "two classes"]
# Only on tall tables does a search promise to find a hidden pair.
OWN_SHAPES = {
    "hidden pair": [(600, 60), (1000, 260), (3000, 100)],
    "batch": [(600, 60), (150, 20), (200, 400)],
    "indicators": [(3000, 50), (5000, 120), (2500, 300)],
}

# From this seed on, every fourth search is of a family on a tall table. A third of the
# classes are nearly separable anyway.
FIRST_TALL, CURVED = 8000, [loss for loss in LOSSES if loss not in ("squares", "tasks")]
FIRST_ROBUST = 10_000  # and from this one on, one in seven is robust, or has late entry
TALL_KINDS = [*KINDS, *OWN_SHAPES, "levels", "levels"]
TALL_SHAPES = [(1200, 12), (3000, 30), (1500, 60), (5000, 20)]


def table_and_signal(generator, kind, m, n):
    """X, and the columns from which the targets come."""
    if kind in KINDS:
        X = random_columns(generator, kind, m, n)
        return X, X
    X = generator.normal(size=(m, n))
    if kind == "hidden pair":
        hidden = generator.normal(size=m)
        X[:, 1] = X[:, 0] + 10 ** generator.uniform(-3, -1.3) * hidden
        return X, np.c_[hidden, X[:, 2]]
    if kind == "indicators":
        X[:, : n - 4] = X[:, : n - 4] > generator.uniform(0, 2.3, n - 4)
        return X, X
    signal = X[:, :5].copy()
    X[: m // 5, :5] *= 10 ** generator.uniform(1, 3)
    return X, signal


def family_targets(generator, family, signal):
    """With the offsets or the strata, if there are any."""
    scores = random_targets(generator, "squares", signal)
    scores = np.clip((scores - np.median(scores)) / scores.std(), -4, 4)
    m, has_more = len(scores), generator.random() < 0.4
    if family not in FAMILIES[4:]:
        offset = generator.normal(size=m) * has_more
        level = generator.choice([0, 0, -1.5, 6]) * (family != "binomial")
        return draw(
            generator, family, scores + offset + level
        ), offset if has_more else None
    strata = generator.integers(0, 3, m) * has_more
    y = draw(generator, family, scores + strata)
    if generator.random() < 0.5:
        y[:, 0] = np.floor(3 * y[:, 0])
    return y, strata if has_more else None


def random_search(seed):
    """The plain loop, which has the data; and the given taus, or their number."""
    generator = np.random.default_rng(seed)

    def chance(probability):
        return bool(generator.random() < probability)

    loss = LOSSES[seed % len(LOSSES)]
    kind = generator.choice([*KINDS, *OWN_SHAPES, *OWN_SHAPES])
    m, n = generator.choice(OWN_SHAPES.get(kind, SHAPES)).tolist()
    if seed >= FIRST_TALL and seed % 4 == 0:
        loss, kind = CURVED[seed // 4 % len(CURVED)], generator.choice(TALL_KINDS)
        m, n = generator.choice(TALL_SHAPES).tolist()
    is_new = seed >= FIRST_ROBUST and seed % 7 == 0
    if is_new:
        loss = [*LOCATIONS, *LOCATIONS[:2], *FAMILIES[4:]][seed // 7 % 7]
        m, n = (min(m, 300), min(n, 60)) if loss in FAMILIES else (m, n)
    if loss not in ("squares", "two classes") and m * n > 10**5:
        m, n = (m // 3, n) if m > 5 * n else (m, n // 3)
    (X, signal), more = table_and_signal(generator, kind, m, n), None
    if loss in FAMILIES + LOCATIONS:
        y, more = family_targets(generator, loss, signal)
        y = with_starts(generator, y) if is_new and y.ndim == 2 else y
    else:
        y = random_targets(generator, loss, signal)
    X, rows, options = random_options(generator, loss, kind, X)
    name = "HybridLassoClassifier" if "class" in loss else "HybridLasso"
    if loss in FAMILIES + LOCATIONS:
        del options["multi_task"]
        name, key = "HybridLassoGLM", "family"
        if loss in FAMILIES[4:]:
            del options["fit_intercept"]
            name, key = "HybridLassoCox", "ties"
        options[key] = loss
        options |= location_options(generator, loss) if loss in LOCATIONS else {}
    splitter = StratifiedKFold if "class" in loss else KFold
    folds = splitter(generator.choice([3, 5])).split(X, y)
    if kind in MOSTLY_ZEROS and chance(0.7):
        X = sparse.csr_array(X)
    scoring = (
        str(generator.choice(SCORERS.get(loss, FOR_MEANS))) if chance(0.5) else None
    )
    loop = PlainLoop(getattr(ours, name)(**options), X, y, folds, rows, more, scoring)
    if chance(0.25):
        return loop, smallest_budget(loop) * 10 ** generator.uniform(0, 5, 6)
    return loop, 100


def smallest_budget(loop):
    X, y = loop.X.toarray() if sparse.issparse(loop.X) else loop.X, loop.y
    size = min(np.std(y), 1) if type(loop.single) is ours.HybridLasso else 1
    return 1e-3 * size / (1 if loop.single.standardize else X.std(axis=0).max())


def search_for(loop, taus):
    options = loop.single.get_params() | {"cv": loop.folds, "scoring": loop.scoring}
    del options["tau"], options["n_nonzero_coefs"]
    return getattr(ours, type(loop.single).__name__ + "CV")(taus, **options)


def allowances(loop, best):
    """Functions of a true error: for the one that is reported, and for the choice's."""
    if loop.scoring in (None, *FOR_MEANS):
        # Separable rows lose less and less for ever, and rounding error is no error.
        empty = loop.error(0.0)
        has_ranks = hasattr(loop.single, "class_weight") or hasattr(loop.single, "ties")
        is_separable = has_ranks and loop.error(best) < 0.05 * empty
        floor = empty if is_separable else 1e-10 * empty
        return [lambda true: ACCURACY * max(true, floor)] * 2
    # These move in steps as single rows change sides, so the best on a grid is lucky.
    # A choice is held against the median of three close budgets there.
    rarest = np.bincount(loop.y).min() if loop.y.ndim == 1 else loop.y[:, -1].sum()
    step = 1.001 / (len(loop.y) if loop.scoring == "accuracy" else rarest)
    luck = loop.errors(best).std(ddof=1) / np.sqrt(len(loop.folds))
    return lambda _: max(RANK_ACCURACY, step), lambda _: max(ACCURACY, step, luck)


def faults(loop, search, is_given):
    """Each with the budgets on whose true errors it rests, and the allowance there."""
    taus, scores = search.taus_, search.scores_
    best = min(taus, key=loop.error) if is_given else loop.best(smallest_budget(loop))
    reported, chosen = allowances(loop, best)
    hopeless = HOPELESS * (1 if loop.scoring == "r2" else loop.error(0.0))
    is_loss = loop.scoring in (None, "neg_mean_absolute_error")
    means, place = (not is_loss) - scores.mean(axis=1), taus.tolist().index(search.tau_)
    spread = scores[place].std(ddof=1) / np.sqrt(scores.shape[1])
    sparser = int(np.argmax(means <= means[place] + spread))
    near = np.add.outer([sparser, place], [0] if loop.scoring else [-1, 0, 1]).ravel()
    for k in range(len(taus)) if is_given else np.unique(near.clip(0, len(taus) - 1)):
        true = loop.error(taus[k])
        if abs(means[k] - true) > reported(true) and min(means[k], true) < hopeless:
            yield (
                f"it reports {means[k]:.4g}, for {true:.4g}",
                [taus[k]],
                reported(true),
            )
    true, least = loop.error(search.tau_), loop.error(best)
    if loop.scoring not in (None, *FOR_MEANS) and not is_given:
        least = np.median([loop.error(best * step) for step in (0.9, 1, 1.1)])
    if means.min() < means[place] - 1e-8 * abs(scores[place].mean()):
        yield f"a point claims {means.min():.6g}, for {means[place]:.6g}", [], 0
    if true - least > chosen(least) and least < hopeless:
        yield (
            f"the choice has {true:.4g}, for {least:.4g}",
            [best, search.tau_],
            chosen(least),
        )


def verdict(loop, taus=100):
    """The outcome, and any words on it."""
    search, is_given = search_for(loop, taus), not np.isscalar(taus)
    data = [each for each in (loop.X, loop.y, loop.rows, loop.more) if each is not None]
    trouble = fitted(search, *data)
    # The last of some given taus may well be the best. Its score is judged all the same.
    if trouble and not (is_given and "largest of the given taus" in trouble[1]):
        return trouble
    found = ("right",)
    for fault, budgets, allowed in faults(loop, search, is_given):
        errors = ([each.error(t) for each in (loop, *loop.twins(t))] for t in budgets)
        if all(np.ptp(each) <= allowed / 2 for each in errors):
            return "wrong", fault
        found = "no true error", fault
    return found


def outcome(seed):
    """The verdict, and the names of the ways that were asked to solve folds."""
    with ExitStack() as stack:
        spies = {
            (way.__name__, name): stack.enter_context(
                mock.patch.object(
                    way, name, autospec=True, side_effect=getattr(way, name)
                )
            )
            for way in Folds.__subclasses__()
            for name in ("descend", "at_budgets")
        }
        found = verdict(*random_search(seed))
    return found, {way for (way, _), spy in spies.items() if spy.called}


def main(count, first=0):
    outcomes, ways, seeds = Counter(), Counter(), range(first, first + count)
    results = Parallel(n_jobs=-1, return_as="generator")(map(delayed(outcome), seeds))
    for seed, (found, reached) in zip(seeds, results, strict=True):
        outcomes[found[0]] += 1
        ways.update(reached)
        if found != ("right",):
            print(seed, *found, flush=True)
    print(dict(outcomes), dict(ways))
    sys.exit(outcomes["wrong"] + outcomes["crash"] > 0)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
