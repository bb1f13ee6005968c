"""What users stored with earlier releases. Format 1 was written by commit 388b620."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from sklearn_hybridlasso import Status, minimize

STORED = pickle.loads((Path(__file__).parent / "stored/format_1.pickle").read_bytes())
X, y, MODELS = STORED["X"], STORED["y"], STORED["models"]


def data_of(model):
    names = getattr(model, "feature_names_in_", getattr(model, "feature_names", None))
    return X if names is None else pd.DataFrame(X, columns=names)


@pytest.mark.parametrize("name", MODELS)
def test_predicts_and_prints(name):
    model, predictions = MODELS[name]
    assert_allclose(model.predict(data_of(model)), predictions, rtol=1e-12)
    assert repr(model).startswith(name.split(",")[0])


@pytest.mark.parametrize("name", sorted(MODELS.keys() - {"LassoPath"}))
def test_clones_and_refits(name):
    model, predictions = MODELS[name]
    data, targets = data_of(model), y if predictions.ndim == 1 else np.c_[y, -2 * y]
    fresh = clone(model).fit(data, targets).predict(data)
    refitted = pickle.loads(pickle.dumps(model)).fit(data, targets).predict(data)
    assert_allclose(refitted, fresh, atol=1e-8)
    # These two choose their own point on the curve, and may find a better one.
    if name == "HybridBPDN, auto":  # format 1 fitted too loosely
        assert 0 < np.linalg.norm(fresh - y) < np.linalg.norm(predictions - y)
    else:
        atol = 0.2 * y.std() if name == "HybridLassoCV" else 1e-5
        assert_allclose(fresh, predictions, atol=atol)


def test_results_and_domains():
    other = STORED["other"]
    assert other["Result"].status is Status.CONVERGED
    for name, expected in ("L1Ball", 2), ("Box", 1), ("Simplex", 2):
        found = minimize(lambda x: ((x - 5) @ (x - 5), 2 * (x - 5)), [0], other[name])
        assert_allclose(found.x, [expected])
