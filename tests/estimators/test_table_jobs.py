"""Exposure, strata and groups as columns; serving; and what a summary shows."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score

import sklearn_hybridlasso as ours
from sklearn_hybridlasso import HybridLassoCox, HybridLassoGLM, plot, table_pipeline
from tests.estimators.test_tables import FITTED, FRAME, Y
from tests.random_tables import draw

R = np.random.default_rng(0)
PEOPLE = pd.DataFrame(
    {
        "age": R.normal(size=400),
        "noise": R.normal(size=400),
        "years": R.uniform(0.1, 9, 400),
        "site": R.choice(list("abc"), 400, p=[0.2, 0.5, 0.3]),
    }
)
NUMBERS, OFFSET = PEOPLE[["age", "noise"]], np.log(PEOPLE.years.to_numpy())
CLAIMS = draw(R, "poisson", PEOPLE.age / 2 + OFFSET)
TIMES = draw(R, "efron", (PEOPLE.age + 2 * (PEOPLE.site == "a")).to_numpy())


def test_an_exposure_follows_its_rows():
    frame, plain = PEOPLE.drop(columns="site"), HybridLassoGLM(0.4, standardize=True)
    pipeline = table_pipeline(plain, exposure="years")
    expected = [
        plain.fit(NUMBERS.iloc[a], CLAIMS[a], offset=OFFSET[a]).score(
            NUMBERS.iloc[b], CLAIMS[b], offset=OFFSET[b]
        )
        for a, b in KFold().split(frame)
    ]
    assert_allclose(cross_val_score(pipeline, frame, CLAIMS), expected, rtol=1e-5)
    means = plain.fit(NUMBERS, CLAIMS, offset=OFFSET).predict(NUMBERS, OFFSET)
    assert_allclose(pipeline.fit(frame, CLAIMS).predict(frame), means, rtol=1e-5)
    assert_allclose(pipeline.predict(frame.iloc[0]), means[:1], rtol=1e-5)
    search = GridSearchCV(
        pipeline, ours.param_grid(pipeline, frame, CLAIMS, n_values=4)
    )
    assert search.fit(frame, CLAIMS).best_score_ >= np.mean(expected)
    for call, message in [
        (lambda: pipeline.predict({"age": 1.0, "noise": 0}), "lacks .*years"),
        (
            lambda: pipeline.predict(frame.assign(years=-1)),
            "'years' has missing or neg",
        ),
        (lambda: pipeline.fit(frame, CLAIMS, model__offset=OFFSET), "given twice"),
        (lambda: pipeline.fit(NUMBERS, CLAIMS), "lacks .*years"),
        (lambda: table_pipeline(exposure="years"), "takes offset"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_an_exposure_of_zero():
    is_kept = (CLAIMS > 0) | (np.arange(400) % 2 == 0)
    frame = PEOPLE.assign(years=PEOPLE.years * is_kept)
    each = [table_pipeline(HybridLassoGLM(), exposure="years") for _ in range(2)]
    whole, part = (
        each[0].fit(frame, CLAIMS),
        each[1].fit(frame[is_kept], CLAIMS[is_kept]),
    )
    assert_allclose(whole.predict(frame), part.predict(PEOPLE) * is_kept, rtol=1e-4)
    assert_allclose(
        whole.score(frame, CLAIMS), whole.score(frame[is_kept], CLAIMS[is_kept])
    )
    with pytest.raises(
        ValueError, match=f"Row {is_kept.argmin()} has an exposure of zero"
    ):
        whole.fit(frame, CLAIMS + 1)


def test_one_offset_serves_all_rows():
    model = HybridLassoGLM().fit(NUMBERS, CLAIMS, offset=OFFSET)
    assert_array_equal(
        model.predict(NUMBERS, offset=0), model.predict(NUMBERS, 0 * OFFSET)
    )


def test_strata_follow_their_rows():
    frame, plain = PEOPLE.drop(columns="years"), HybridLassoCox(standardize=True)
    pipeline = table_pipeline(plain, strata="site").fit(frame, TIMES)
    plain.fit(NUMBERS, TIMES, strata=frame.site)
    assert_allclose(
        pipeline.score(frame, TIMES), plain.score(NUMBERS, TIMES, None, frame.site)
    )
    expected = plain.predict_survival(NUMBERS, [0.2, 1], frame.site)
    stored = pickle.loads(pickle.dumps(pipeline))
    assert_allclose(stored.predict_survival(frame, [0.2, 1]), expected, rtol=1e-5)
    row = frame.iloc[7].to_dict()
    assert_allclose(pipeline.predict_survival(row, [0.2, 1]), expected[7:8], rtol=1e-5)


@pytest.mark.parametrize("has_classes", [False, True])
def test_groups_stay_in_one_fold(has_classes):
    """Each subject's rows are alike, so folds that split them would seem to predict."""
    r = np.random.default_rng(0)
    frame = pd.DataFrame(r.normal(size=(40, 60)).repeat(5, axis=0)).add_prefix("v")
    frame["who"], y = [f"p{k // 5}" for k in range(200)], r.normal(size=40).repeat(5)
    kind = ours.HybridLassoClassifierCV if has_classes else ours.HybridLassoCV
    y = y > 0 if has_classes else y
    apart, split = (
        table_pipeline(kind(), groups=g).fit(frame, y)[-1] for g in ("who", None)
    )
    assert apart.n_features_in_ == 60
    for model, low, high in (apart, 0.7, 1), (split, 0, 0.2):
        errors = -model.scores_.mean(axis=1)
        assert low < errors.min() / errors[0] <= high


