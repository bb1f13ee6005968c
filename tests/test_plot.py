import sys
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.text import Text
from numpy.testing import assert_allclose

from sklearn_hybridlasso import (
    ElasticNetCV,
    HybridLassoClassifierCV,
    HybridLassoCV,
    LassoCV,
    MultiTaskLassoCV,
    hybrid_lasso_path,
    plot,
    solve_lasso,
)
from tests.oracles import regression

X, y = regression(40, 30)
PATH = hybrid_lasso_path(pd.DataFrame(X).add_prefix("gene"), y)


@pytest.fixture(autouse=True)
def draw_and_close():
    yield
    for number in pyplot.get_fignums():
        pyplot.figure(number).canvas.draw()
    pyplot.close("all")


def labelled(ax):
    return {line.get_label(): line for line in ax.lines if line.get_label()[0] != "_"}


def test_path_names_the_largest_coefficients():
    given = pyplot.subplots()[1]
    assert plot.plot_path(PATH, max_labels=2, ax=given) is given
    lines = labelled(given)
    assert sorted(lines) == ["gene0", "gene1"]
    assert_allclose(lines["gene1"].get_ydata(), PATH.coefs[1])
    assert len(given.lines) == PATH.coefs.any(axis=1).sum()
    with pytest.raises(ValueError, match="1 names for 30"):
        plot.plot_path(PATH, feature_names=["a"])


def test_pareto_marks_points_on_the_curve():
    ax = plot.plot_pareto(PATH, sigma=PATH.sigmas[20], tau=PATH.taus[60])
    marks = [line.get_xydata()[0] for line in ax.lines if line.get_marker() == "o"]
    assert_allclose(marks, np.c_[PATH.taus, PATH.sigmas][[20, 60]])


def test_cv_marks_both_rules():
    models = [HybridLassoCV(rule=rule).fit(X, y) for rule in ("min", "1se")]
    ax = plot.plot_cv(models[0])
    assert [line.get_xdata()[0] for line in ax.lines[1:]] == [m.tau_ for m in models]
    assert len(ax.collections) == 1
    drop_in = LassoCV().fit(X, y)
    best, sparser = (line.get_xdata()[0] for line in plot.plot_cv(drop_in).lines[1:])
    assert drop_in.alpha_ == best < sparser


def test_convergence_marks_the_quasi_newton_steps():
    history = []
    result = solve_lasso(X, y, 5, solver="hybrid", callback=history.append)
    curve, marks = plot.plot_convergence(history).lines
    assert len(curve.get_xdata()) == result.n_iter
    assert len(marks.get_xdata()) == result.n_quasi_newton > 0


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"\[plot\]"):
        plot.plot_path(PATH)


MODELS = [
    (HybridLassoCV(), y),
    (HybridLassoCV([9, 1, 1e9, np.inf], solver="spg", cv=2), y),
    (HybridLassoCV(20, feature_groups=np.arange(30) // 3, relax=[0, 1]), y),
    (ElasticNetCV(l1_ratio=[0.5, 1], alphas=20), y),
    (MultiTaskLassoCV(alphas=10, eps=0.1), np.c_[y, X[:, 0]]),
    (HybridLassoClassifierCV(20, scoring="accuracy"), np.argsort(np.argsort(y)) // 14),
]


@pytest.mark.parametrize(("model", "target"), MODELS, ids=range(len(MODELS)))
def test_every_search_draws_its_path_its_errors_and_its_coefficients(model, target):
    model.fit(pd.DataFrame(X).add_prefix("gene"), target)
    ax = plot.plot_path(model, max_labels=12)
    is_grouped = getattr(model, "feature_groups", None) is not None
    assert ("0" if is_grouped else "gene0") in labelled(ax)
    assert ax.lines[-1].get_xdata()[0] in (model.tau_, model.alpha_)
    ax.figure.canvas.draw()
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))

    (top,) = plot.plot_cv(model).child_axes
    counts = [int(label.get_text()) for label in top.get_xticklabels()]
    assert 0 < max(counts) <= 30

    ax, summary = plot.plot_coef(model, max_features=3), model.summary()
    names, widths = summary.features, summary.coefs[:, 0]
    if is_grouped:
        by_group = summary.to_frame(full=True).groupby("group", sort=False).coef
        names, widths = list(by_group.groups), by_group.agg(np.linalg.norm)
    assert [each.get_text() for each in ax.get_yticklabels()] == list(names[:3])
    assert_allclose([bar.get_width() for bar in ax.containers[0]], widths[:3])


def test_drawn_path_is_the_mean_of_the_folds():
    model = HybridLassoCV([1.0, 3.0, 50.0], cv=2).fit(X[:, :6], y)
    halves = [
        hybrid_lasso_path(X[i, :6], y[i], taus=model.taus_)
        for i in (slice(20), slice(20, 40))
    ]
    drawn = labelled(plot.plot_path(model))["x0"].get_ydata()
    assert_allclose(drawn, (halves[0].coefs[0] + halves[1].coefs[0]) / 2, atol=1e-6)


def test_exact_steps_are_named_as_such():
    history = []
    solve_lasso(X, y, 5, callback=history.append)
    assert list(labelled(plot.plot_convergence(history))) == ["gap", "gap: exact steps"]
