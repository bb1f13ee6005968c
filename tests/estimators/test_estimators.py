"""The estimators where people put them."""

import io
import pickle
import pickletools

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator
from sklearn.base import clone
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.ensemble import StackingRegressor
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.inspection import permutation_importance
from sklearn.model_selection import cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import sklearn_hybridlasso as ours
from sklearn_hybridlasso import (
    HybridLasso,
    hybrid_lasso_path,
    solve_lasso,
)
from tests.forms import estimators
from tests.oracles import regression

X, y = regression(90, 8)
each_estimator = pytest.mark.parametrize("model", estimators(), ids=repr)


@parametrize_with_checks(
    [
        getattr(ours, name)(
            **({"cv": 3} if "CV" in name else {"n_pairs": 2} if "Stab" in name else {})
        )
        for name in ours.__all__
        # These take other data, and have their checks beside their own tests.
        if hasattr(getattr(ours, name), "fit")
        and not name.startswith(("Table", "HybridLassoCox"))
    ],
    expected_failed_checks=lambda estimator: {
        f"check_sample_weight_equivalence_on_{form}_data": "Repeats of a row may part."
        for form in ("dense", "sparse")
        if isinstance(estimator, ours.StabilitySelection)
    },
)
@pytest.mark.filterwarnings("ignore:No features were selected")
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@each_estimator
def test_pipeline_with_a_column_transformer(model):
    frame = pd.DataFrame({"size": X[:, 0], "kind": np.resize(list("abc"), 90)})
    target = X[:, 0] + 3 * (frame["kind"] == "b")
    columns = ColumnTransformer(
        [("scale", StandardScaler(), ["size"]), ("code", OneHotEncoder(), ["kind"])]
    )
    pipeline = make_pipeline(columns, model).fit(frame, target)
    assert list(columns.get_feature_names_out()[model.coef_ > 0]) == [
        "scale__size",
        "code__kind_b",
    ]
    assert cross_validate(pipeline, frame, target)["test_score"].mean() > 0.6


@each_estimator
def test_feature_selection(model):
    selector = SelectFromModel(model).fit(X, y)
    assert_array_equal(selector.get_support(), selector.estimator_.coef_ != 0)
    assert RFE(model, n_features_to_select=3).fit(X, y).support_[0]
    importances = permutation_importance(model.fit(X, y), X, y, random_state=0)
    assert_array_equal(importances.importances_mean != 0, model.coef_ != 0)


@each_estimator
def test_meta_estimators(model):
    shifted = TransformedTargetRegressor(
        model, transformer=StandardScaler(with_std=False)
    )
    assert_allclose(shifted.fit(X, y).predict(X), model.fit(X, y).predict(X))
    stack = StackingRegressor([("sparse", model)], final_estimator=HybridLasso(np.inf))
    assert stack.fit(X, y).score(X, y) > 0.7


def lambdas():
    return LinearOperator(X.shape, lambda x: X @ x, lambda r: r @ X)


def stored_things():
    fitted = [model.fit(lambdas(), y) for model in estimators()]
    return [*fitted, hybrid_lasso_path(lambdas(), y, taus=5)]


@pytest.mark.parametrize(
    "thing", stored_things(), ids=lambda thing: type(thing).__name__
)
def test_storage_holds_only_plain_results(thing):
    buffer = io.BytesIO()
    joblib.dump(thing, buffer)
    for copy in (
        pickle.loads(pickle.dumps(thing)),
        joblib.load(io.BytesIO(buffer.getvalue())),
    ):
        assert_array_equal(copy.predict(X), thing.predict(X))
    for value in vars(thing).values():
        assert isinstance(value, np.ndarray | np.generic | int | float | str | None)
        assert len(X) not in np.shape(value)
    if hasattr(thing, "fit"):
        assert not hasattr(clone(thing), "coef_")


def test_pickles_name_only_the_public_module():
    stored = pickle.dumps([*stored_things(), solve_lasso(X, y, 1)])
    words = {word for _, word, _ in pickletools.genops(stored) if isinstance(word, str)}
    assert {word for word in words if "hybridlasso" in word} == {"sklearn_hybridlasso"}


@each_estimator
def test_same_call_gives_the_same_bits(model):
    data = regression(40, 200)
    assert pickle.dumps(clone(model).fit(*data)) == pickle.dumps(
        clone(model).fit(*data)
    )


@each_estimator
def test_interrupted_fit_leaves_the_last_one(model):
    def interrupt(_):
        raise KeyboardInterrupt

    before = model.fit(X, y).predict(X)
    with pytest.raises(KeyboardInterrupt):
        model.fit(LinearOperator((90, 3), interrupt, interrupt, dtype=float), y)
    assert_array_equal(model.predict(X), before)