def test_groups_reach_a_splitter():
    pipeline = table_pipeline(
        ours.HybridLassoCV([1.0], cv=GroupKFold(3)), groups="site"
    )
    X, y = PEOPLE.drop(columns="site"), PEOPLE.age / 9
    options = {"groups": PEOPLE.site, "cv": GroupKFold(3)}
    y = y + np.sin(np.arange(400)) / 9
    single = ours.HybridLasso(standardize=True)
    expected = cross_val_score(
        single, X, y, scoring="neg_mean_squared_error", **options
    )
    assert_allclose(pipeline.fit(PEOPLE, y)[-1].scores_[0], expected, rtol=1e-4)
    with pytest.raises(ValueError, match="groups has missing labels"):
        pipeline.fit(PEOPLE.mask(PEOPLE == "a"), y)


def test_rows_need_only_the_columns_in_use():
    pipeline = table_pipeline(ours.HybridLasso(n_nonzero_coefs=3)).fit(FRAME, Y)
    assert set(pipeline.summary().features) == {"area", "sold", "town=Ely"}
    rows = FRAME[["area", "sold", "town"]].to_dict("records")
    expected = pipeline.predict(FRAME)
    assert_allclose(pipeline.predict(rows), expected)
    assert_allclose(pipeline.predict(rows[0]), expected[:1])
    assert_allclose(FITTED.predict(FRAME.iloc[2]), FITTED.predict(FRAME)[2:3])
    with pytest.raises(
        ValueError, match=r"lacks columns that the model uses: \['town'\]"
    ):
        pipeline.predict({"area": 1e4, "sold": None, "twon": "Ely"})
    with pytest.raises(TypeError, match="'area' holds lists"):
        pipeline.predict({"area": [1e4, 2e4], "town": ["Ely", "Hay"]})


@pytest.mark.parametrize("group_levels", [False, True])
@pytest.mark.parametrize(
    ("kind", "y"), [(HybridLassoGLM, CLAIMS), (HybridLassoCox, TIMES)]
)
def test_the_commonest_level_of_a_free_factor_is_its_reference(kind, y, group_levels):
    frame, model = PEOPLE[["age", "site"]], kind(np.inf, weights={"site": 0}, tol=1e-10)
    pipeline = table_pipeline(model, group_levels=group_levels).fit(frame, y)
    by_hand = pd.get_dummies(frame).drop(columns="site_b")
    plain = kind(np.inf, tol=1e-10).fit(by_hand, y)
    assert_allclose(pipeline[-1].coef_, np.insert(plain.coef_, 2, 0), rtol=1e-4)
    assert_allclose(pipeline.predict(frame), plain.predict(by_hand), atol=1e-3)


def test_a_ratio_near_one_shows_its_digits():
    x = np.arange(200.0)
    assert " 1.0016" in str(HybridLassoGLM().fit(x[:, None], 1.0016**x).summary())


def test_pictures_keep_signs_and_label_the_largest_effects():
    pipeline = table_pipeline(group_levels=True).fit(FRAME, -Y)
    assert plot.plot_coef(pipeline).containers[0][0].get_width() < 0
    # The near copy enters first, and later gives way.
    X = np.random.default_rng(0).normal(size=(500, 4))
    y = X[:, 0] + X[:, 1] + 0.5 * X[:, 2]
    X[:, 3] = y + 0.3 * X[:, 3]
    search = ours.HybridLassoCV().fit(X, y + 0.2 * np.sin(np.arange(500)))
    lines = plot.plot_path(search, max_labels=3).lines
    labels = [line.get_label() for line in lines if line.get_label()[0] == "x"]
    assert labels == search.summary().features[:3].tolist()
    assert "x3" not in labels
    pyplot.close("all")


def test_roles_are_read_as_features_are():
    r = np.random.default_rng(0)
    frame = pd.DataFrame({"x": r.normal(size=90), "site": r.choice(["01", "02"], 90)})
    frame["span"] = pd.to_timedelta(days := r.integers(1, 365, 90), "D")
    counts = ours.table_pipeline(ours.HybridLassoGLM(), exposure="span")
    with pytest.warns(UserWarning, match="'span'.*another unit"):
        counts.fit(frame, r.poisson(days / 99)).predict(frame.assign(span=days * 864e5))
    cox = ours.table_pipeline(ours.HybridLassoCox(), strata="site")
    cox.fit(frame, np.c_[days, np.ones(90)])
    respelled = cox.predict_survival(frame.astype({"site": int}), 99)
    assert (respelled == cox.predict_survival(frame, 99)).all()
    with pytest.raises(TypeError, match="durations"):
        cox.fit(frame, pl.from_pandas(frame[["span"]].assign(event=1)))


def test_another_spelling_of_one_of_two_levels():
    marks = np.arange(90) % 2
    frame = pd.DataFrame({"paid": np.array(["No", "Yes"])[marks]})
    pipeline = ours.table_pipeline(ours.HybridLasso(np.inf)).fit(frame, marks)
    assert pipeline.predict([{"paid": True}, {"paid": 0}]).round(6).tolist() == [1, 0]
    with pytest.warns(UserWarning, match="'paid' lacks the levels"):
        pipeline.predict(frame.replace("Yes", "Y"))
