"""Every estimator, in each of scikit-learn's calls, under each of its global settings.

A call returns what it found, and what plain fits under the default settings must give.
"""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.ensemble import (
    BaggingClassifier,
    BaggingRegressor,
    StackingClassifier,
    StackingRegressor,
)
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.inspection import partial_dependence, permutation_importance
from sklearn.model_selection import GridSearchCV, KFold, cross_validate
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer

import sklearn_hybridlasso as ours
from tests.random_tables import draw

GENERATOR = np.random.default_rng(0)
NUMBERS = pd.DataFrame(GENERATOR.normal(size=(90, 5)), columns=list("abcde"))
TABLE = NUMBERS.assign(town=np.resize(list("uvw"), 90))
MANY_LEVELS = NUMBERS[["a", "b"]].assign(town=np.resize(list("klmnopqrstuv"), 90))
SIGNAL = (NUMBERS.a + NUMBERS.b / 2).to_numpy()
AMOUNTS = SIGNAL + 0.5 * GENERATOR.normal(size=90)
TARGETS = {
    "Classifier": np.where(AMOUNTS > 0, "yes", "no"),
    "GLM": draw(GENERATOR, "poisson", SIGNAL),
    "Cox": draw(GENERATOR, "efron", SIGNAL),
    "MultiTask": np.c_[AMOUNTS, 1 - AMOUNTS],
}
ARGUMENTS = {"cv": 2, "taus": 8, "alphas": 8, "alpha": 0.1, "n_pairs": 4}
ARGUMENTS |= {"random_state": 0}
SETTINGS = [
    {"enable_metadata_routing": routing, "transform_output": output}
    for routing, output in product([False, True], ["default", "pandas", "polars"])
]
FOLDS = KFold(2)


def make(name, **more):
    model = getattr(ours, name)(**more)
    own = {k: v for k, v in ARGUMENTS.items() if k in model.get_params()}
    y = next((y for kind, y in TARGETS.items() if kind in name), AMOUNTS)
    return model.set_params(**own), y


def cases():
    for name in ours.__all__:
        if hasattr(getattr(ours, name), "fit") and name not in (
            "TablePipeline",
            "TableTerms",
        ):
            yield name, (*make(name), TABLE if name == "TableEncoder" else NUMBERS)
    model, y = make("HybridLassoClassifierCV", scoring="roc_auc")
    yield "with a scorer", (model, y, NUMBERS)
    for family in "huber", "quantile", "gaussian":
        yield family, (make("HybridLassoGLMCV", family=family)[0], AMOUNTS, NUMBERS)
    late = np.c_[TARGETS["Cox"][:, 0] / 3, TARGETS["Cox"]]
    yield "late entry", (make("HybridLassoCoxCV")[0], late, NUMBERS)
    kinds = ["CV", "ClassifierCV", "GLM", "Cox"]
    for name in [*(f"HybridLasso{kind}" for kind in kinds), "StabilitySelection"]:
        model, y = make(name)
        yield f"table of {name}", (ours.table_pipeline(model), y, TABLE)
        grouped = ours.table_pipeline(model, group_levels=True)
        yield f"sparse table of {name}", (grouped, y, MANY_LEVELS)


def output(model, X):
    names = "decision_function", "predict", "transform"
    return array(getattr(model, next(n for n in names if hasattr(model, n)))(X))


def array(values):
    return values.toarray() if hasattr(values, "toarray") else np.asarray(values)


def plain(model, X, y):
    with config_context(**SETTINGS[0]):
        return clone(model).fit(X, y)


def plain_output(model, X, y):
    with config_context(**SETTINGS[0]):
        return output(plain(model, X, y), X)


def alone(model, X, y):
    return output(model.fit(X, y), X), plain_output(model, X, y)


def in_a_pipeline(model, X, y):
    first = ColumnTransformer(
        [], remainder="passthrough", verbose_feature_names_out=False
    )
    if X is not NUMBERS:  # whose text would turn every column into objects
        first = FunctionTransformer(feature_names_out="one-to-one")
    outer = make_pipeline(first, model)
    return output(outer.fit(X, y), X), plain_output(model, X, y)


def in_a_column_transformer(model, X, y):
    outer = ColumnTransformer([("part", model, list(X))])
    return output(outer.fit(X, y), X), plain_output(model, X, y)


def grid_search(model, X, y):
    outer = GridSearchCV(model, {}, cv=FOLDS, error_score="raise")
    return output(outer.fit(X, y), X), plain_output(model, X, y)


