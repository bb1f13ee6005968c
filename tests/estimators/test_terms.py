"""Bends, pairs and the calendar, against columns that are made by hand from their names."""

import pickle
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

import sklearn_hybridlasso as ours
from sklearn_hybridlasso import HybridLasso, plot, table_pipeline
from sklearn_hybridlasso._tables import terms as terms_module

M, R = 900, np.random.default_rng(0)
FRAME = pd.DataFrame({"age": R.integers(18, 84, M), "use": R.normal(size=M)})
FRAME["plan"], FRAME["town"] = R.choice(["no", "yes"], M), R.choice(list("uvw"), M)
FRAME["sold"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(R.integers(0, 400, M), "D")
TRUTH = FRAME.age.clip(upper=40) + 4 * FRAME.use * (FRAME.plan == "yes")
TRUTH = (TRUTH - 5 * (FRAME.sold.dt.day_of_week == 6)).to_numpy()
Y = TRUTH + R.normal(size=M)
FITTED = table_pipeline(terms="all").fit(FRAME, Y)


def by_hand(name):
    if " × " in name:
        first, second = (by_hand(each) for each in name.split(" × "))
        return (first - first.mean()) * (second - second.mean())
    if found := re.fullmatch(r"(\w+) (above|below) (.*)", name):
        knot = days(pd.Timestamp(found[3])) if found[1] == "sold" else float(found[3])
        return np.maximum(
            (by_hand(found[1]) - knot) * (1 if found[2] == "above" else -1), 0
        )
    if name.startswith("sold: "):
        return 1.0 * (FRAME.sold.dt.day_name() == name[6:])
    variable, _, level = name.partition("=")
    column = FRAME[variable]
    return (
        1.0 * (column == level) if level else days(column) if name == "sold" else column
    )


def days(dates):
    return (dates - pd.Timestamp(0)) / pd.Timedelta(1, "D")


def test_each_term_is_what_its_name_says():
    names = FITTED[:-1].get_feature_names_out()
    assert {"sold: Sunday", "use × plan=yes"} <= set(names)
    assert not any("January" in name or ":00" in name for name in names)
    expected = np.transpose([by_hand(name) for name in names])
    assert_allclose(FITTED[:-1].transform(FRAME), expected, rtol=1e-4, atol=2e-3)
    factors = [
        1.6 if "×" in n else 1.3 if re.search("above|below", n) else 1 for n in names
    ]
    plain = HybridLasso(FITTED[-1].tau_, weights=factors, standardize=True).fit(
        expected, Y
    )
    assert_allclose(FITTED.predict(FRAME), plain.predict(expected), atol=0.01)
    assert np.std(FITTED.predict(FRAME) - TRUTH) < 0.4


def test_months_and_hours():
    times = pd.DataFrame({"t": pd.date_range("1968-01-01", periods=3000, freq="13h")})
    steps = table_pipeline(HybridLasso(), terms=["calendar"])[:-1]
    made = steps.set_output(transform="pandas").fit_transform(times, np.ones(3000))
    assert made.shape[1] == 1 + 7 + 12 + 24
    assert (made["t: March"] == (times.t.dt.month == 3)).all()
    assert (made["t: 07:00"] == (times.t.dt.hour == 7)).all()
    assert (made["t: Friday"] == (times.t.dt.day_of_week == 4)).all()


def test_the_summary_has_whole_variables():
    summary = FITTED.summary()
    rows = {name: rest for name, *rest in summary._variables}
    assert re.fullmatch(r"rises until (39|40|41), then flat", rows["age"][1])
    assert rows["use × plan"][1] == "higher if high and yes"
    assert rows["sold: weekday"][1] == "lower if Sunday"
    coefs = summary.to_frame().coef
    own = [name for name in coefs.index if name.startswith("age") and "×" not in name]
    effect = np.std(sum(coefs[name] * by_hand(name) for name in own))
    assert rows["age"][0] == pytest.approx(effect, rel=1e-4)
    assert len(coefs) == np.count_nonzero(FITTED[-1].coef_)
    assert "then flat" in str(summary) and "then flat" in summary._repr_html_()


def test_a_linear_summary_points_to_the_calendar():
    (note,) = table_pipeline().fit(FRAME, Y).summary().notes
    assert "the weekday of 'sold'" in note
    assert not table_pipeline().fit(FRAME, FRAME.use + R.normal(size=M)).summary().notes


def test_far_rows_and_strange_ones():
    far = FRAME[:2].assign(age=[1e9, np.nan], use=[-1e9, 0], town=["new", None])
    n, seen = FITTED[1].n_features_in_, FITTED[:-1].transform(FRAME)
    made = FITTED[:-1].transform(far)[:, n:]
    assert (seen.min(0)[n:] <= made).all() and (made <= seen.max(0)[n:]).all()


def test_rows_need_the_parents_of_a_pair():
    y = FRAME.use * (FRAME.age - FRAME.age.mean())
    pipeline = table_pipeline(HybridLasso(n_nonzero_coefs=1), terms=["pairs"])
    pipeline.fit(FRAME[["age", "use", "plan"]], y)
    row = FRAME[["age", "use"]].iloc[0].to_dict()
    assert pipeline.predict(row) == pytest.approx(pipeline.predict(FRAME[:1]))
    with pytest.raises(ValueError, match="age"):
        pipeline.predict({"use": 1})


@pytest.mark.parametrize(
    "held", [{"weights": {"age": 0}}, {"bounds": ({"age": 0}, None)}], ids=str
)
def test_a_held_variable_keeps_its_meaning(held):
    pipeline = table_pipeline(terms="all")
    pipeline[-1].set_params(**held)
    names = pipeline.fit(FRAME, Y)[:-1].get_feature_names_out()
    assert [name for name in names if "age" in name] == ["age"]
    assert "use × plan=yes" in pipeline.summary().features


def test_weights_pass_to_the_terms():
    model = HybridLasso(8.0, weights={"use": 1e3})
    features = table_pipeline(model, terms="all").fit(FRAME, Y).summary().features
    assert len(features) and not any("use" in name for name in features)


def test_groups_are_whole_variables():
    pipeline = table_pipeline(HybridLasso(9.0), terms="all", group_levels=True)
    coefs, names = (
        pipeline.fit(FRAME, Y)[-1].coef_,
        pipeline[:-1].get_feature_names_out(),
    )
    labels = pipeline[1]._layout().labels()
    used = pd.Series(coefs != 0, names).groupby(labels).mean()
    assert set(used) == {0, 1} and used["age"] == 1


TIMES = np.c_[R.exponential(np.exp(-TRUTH / 9)), np.ones(M)]


@pytest.mark.parametrize(
    ("model", "y", "roles"),
    [
        (ours.HybridLassoClassifierCV(), np.digitize(Y, [33, 40]), {}),
        (ours.HybridLassoGLMCV(), R.poisson(np.exp(TRUTH / 15)), {"groups": "sold"}),
        (ours.HybridLassoCoxCV(), TIMES, {"strata": "town"}),
        (ours.HybridLassoIC(), Y, {}),
        (ours.HybridBPDN(), Y, {}),
        (ours.HybridLassoCV(multi_task=True), np.c_[Y, -Y], {}),
        (ours.HybridLassoCV(), np.c_[Y, -Y], {}),
    ],
)
def test_every_estimator_gains(model, y, roles):
    frame = FRAME.assign(use=FRAME.use.mask(np.arange(M) < 9))
    linear, bent = (
        table_pipeline(model, terms=terms, **roles).fit(frame[:600], y[:600])
        for terms in (None, "all")
    )
    assert bent.score(frame[600:], y[600:]) > linear.score(frame[600:], y[600:])
    assert "age" in str(pickle.loads(pickle.dumps(bent)).summary())


def test_stability_takes_bends_and_refuses_pairs():
    selector = ours.StabilitySelection(n_pairs=5)
    with pytest.raises(ValueError, match="Pairs are chosen"):
        table_pipeline(selector, terms="all")
    pipeline = table_pipeline(selector, terms=["bends", "calendar"]).fit(FRAME, Y)
    assert "sold: Sunday" in pipeline.summary().features


def test_sparse_encodings_frames_and_searches():
    many = FRAME.assign(code=R.integers(0, 60, M).astype(str)).astype(
        {"code": "category"}
    )
    pipeline = table_pipeline(HybridLasso(12.0), terms="all").fit(many, Y)
    assert sparse.issparse(pipeline[:-1].transform(many))
    framed = clone(pipeline).set_output(transform="polars").fit(pl.from_pandas(many), Y)
    assert_allclose(framed.predict(many), pipeline.predict(many), atol=0.01)
    grid = ours.param_grid(pipeline, many, Y, n_values=4)
    assert GridSearchCV(pipeline, grid, cv=2).fit(many, Y).best_score_ > 0.9


def test_the_new_columns_are_bounded_and_noise_does_not_flatter():
    ratios = []
    for seed in range(6):
        r = np.random.default_rng(seed)
        X, y = pd.DataFrame(r.normal(size=(200, 150))), r.normal(size=200)
        model = table_pipeline(terms="all").fit(X, y)[-1]
        assert model.n_features_in_ <= 150 + 430
        ratios.append(model.mse_path_.mean(1).min() / model.mse_path_[0].mean())
    assert np.mean(ratios) > 0.97


def test_many_rows_get_fewer_and_smaller_columns(monkeypatch):
    monkeypatch.setattr(terms_module, "MANY_ROWS", M)
    pipeline = table_pipeline(terms="all").fit(FRAME, Y)
    made = pipeline[:-1].transform(FRAME)
    assert made.dtype == "f4" and made.shape[1] < FITTED[-1].n_features_in_
    assert np.std(pipeline.predict(FRAME) - TRUTH) < 0.4
    assert (
        pipeline[:-1].fit_transform(FRAME.assign(use=FRAME.use + 1e6), Y).dtype == "f8"
    )


def test_the_pictures_show_the_model():
    pipeline = table_pipeline(terms=["bends", "calendar"]).fit(FRAME, Y)
    ages, curve = plot.plot_effect(pipeline, "age").lines[0].get_data()
    predicted = pipeline.predict(FRAME.iloc[[0] * len(ages)].assign(age=ages))
    assert_allclose(np.diff(curve), np.diff(predicted), atol=1e-9)
    bars = plot.plot_effect(pipeline, "sold: weekday").patches
    assert np.argmin([bar.get_height() for bar in bars]) == 6
    for pair in ("use", "plan"), "use × plan":
        without, within = plot.plot_effect(FITTED, pair).collections[0].get_array()
        assert np.ptp(without) < 2 < 15 < np.ptp(within)
    pyplot.close("all")
    with pytest.raises(ValueError, match="one or two of"):
        plot.plot_effect(FITTED, "height")
    with pytest.raises(ValueError, match=r"terms=\[\]"):
        plot.plot_effect(table_pipeline().fit(FRAME, Y), "age")


@pytest.mark.parametrize("terms", ["bend", ["bends", 1], 3])
def test_unknown_terms(terms):
    with pytest.raises(ValueError, match="terms"):
        table_pipeline(terms=terms)


@pytest.mark.parametrize("n_levels", [2, 300], ids=["dense", "sparse"])
def test_a_curve_is_held_whole_beyond_its_range(n_levels):
    x, noise = np.arange(1500.0), np.random.default_rng(0).normal(size=1500)
    frame = pd.DataFrame({"x": 1.7e9 + x, "kind": (x % n_levels).astype(int)})
    frame["kind"] = "k" + frame.kind.astype(str)
    fitted = table_pipeline(terms=["bends"])
    fitted.fit(frame, np.minimum(x, 2000 - x) / 10 + noise)
    found = fitted.predict(
        frame[:4].assign(x=1.7e9 + np.array([1499, 1900, 0, -1.7e9]))
    )
    assert_allclose(found, [50, 50, 0, 0], atol=2)
    assert "rises until 1700000999, then falls" in str(fitted.summary())


def test_missing_values_have_words_and_a_line():
    r = np.random.default_rng(0)
    x, is_lost = r.uniform(0, 10, 2000), r.random(2000) < 0.3
    frame = pd.DataFrame({"x": np.where(is_lost, np.nan, x)})
    fitted = table_pipeline(terms="all")
    fitted.fit(frame, np.where(is_lost, 50, x) + r.normal(size=2000))
    assert "rises; higher if missing" in str(fitted.summary())
    line = plot.plot_effect(fitted, "x").lines[1]
    assert line.get_ydata()[0] == pytest.approx(45, abs=0.5)


def test_a_number_that_is_mostly_zero_bends():
    r = np.random.default_rng(0)
    x = np.where(r.random(3000) < 0.85, 0, r.uniform(0, 100, 3000))
    frame, y = pd.DataFrame({"x": x}), np.minimum(x, 30) + r.normal(size=3000)
    found = table_pipeline(terms="all").fit(frame, y).predict(frame)
    assert np.mean((found - y) ** 2) < 1.1
