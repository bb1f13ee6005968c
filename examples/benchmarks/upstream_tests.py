"""Run the installed scikit-learn's coordinate-descent tests with our drop-ins.

python examples/benchmarks/upstream_tests.py
"""

import sys
import tempfile
from contextlib import chdir

import pytest
from sklearn import linear_model

import sklearn_hybridlasso

MODULES = ["test_coordinate_descent", "test_sparse_coordinate_descent"]


class Tally:
    """Records the outcome of each case that fails, or that calls into this package."""

    def __init__(self):
        self.outcomes = {}

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item):
        calls = []

        def watch(frame, *_):
            if frame.f_globals.get("__name__", "").startswith("sklearn_hybridlasso"):
                calls.append(frame)
                sys.setprofile(None)

        self.outcomes[item] = False
        sys.setprofile(watch)
        try:
            yield
        finally:
            sys.setprofile(None)
        self.outcomes[item] = True
        if not calls:
            del self.outcomes[item]


if __name__ == "__main__":
    for name in set(sklearn_hybridlasso.__all__) & set(linear_model.__all__):
        setattr(linear_model, name, getattr(sklearn_hybridlasso, name))
    tally, modules = Tally(), [f"sklearn.linear_model.tests.{each}" for each in MODULES]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):  # without our settings
        pytest.main(["-q", "--tb=line", "--pyargs", *modules], plugins=[tally])
    print(f"{sum(tally.outcomes.values())} of {len(tally.outcomes)} cases pass.")
