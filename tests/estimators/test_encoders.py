"""Names, frames and groups, behind our encoder and scikit-learn's."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import config_context
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.feature_extraction import DictVectorizer
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.metrics import get_scorer
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import (
    FunctionTransformer,
    KBinsDiscretizer,
    OneHotEncoder,
    PolynomialFeatures,
    StandardScaler,
    TargetEncoder,
)

import sklearn_hybridlasso as ours
from sklearn_hybridlasso import TableEncoder, encoded_groups, table_pipeline
from sklearn_hybridlasso._tables import layout
from tests.estimators.test_meta import AMOUNTS, MANY_LEVELS, NUMBERS, TABLE, TARGETS

PAIR = NUMBERS[["a", "b"]].set_axis(["q", "q_1"], axis=1)
HOLED = PAIR.mask(np.eye(90, 2, -1) * [0, 1] > 0)
CODES = (PAIR > 0).astype(str)
TEXTS = PAIR.assign(text=np.resize(["red fox", "red hen"], 90))


def widened(X):
    return np.c_[X, X**2]


def swapped(X):
    return X.iloc[:, ::-1]


class Doubler(TransformerMixin, BaseEstimator):
    """It names its outputs by itself."""

    def fit(self, X, y=None):
        self.feature_names_in_, self.n_features_in_ = np.array(list(X)), X.shape[1]
        self.names_ = [f"{name}_{k}" for name in X for k in range(2)]
        return self

    def get_feature_names_out(self, input_features=None):
        return self.names_


@pytest.mark.parametrize(
    ("transformer", "X", "labels"),
    [
        (TableEncoder(), TABLE, "a b c d e town town town"),
        (TableEncoder(), HOLED, "q q_1 q_1"),
        (
            make_union(StandardScaler(), "drop", OneHotEncoder()),
            PAIR > 0,
            "q q_1 q q q_1 q_1",
        ),
        (SimpleImputer(add_indicator=True), HOLED, "q q_1 q_1"),
        (KNNImputer(add_indicator=True), HOLED, "q q_1 q_1"),
        (TargetEncoder(), CODES, "q q q q_1 q_1 q_1"),
        (KBinsDiscretizer(2, strategy="uniform"), PAIR, "q q q_1 q_1"),
        (make_pipeline("passthrough", OneHotEncoder()), CODES, "q q q_1 q_1"),
        (FunctionTransformer(np.exp), PAIR, "q q_1"),
        (FunctionTransformer(lambda X: X - X.mean()), PAIR, "q q_1"),
        (
            FunctionTransformer(lambda X: X.apply(lambda c: c.str.lower())),
            CODES,
            "q q_1",
        ),
        (
            make_pipeline(FunctionTransformer(swapped), OneHotEncoder()),
            CODES,
            "q_1 q_1 q q",
        ),
        (
            make_pipeline(FunctionTransformer(pd.get_dummies), StandardScaler()),
            TABLE[["town", "a"]],
            "a town town town",
        ),
        (OneHotEncoder(feature_name_combiner=lambda _, c: c), CODES, "q q q_1 q_1"),
        (FrozenEstimator(OneHotEncoder().fit(CODES)), CODES, "q q q_1 q_1"),
        (DictVectorizer(), TABLE[["a", "town"]].to_dict("records"), "a town town town"),
        (Doubler(), NUMBERS[["a", "b"]], "a a b b"),
        (TfidfVectorizer(), TEXTS.text, "x0 x0 x0"),
        (
            make_column_transformer(
                (TfidfVectorizer(), "text"), ("passthrough", ["q"])
            ),
            TEXTS,
            "text text text q",
        ),
        (
            make_column_transformer((FunctionTransformer(widened), ["q_1"])),
            PAIR,
            "q_1 q_1",
        ),
        (
            make_column_transformer((PCA(1), slice("a", "b")), (PCA(1), [2, 3])),
            NUMBERS,
            "pca0 pca-2__pca0",
        ),
    ],
)
def test_groups_are_right(transformer, X, labels):
    fitted = clone(transformer).fit(X, np.arange(90) % 3)
    assert encoded_groups(fitted).tolist() == labels.split()


def test_a_product_is_a_variable_of_its_own():
    labels = encoded_groups(PolynomialFeatures(include_bias=False).fit(PAIR))
    assert labels.tolist() == ["q", "q_1", "q", "q q_1", "q_1"]


@pytest.mark.parametrize(
    "transformer",
    [
        FunctionTransformer(widened).fit(PAIR),
        make_pipeline(FunctionTransformer(widened), StandardScaler()).fit(PAIR),
        make_column_transformer((FunctionTransformer(widened), [0, 1])).fit(PAIR),
        FunctionTransformer(swapped).fit(PAIR),
        FunctionTransformer(pd.get_dummies).fit(CODES),
        FunctionTransformer(pd.get_dummies).fit(CODES[["q"]]),
        make_union(FunctionTransformer(lambda X: X[["q_1"]]), StandardScaler()).fit(
            PAIR
        ),
        make_pipeline(FunctionTransformer(np.fliplr), StandardScaler()).fit(PAIR),
        Doubler().fit(PAIR),
        "passthrough",
    ],
)
def test_or_it_says_that_it_cannot_tell(transformer):
    with pytest.raises(ValueError, match="cannot tell"):
        encoded_groups(transformer)


@pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])
@pytest.mark.parametrize("X", [TABLE, MANY_LEVELS], ids=["dense", "sparse"])
def test_a_pipeline_that_passes_frames_keeps_its_variables(library, X):
    X = X.set_axis(X.index[::-1])
    usual = table_pipeline(ours.HybridLasso(weights={"town": 0}), group_levels=True)
    framed = clone(clone(usual).set_output(transform=library.__name__)).fit(X, AMOUNTS)
    encoded = framed[0].transform(X)
    assert type(encoded) is library.DataFrame
    assert list(encoded.columns) == list(framed[:-1].get_feature_names_out())
    assert library is pl or encoded.index.equals(X.index)
    assert_allclose(framed.predict(X), usual.fit(X, AMOUNTS).predict(X), atol=1e-3)
    assert "town" in framed[-1].summary().groups


def test_a_huge_sparse_encoding_stays_sparse(monkeypatch):
    monkeypatch.setattr(layout, "MAX_FRAME", 100)
    with config_context(transform_output="pandas"):
        pipeline = table_pipeline(ours.StabilitySelection(n_pairs=5))
        assert "a" in pipeline.fit_transform(MANY_LEVELS, AMOUNTS)
        assert sparse.issparse(pipeline[0].transform(MANY_LEVELS))


def test_names_in_and_out():
    pipeline = table_pipeline(ours.HybridLasso()).fit(TABLE, AMOUNTS)
    assert pipeline.feature_names_in_.tolist() == list(TABLE)
    with pytest.raises(ValueError, match="input_features"):
        pipeline[0].get_feature_names_out(list("uvwxyz"))
    pipeline.fit(TABLE[["a", "town"]].to_numpy(), AMOUNTS)
    assert not hasattr(pipeline, "feature_names_in_")
    names = pipeline[0].get_feature_names_out(["age", "city"]).tolist()
    assert names == ["age", "city=u", "city=v", "city=w"]


@pytest.mark.parametrize(
    "model",
    [ours.HybridLasso(n_nonzero_coefs=1), ours.StabilitySelection(n_selected=1)],
)
def test_a_summary_takes_names(model):
    pipeline = make_pipeline(PolynomialFeatures(), model).fit(
        NUMBERS, NUMBERS.a * NUMBERS.c
    )
    names = pipeline[:-1].get_feature_names_out()
    assert model.summary(feature_names=names).features.tolist() == ["a c"]
    with pytest.raises(ValueError, match="21 names"):
        model.summary(names[1:])


def test_routing_can_be_read_while_it_is_off():
    routing = ours.HybridLassoCV(scoring=get_scorer("r2")).get_metadata_routing()
    assert routing.consumes("fit", ["sample_weight"]) == {"sample_weight"}


def test_the_warning_about_a_dropped_offset_says_what_works():
    y, offset = TARGETS["GLM"], NUMBERS.b.to_numpy()
    pipeline = table_pipeline(ours.HybridLassoGLM()).fit(TABLE, y, model__offset=offset)
    with pytest.warns(UserWarning, match=r"pipeline\[-1\].score"):
        dropped = pipeline.score(TABLE, y, offset=offset)
    assert (
        pipeline[-1].score(pipeline[:-1].transform(TABLE), y, offset=offset) != dropped
    )
