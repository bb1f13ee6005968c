"""Cox's model on (start, stop]."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GroupKFold

import sklearn_hybridlasso as ours
from sklearn_hybridlasso import HybridLassoCox as Cox
from sklearn_hybridlasso._core.families.intervals import CoxIntervals
from sklearn_hybridlasso._core.matrices.base import Rows
from sklearn_hybridlasso._core.matrices.blocks import block_of
from sklearn_hybridlasso._core.tall.parts import Members, Part
from tests.plain_loop import PlainLoop, concordance
from tests.random_families import cox_loss
from tests.random_tables import draw, with_starts

M, R = 150, np.random.default_rng(0)
X, WEIGHTS, STRATA = R.normal(size=(M, 6)), R.integers(0, 4, M) / 2, R.integers(0, 3, M)
PLAIN = np.ceil(draw(R, "efron", X[:, 0] - X[:, 1]) * [6, 1])
Y = with_starts(R, PLAIN)
TIES = pytest.mark.parametrize("ties", ["efron", "breslow"])


@TIES
@pytest.mark.parametrize("spread", [1, 60])
def test_sums_keep_their_digits(ties, spread):
    """At the larger spread, risks that leave the set are 1e100 times those that stay."""
    z, family = spread * X[:, 2], CoxIntervals(*Y.T, STRATA, ties == "efron")
    loss, gradient = cox_loss(z, Y, WEIGHTS, STRATA, ties)
    assert family.total(Y[None, :, 2], z[None], WEIGHTS) == pytest.approx(
        loss, rel=1e-12
    )
    slopes = family.expand(Y[None, :, 2], z[None], WEIGHTS)[0][0]
    assert_allclose(slopes * WEIGHTS, gradient, atol=1e-11)


@TIES
def test_cutting_a_row_in_two_changes_nothing(ties):
    cuts = PLAIN[:, 0] * R.random(M)
    y = np.r_[np.c_[0 * cuts, cuts, 0 * cuts], np.c_[cuts, PLAIN]]
    rows = np.tile(np.arange(M), 2)
    whole = Cox(1.5, ties=ties, tol=1e-12).fit(X, PLAIN, WEIGHTS, STRATA)
    cut = Cox(1.5, ties=ties, tol=1e-12).fit(X[rows], y, WEIGHTS[rows], STRATA[rows])
    assert_allclose(cut.coef_, whole.coef_, atol=1e-7)
    curves = (each.predict_survival(X, [0.5, 2, 9], STRATA) for each in (cut, whole))
    assert_allclose(*curves, atol=1e-6)


def test_a_covariate_that_follows_the_time():
    data = np.c_[X, 1e3 * Y[:, 0] + X[:, 0] ** 2]
    model = Cox(np.inf).fit(data, Y, WEIGHTS)
    slopes = cox_loss(model.predict(data), Y, WEIGHTS, 0 * STRATA, "efron")[1]
    assert_allclose(slopes @ (data / data.std(axis=0)), 0, atol=1e-7)
    assert model.n_iter_ < 400


def test_concordance_and_curves_count_only_those_at_risk():
    model = Cox(1.5, ties="breslow").fit(X, Y, WEIGHTS)
    z, (starts, stops, events) = model.predict(X), Y.T
    expected = concordance(z, Y, WEIGHTS, STRATA)
    assert model.score(X, Y, WEIGHTS, STRATA) == pytest.approx(expected)
    at_risk = (starts < stops[:, None]) & (stops >= stops[:, None])
    steps = WEIGHTS * events / (at_risk @ (WEIGHTS * np.exp(z))).clip(1e-300)
    chances = np.exp(-steps[stops <= 4].sum() * np.exp(z))
    assert_allclose(model.predict_survival(X, 4)[:, 0], chances)


@pytest.mark.parametrize("scoring", [None, "concordance"])
def test_a_search_keeps_subjects_together(scoring):
    subjects = 1000 + np.arange(M) // 3  # so they sort alike as text
    frame = pd.DataFrame(X).add_prefix("x").assign(subject=subjects)
    search = ours.HybridLassoCoxCV(cv=GroupKFold(3), scoring=scoring)
    found = ours.table_pipeline(search, groups="subject").fit(frame, Y)[-1]
    folds = GroupKFold(3).split(X, groups=subjects)
    loop = PlainLoop(Cox(standardize=True), X, Y, folds, scoring=scoring)
    reported = (scoring is not None) - found.scores_.mean(axis=1).max()
    assert reported == pytest.approx(loop.error(found.tau_), rel=1e-3)
    assert found.coef_.argmax() == 0 and found.coef_[0] > 0


def test_forms_and_refusals():
    records = np.rec.fromarrays([Y[:, 2] > 0, Y[:, 0], Y[:, 1]], names="died,from,to")
    assert_allclose(Cox().fit(X, records).coef_, Cox().fit(X, Y).coef_)
    wrong = Y.copy()
    wrong[7, 0] = wrong[7, 1]
    with pytest.raises(ValueError, match="Row 7 of y starts"):
        Cox().fit(X, wrong)
    dated = pd.DataFrame({"day": pd.to_timedelta(Y[:, 1], "D"), "died": Y[:, 2]})
    with pytest.raises(TypeError, match="dates or durations"):
        Cox().fit(X, dated)


def test_scores_may_drift_with_the_time():
    r = np.random.default_rng(0)
    year, x = r.integers(0, 10, 300), r.normal(size=(300, 1))
    spans = r.exponential(np.exp(-x[:, 0]))
    y = np.c_[year, year + spans.clip(max=0.99), spans < 0.99]
    expected = Cox(5).fit(x, y[:, 1:], strata=year).coef_
    assert_allclose(Cox(5).fit(x + 500 * year[:, None], y).coef_, expected, atol=1e-3)


def test_the_hessian_of_a_tall_part_spans_all_columns():
    data = np.c_[X, np.random.default_rng(1).normal(size=(M, 14))]
    family = CoxIntervals(*Y.T, 0 * STRATA, efron=False)
    members = Members(Y[:, 2][None], np.zeros(M), np.ones((1, M)), 0 * STRATA, family)
    part = Part(block_of(data, np.arange(M), data.mean(axis=0)), members)
    found = part.sums(np.zeros((1, 21, 1)), 1, 1)[2][0, :20, :20]
    at_risk = ((Y[:, 0] < stop) & (stop <= Y[:, 1]) for stop in Y[Y[:, 2] > 0, 1])
    expected = sum(np.cov(data[rows].T, bias=True) for rows in at_risk)
    assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("spread", [1, 60])
def test_the_hessian_sums_the_scatter_of_each_risk_set(spread):
    z, family = spread * X[:, 2], CoxIntervals(*Y.T, STRATA, efron=False)
    kernel = family.kernel(family, Y[None, :, 2], Rows(M, WEIGHTS, False), None)
    root = kernel.as_least_squares(X.T * WEIGHTS**0.5, kernel.each(z[None, None])[1])[0]
    expected = np.zeros((6, 6))
    for i in np.flatnonzero(Y[:, 2] * WEIGHTS):
        rows = (Y[:, 0] < Y[i, 1]) & (Y[i, 1] <= Y[:, 1]) & (STRATA[i] == STRATA)
        risks = (WEIGHTS * np.exp(z))[rows]
        expected += WEIGHTS[i] * np.cov(X[rows].T, bias=True, aweights=risks)
    assert_allclose(root @ root.T, expected, atol=1e-10)
