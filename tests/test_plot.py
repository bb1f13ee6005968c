import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

from sklearn_hybridlasso import (
    HybridLassoCV,
    LassoCV,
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
    assert list(lines) == ["gene0", "gene1"]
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
