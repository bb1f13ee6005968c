"""Raw tables: the pipeline, and what a person reads of its model."""

import io
import pickle
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_hybridlasso import (
    HybridLasso,
    HybridLassoClassifierCV,
    HybridLassoCV,
    LassoCV,
    TableEncoder,
    hybrid_lasso_path,
    param_grid,
    plot,
    table_pipeline,
)

M = 300


def houses():
    generator = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "area": generator.uniform(4e3, 2e4, M),
            "rooms": generator.integers(1, 6, M),
            "town": generator.choice(["Ely", "Hay", "Rye", "Usk"], M),
            "door": generator.choice(["blue", "green", "red"], M),
            "garden": generator.random(M) < 0.5,
            "sold": pd.Timestamp("2020")
            + pd.to_timedelta(generator.integers(0, 900, M), "D"),
        }
    )
    days = (frame.sold - frame.sold.min()).dt.days
    y = frame.area / 100 + 60 * (frame.town == "Ely") + 30 * frame.garden + days / 10
    for k, name in enumerate(["rooms", "door", "sold"]):
        frame[name] = frame[name].mask(np.arange(M) % 40 == k)
    frame["id"], frame["nothing"] = [f"house {k}" for k in range(M)], np.nan
    return frame, (y + generator.normal(0, 5, M)).to_numpy()


FRAME, Y = houses()
TEXT = FRAME.to_csv(index=False)
FITTED = table_pipeline().fit(FRAME, Y)
NAMES = ["area", "rooms", "rooms is missing"]
NAMES += [f"town={name}" for name in ("Ely", "Hay", "Rye", "Usk")]
NAMES += [f"door={name}" for name in ("blue", "green", "red")]
NAMES += ["door is missing", "garden=True", "sold", "sold is missing"]


def test_the_model_is_that_of_a_table_encoded_by_hand():
    days = (FRAME.sold - pd.Timestamp("1970")).dt.days
    by_hand = np.column_stack(
        [
            FRAME.area,
            *(FRAME.rooms.fillna(FRAME.rooms.median()), FRAME.rooms.isna()),
            pd.get_dummies(FRAME.town),
            pd.get_dummies(FRAME.door, dummy_na=True),
            FRAME.garden,
            *(days.fillna(days.median()), days.isna()),
        ]
    ).astype(float)
    assert FITTED[-1].feature_names_in_.tolist() == NAMES
    assert_allclose(FITTED[0].transform(FRAME), by_hand)
    plain = HybridLassoCV(standardize=True, cv=KFold(shuffle=True, random_state=0))
    assert_allclose(FITTED.predict(FRAME), plain.fit(by_hand, Y).predict(by_hand))
    assert FITTED.score(FRAME, Y) > 0.98


