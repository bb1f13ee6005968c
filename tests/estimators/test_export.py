import numpy as np
import pytest
from numpy.testing import assert_allclose

import sklearn_hybridlasso as ours
from tests.oracles import regression

X, y = regression(60, 8)
MODELS = [
    (ours.HybridLasso(3, standardize=True), y),
    (ours.HybridLasso(3, multi_task=True), np.c_[y, X[:, 0]]),
    (ours.HybridBPDN(), y),
    (ours.HybridLassoCV(), y),
    (ours.Lasso(0.1), y),
    (ours.ElasticNetCV(), y),
    (ours.MultiTaskLasso(0.1), np.c_[y, X[:, 0]]),
    (ours.HybridLassoClassifier(3), 1 * (y > np.median(y))),
    (ours.HybridLassoClassifierCV(8), np.argsort(np.argsort(y)) // 20),
]


@pytest.fixture(params=MODELS, ids=lambda case: repr(case[0]))
def model(request):
    return request.param[0].fit(X, request.param[1])


def test_round_trip_through_skops(model):
    io = pytest.importorskip("skops.io")
    loaded = io.loads(io.dumps(model.to_sklearn()))  # with nothing untrusted in it
    assert type(loaded).__module__.startswith("sklearn.")
    assert_allclose(loaded.predict(X), model.predict(X))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_export_to_onnx(model):
    # It cannot be imported beside a scikit-learn that is newer than it knows.
    skl2onnx = pytest.importorskip("skl2onnx", exc_type=ImportError)
    runtime = pytest.importorskip("onnxruntime")
    rows = X.astype(np.float32)
    graph = skl2onnx.to_onnx(model.to_sklearn(), rows).SerializeToString()
    predictions = runtime.InferenceSession(graph).run(None, {"X": rows})[0]
    assert_allclose(predictions.ravel(), model.predict(X).ravel(), atol=1e-4)
