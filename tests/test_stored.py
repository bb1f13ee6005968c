"""What users stored with earlier releases.

Format 1 was written by commit 388b620, format 2 by ac79a73, and format 3 by e0b45da. The
estimators that came between the last two were also stored by bbfeed2.
"""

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


FORMAT_2 = pickle.loads((Path(__file__).parent / "stored/format_2.pickle").read_bytes())


def scores_of(model):
    names = getattr(model, "feature_names_in_", getattr(model, "feature_names", None))
    data = (
        FORMAT_2["X"] if names is None else pd.DataFrame(FORMAT_2["X"], columns=names)
    )
    return data, getattr(model, "decision_function", model.predict)(data)


@pytest.mark.parametrize("name", FORMAT_2["models"])
def test_format_2_predicts_prints_clones_and_refits(name):
    model, target, expected = FORMAT_2["models"][name]
    (data, scores), y = scores_of(model), FORMAT_2["targets"][target]
    assert_allclose(scores, expected, rtol=1e-12)
    assert repr(model).startswith(name.split(",")[0])
    assert str(model.summary()).startswith(name.split(",")[0])
    assert_allclose(scores_of(model.to_sklearn())[1], expected, rtol=1e-12)
    fresh = scores_of(clone(model).fit(data, y))[1]
    assert_allclose(scores_of(pickle.loads(pickle.dumps(model)).fit(data, y))[1], fresh)
    if name.startswith("Hybrid") and "CV" in name:  # a search may find another budget
        assert np.corrcoef(fresh.ravel(), expected.ravel())[0, 1] > 0.95
    else:
        assert_allclose(fresh, expected, atol=1e-3)


def test_format_2_paths_summaries_and_results():
    for path, expected in FORMAT_2["paths"].values():
        assert_allclose(scores_of(path)[1], expected, rtol=1e-12)
        assert repr(path).startswith("LassoPath(5 taus")
    summary, features = FORMAT_2["summary"]
    assert summary.to_frame().index.tolist() == features
    assert features[0] in repr(summary)
    assert features[0] in summary._repr_html_()
    assert FORMAT_2["result"].success


LATER = pickle.loads(
    (Path(__file__).parent / "stored/later_estimators.pickle").read_bytes()
)


@pytest.mark.parametrize("name", LATER["models"])
def test_later_estimators_predict_print_clone_and_refit(name):
    model, target, expected = LATER["models"][name]
    data, method = LATER["X"], "predict" if hasattr(model, "predict") else "transform"
    assert expected.size
    assert_allclose(getattr(model, method)(data), expected, rtol=1e-12)
    assert repr(model).startswith(name)
    for each in clone(model), pickle.loads(pickle.dumps(model)):
        fresh = getattr(each.fit(data, LATER["targets"][target]), method)(data)
        assert_allclose(
            fresh, expected, atol=(0.1 if "CV" in name else 1e-4) * expected.std()
        )


FORMAT_3 = pickle.loads((Path(__file__).parent / "stored/format_3.pickle").read_bytes())
DATA_3 = {"X": FORMAT_3["X"], "frame": pd.DataFrame(FORMAT_3["frame"])}


@pytest.mark.parametrize("name", FORMAT_3["models"])
def test_format_3_predicts_prints_clones_and_refits(name):
    model, form, target, method, expected = FORMAT_3["models"][name]
    data, last = DATA_3[form], model[-1] if form == "frame" else model
    assert_allclose(getattr(model, method)(data), expected, rtol=1e-12)
    assert type(last).__name__ in repr(model)
    assert str(last.summary()).startswith(type(last).__name__)
    # A search may find another budget.
    share = 0.3 if repr(last).startswith("Hybrid") and "CV" in repr(last) else 1e-4
    for each in clone(model), pickle.loads(pickle.dumps(model)):
        fresh = getattr(each.fit(data, FORMAT_3["targets"][target]), method)(data)
        assert_allclose(fresh, expected, atol=share * expected.std())


def test_format_3_paths_and_survival():
    for path, expected in FORMAT_3["paths"].values():
        assert_allclose(path.predict(FORMAT_3["X"]), expected, rtol=1e-12)
    model = FORMAT_3["models"]["HybridLassoCox"][0]
    found = model.predict_survival(FORMAT_3["X"], [0.5, 2])
    assert_allclose(found, FORMAT_3["survival"], rtol=1e-12)