FORMS = {
    "csv": lambda: pd.read_csv(io.StringIO(TEXT)),
    "arrow csv": lambda: pd.read_csv(io.StringIO(TEXT), dtype_backend="pyarrow"),
    "nullable": FRAME.convert_dtypes,
    "arrow": lambda: FRAME.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda: FRAME.astype(object),
    "categories": lambda: FRAME.astype({"town": "category", "door": "category"}),
    "zone": lambda: FRAME.assign(
        sold=FRAME.sold.dt.tz_localize("UTC").dt.tz_convert("Etc/GMT+5")
    ),
    "days": lambda: FRAME.assign(sold=FRAME.sold.dt.date),
    "periods": lambda: FRAME.assign(sold=FRAME.sold.dt.to_period("D")),
    "decimals": lambda: FRAME.assign(area=FRAME.area.map(Decimal)),
    "polars": lambda: pl.from_pandas(FRAME),
    "polars csv": lambda: pl.read_csv(io.StringIO(TEXT)),
    "polars types": lambda: pl.from_pandas(FRAME).with_columns(
        pl.col("town").cast(pl.Categorical), pl.col("sold").dt.replace_time_zone("UTC")
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_matrix(form):
    frame, expected = FORMS[form](), FITTED[0].transform(FRAME)
    encoder = TableEncoder().fit(frame)
    assert encoder.get_feature_names_out().tolist() == NAMES
    assert_allclose(encoder.transform(frame), expected)
    assert_allclose(FITTED[0].transform(frame), expected)


def test_new_rows_may_differ():
    expected = FITTED.predict(FRAME)
    assert_array_equal(FITTED.predict(FRAME.iloc[:, ::-1].assign(more=1)), expected)
    assert_array_equal(pickle.loads(pickle.dumps(FITTED)).predict(FRAME), expected)
    odd = FRAME[5:7].assign(town="new", door=np.nan, area=None, garden=None, sold=None)
    row = dict(zip(NAMES, FITTED[0].transform(odd)[0], strict=True))
    assert row["area"] == FRAME.area.median()
    assert {name for name in NAMES if row[name] == 1} - {"rooms"} == {
        "door is missing",
        "sold is missing",
    }
    with pytest.raises(ValueError, match=r"lacks .*'town'"):
        FITTED.predict(FRAME.drop(columns="town"))
    with pytest.raises(
        ValueError, match="'area' had numbers in training, but has 'big'"
    ):
        FITTED.predict(FRAME.assign(area="big"))
    with pytest.raises(ValueError, match="'area' has infinite"):
        FITTED.predict(FRAME.assign(area=np.inf))


def test_rare_levels_share_a_column_with_unseen_ones():
    encoder = TableEncoder().fit(pd.DataFrame({"v": list("aaabbbcd")}))
    assert encoder.get_feature_names_out().tolist() == ["v=a", "v=b", "v is rare"]
    assert_array_equal(
        encoder.transform(pd.DataFrame({"v": list("bcz")})), np.eye(3)[[1, 2, 2]]
    )


@pytest.mark.parametrize("names", [range(8), list("aabbccdd")])
def test_integer_and_repeated_names(names):
    frame = FRAME.set_axis(names, axis=1)
    assert_allclose(
        table_pipeline().fit(frame, Y).predict(frame), FITTED.predict(FRAME)
    )


@pytest.mark.parametrize(
    "write",
    ["{},5", "{}%", "${},000", " {}.5 kg", "{}", "12/1/2{:03}"],
)
def test_numbers_as_text_are_named(write):
    texts = [write.format(k % 90) if k else "?" for k in range(M)]
    with pytest.warns(UserWarning, match="Column 'share' seems to hold"):
        TableEncoder().fit(FRAME.assign(share=texts))
    TableEncoder().fit(FRAME.assign(share=pd.Categorical(texts)))


def test_other_objects():
    frame = pd.DataFrame(
        {"d": [date(1970, 1, 3), None], "t": [timedelta(2), timedelta(4)]}
    )
    assert_array_equal(TableEncoder().fit_transform(frame), [[2, 0, 2], [2, 1, 4]])
    for make in pd.DataFrame, pl.DataFrame:
        with pytest.raises(TypeError, match="'v' holds lists"):
            TableEncoder().fit(make({"v": [[1], [2]]}))
    with pytest.raises(TypeError, match="takes standardize"):
        table_pipeline(LassoCV())
    with pytest.raises(ValueError, match="HybridLassoClassifierCV"):
        table_pipeline().fit(FRAME, FRAME.town)


def test_many_levels_stay_sparse():
    codes = np.random.default_rng(0).integers(0, 500, 10_000)
    frame = pd.DataFrame({"v": codes.astype(str), "x": np.arange(10_000)}).astype(
        {"v": "category"}
    )
    pipeline = table_pipeline().fit(frame, 1.0 * (codes == 7))
    assert sparse.issparse(pipeline[0].transform(frame))
    assert pipeline[-1].summary().features[0] == "v=7"


def test_sorted_rows_and_searches():
    order = Y.argsort()
    assert table_pipeline().fit(FRAME.iloc[order], Y[order]).score(FRAME, Y) > 0.98
    assert (
        cross_val_score(table_pipeline(group_levels=True), FRAME, Y, cv=3).min() > 0.98
    )
    pipeline = table_pipeline(HybridLasso(), group_levels=True)
    search = GridSearchCV(pipeline, param_grid(pipeline, FRAME, Y, n_values=5), cv=2)
    assert search.fit(FRAME, Y).best_score_ > 0.98
    drawn = plot.plot_cv(search).lines[0].get_ydata()
    assert_allclose(drawn, search.cv_results_["mean_test_score"])
    assert plot.plot_coef(search).get_yticklabels()[0].get_text() == "area"
    pyplot.close("all")


@pytest.mark.parametrize("group_levels", [False, True])
def test_weights_name_the_columns_of_the_frame(group_levels):
    model = HybridLasso(5, weights={"town": np.inf, "door": 0, "id": 2})
    model = table_pipeline(model, group_levels=group_levels).fit(FRAME, Y)[-1]
    coefs = pd.Series(model.coef_, NAMES)
    assert not coefs.filter(like="town").any()
    assert np.count_nonzero(coefs.filter(like="door")) >= 3
    with pytest.raises(ValueError, match="twon"):
        table_pipeline(HybridLasso(weights={"twon": 1})).fit(FRAME, Y)


def test_bounds_name_them_too():
    model = HybridLasso(np.inf, bounds=({"town": -1}, {"town": 1, "area": 1e-3}))
    coefs = pd.Series(table_pipeline(model).fit(FRAME, Y)[-1].coef_, NAMES)
    assert_allclose(coefs[["area", "town=Ely", "town=Hay"]], [1e-3, 1, -1])


def test_summary_and_plots_show_groups_as_groups():
    pipeline = table_pipeline(HybridLassoCV(rule="1se"), group_levels=True).fit(
        FRAME, Y
    )
    summary = pipeline[-1].summary()
    groups = list(dict.fromkeys(summary.groups))
    assert set(groups[:4]) == {"area", "town", "sold", "garden"}
    assert (summary.groups[1:] != summary.groups[:-1]).sum() == len(groups) - 1
    assert str(summary).startswith(f"HybridLassoCV: {len(groups)} of 6 variables")
    errors = pipeline[-1].mse_path_[pipeline[-1].taus_ == pipeline[-1].tau_]
    assert f"Held-out mean squared error {errors.mean():.4g} ±" in str(summary)
    assert summary.notes == []
    ax = plot.plot_coef(pipeline)
    assert [label.get_text() for label in ax.get_yticklabels()] == groups
    by_group = summary.to_frame(full=True).groupby("group").effect.agg(np.linalg.norm)
    assert_allclose([bar.get_width() for bar in ax.containers[0]], by_group[groups])
    assert set(groups) <= {line.get_label() for line in plot.plot_path(pipeline).lines}
    pyplot.close("all")


def test_plots_draw_effects_of_unlike_columns():
    X = FRAME[["area", "garden"]].astype(float).rename(columns={"area": "$a$" * 20})
    path = hybrid_lasso_path(X, Y, standardize=True)
    line = plot.plot_path(path).lines[0]
    assert_allclose(line.get_ydata(), path.coefs[0] * X.iloc[:, 0].std(ddof=0))
    assert len(line.get_label().replace(r"\$", "$")) <= 36
    scaled = make_pipeline(StandardScaler(), HybridLassoCV()).fit(X, Y)
    assert plot.plot_coef(scaled).get_yticklabels()[1].get_text() == "garden"
    widths = [bar.get_width() for bar in plot.plot_coef(FITTED).containers[0]]
    assert_allclose(widths, FITTED[-1].summary().effects)
    for draw, wrong in [
        (plot.plot_pareto, FITTED),
        (plot.plot_convergence, FITTED[-1]),
        (plot.plot_coef, path),
        (plot.plot_cv, HybridLasso().fit(X, Y)),
        (plot.plot_path, X),
    ]:
        with pytest.raises(TypeError, match=r"got [A-Z]"):
            draw(wrong)
    pyplot.close("all")


def test_summary_names_the_positive_class_and_escapes_it():
    labels = np.where(np.median(Y) < Y, "<dear>", "<cheap>")
    summary = table_pipeline(HybridLassoClassifierCV()).fit(FRAME, labels)[-1].summary()
    assert "log odds of '<dear>' against '<cheap>'" in str(summary)
    assert "<dear>" not in summary._repr_html_()
    assert_allclose(
        summary.to_frame(full=True)["odds ratio"], np.exp(summary.coefs[:, 0])
    )


@pytest.mark.parametrize(
    ("make", "cures"),
    [
        (HybridLassoCV, ["standardize=True", "shuffle=True, random_state=0"]),
        (LassoCV, ["StandardScaler", "cv=KFold(5, shuffle=True"]),
    ],
)
def test_notes_say_what_to_type(make, cures):
    X, order = FRAME[["area", "garden"]].to_numpy(float), Y.argsort()
    notes = make().fit(X[order], Y[order]).summary().notes
    assert [cure in note for cure, note in zip(cures, notes, strict=True)] == [
        True,
        True,
    ]
    assert make().fit(X / X.std(axis=0), Y).summary().notes == []