def cross_validation(model, X, y):
    found = cross_validate(model, X, y, cv=FOLDS, params={}, error_score="raise")[
        "test_score"
    ]
    with config_context(**SETTINGS[0]):
        each = [(plain(model, X.iloc[a], y[a]), b) for a, b in FOLDS.split(X)]
        return found, [fitted.score(X.iloc[b], y[b]) for fitted, b in each]


def behind_any_encoder(wrap, model):
    if not isinstance(model, Pipeline):
        return make_pipeline(wrap(model))
    return make_pipeline(model[0], wrap(model[-1]))


def coefs_of(model):
    last = model[-1] if isinstance(model, Pipeline) else model
    return np.abs(np.atleast_2d(last.coef_)).sum(axis=0)


def select_from_model(model, X, y):
    outer = behind_any_encoder(SelectFromModel, model).fit(X, y)
    sizes = coefs_of(plain(model, X, y))
    is_used = sizes > (sizes.mean() if "ElasticNet" in repr(model) else 0)  # its rule
    assert output(outer, X).shape == (len(X), is_used.sum())
    return outer[-1].get_support(), is_used


def recursive_elimination(model, X, y):
    outer = RFE(model, n_features_to_select=2).fit(X, y)
    # With frames for output, its own `predict` warns about names, for any estimator.
    kept = array(outer.transform(X))
    if hasattr(outer.estimator_, "feature_names_in_"):  # from scikit-learn 1.10
        kept = X[outer.get_feature_names_out()]
    return output(outer.estimator_, kept), plain_output(model, X[["a", "b"]], y)


def stacking(model, X, y):
    kind = StackingClassifier if is_classifier(model) else StackingRegressor
    more = {"stack_method": "decision_function"} if is_classifier(model) else {}
    outer = kind([("part", model)], cv=2, **more).fit(X, y)
    return array(outer.transform(X))[:, 0], plain_output(model, X, y)


def bagging(model, X, y):
    kind = BaggingClassifier if is_classifier(model) else BaggingRegressor
    outer = kind(model, n_estimators=1, bootstrap=False, random_state=0).fit(X, y)
    (member,), (columns,) = outer.estimators_, outer.estimators_features_
    # It seeds its members anew.
    return output(outer, X), plain_output(member, X.iloc[:, columns], y)


def calibration(model, X, y):
    outer = CalibratedClassifierCV(model, cv=2, ensemble=False).fit(X, y)
    scores = plain_output(model, X, y)
    return np.diff(outer.predict_proba(X)[scores.argsort(), 1]) >= 0, True


def transformed_target(model, X, y):
    outer = TransformedTargetRegressor(
        model, func=lambda y: 2 * y, inverse_func=lambda y: y / 2
    )
    return output(outer.fit(X, y), X), plain_output(model, X, 2 * y) / 2


def importances(model, X, y):
    options = {"n_repeats": 1, "random_state": 0}
    found = permutation_importance(model.fit(X, y), X, y, **options).importances
    assert found.argmax() == 0
    with config_context(**SETTINGS[0]):
        expected = permutation_importance(plain(model, X, y), X, y, **options)
    return found, expected.importances


def dependence(model, X, y):
    found = partial_dependence(model.fit(X, y), X, ["a"], grid_resolution=3)
    with config_context(**SETTINGS[0]):
        fitted = plain(model, X, y)
        each = [X.assign(a=value) for value in found.grid_values[0]]
        if is_classifier(model):
            return found.average[0], [
                fitted.predict_proba(Z)[:, 1].mean() for Z in each
            ]
        return found.average.T.squeeze(), [fitted.predict(Z).mean(axis=0) for Z in each]


def calls_for(model, y, X):
    yield from (alone, in_a_pipeline)
    if not hasattr(model, "predict"):
        yield in_a_column_transformer
        return
    yield from (grid_search, cross_validation, select_from_model, importances)
    yield from [recursive_elimination] * (X is NUMBERS and "Cox" not in repr(model))
    yield from [calibration] * is_classifier(model)
    yield from [transformed_target] * is_regressor(model)
    if is_regressor(model) or is_classifier(model):
        yield dependence
        yield from [stacking, bagging] * (y.ndim == 1)


@pytest.mark.parametrize(
    ("call", "model", "y", "X"),
    [
        pytest.param(call, *case, id=f"{name}-{call.__name__}")
        for name, case in cases()
        for call in calls_for(*case)
    ],
)
def test_each_call_gives_the_plain_result(call, model, y, X):
    for settings in SETTINGS:
        with config_context(**settings):
            found, expected = call(clone(model), X, y)
        assert np.size(found)
        assert_allclose(found, expected, atol=2e-3, err_msg=str(settings))
