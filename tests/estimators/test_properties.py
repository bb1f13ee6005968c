"""What must hold on any problem. `--hypothesis-profile=long` tries many more."""

from dataclasses import replace

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone

from tests.random_problems import fault, fit, make_estimator, random_case

seeds = st.integers(0, 2**32 - 1)
forms = st.sampled_from(["tau", "sigma", "alpha"])


def small_case(seed):
    case = random_case(seed, largest=30, scales=False)
    return replace(case, level=min(case.level, 0.9))


def assert_same_optimum(model, case, other, other_case, y_unit=1.0, norm_unit=1.0):
    """The residual's norm is unique, even where the coefficients are not."""
    assume(not fit(model, case))
    assume(not fit(other, other_case))
    A, b = case.system
    size, slope = np.linalg.norm(b), np.abs(A.T @ b).max()
    assert_allclose(other.sigma_ / y_unit, model.sigma_, atol=3e-3 * size)
    if not hasattr(model, "tau"):
        # Next to the empty model the tolerances fix the norm only to about 1e-4 of its
        # natural unit, ‖b‖² / slope: the gap is second order in it there.
        unit = size**2 / slope if slope and case.level < 1e-3 else 1e-5 * size
        slack = 1e-4 * unit
        if hasattr(model, "sigma") and model.alpha_ > 0:
            # The residual may exceed sigma by tol, which buys this much of the norm.
            rows = len(b) if case.sample_weight is None else case.sample_weight.sum()
            slack += 2 * model.tol * model.sigma**2 / (model.alpha_ * rows)
        assert_allclose(other.tau_ / norm_unit, model.tau_, rtol=3e-3, atol=slack)


@given(seeds, forms)
def test_answer_is_right_or_there_was_a_warning(seed, form):
    case = random_case(seed)
    model = make_estimator(case, form)
    assert fit(model, case) or fault(model, case) is None


@given(seeds, st.sampled_from(["tau", "sigma"]), st.sampled_from(["spg", "hybrid"]))
def test_solvers_agree(seed, form, solver):
    case = small_case(seed)
    other = make_estimator(case, form, solver).set_params(max_iter=5000)
    assert_same_optimum(make_estimator(case, form), case, other, case)
    assert fault(other, case) is None


@given(seeds, forms, st.integers(-8, 8), st.integers(-8, 8))
def test_scaling(seed, form, x_power, y_power):
    case, x_unit, y_unit = small_case(seed), 10.0**x_power, 10.0**y_power
    scaled = replace(case, X=case.X * x_unit, y=case.y * y_unit, mu=case.mu * x_unit**2)
    model = make_estimator(case, form)
    unit = {"tau": y_unit / x_unit, "sigma": y_unit, "alpha": x_unit * y_unit}[form]
    other = make_estimator(scaled, form).set_params(
        **{form: getattr(model, form) * unit}
    )
    assert_same_optimum(model, case, other, scaled, y_unit, y_unit / x_unit)


@given(seeds, forms, st.booleans())
def test_permuting_and_duplicating_columns(seed, form, duplicate):
    case = replace(small_case(seed), mu=0.0)
    n = case.X.shape[1]
    columns = np.random.default_rng(seed).permutation(n + duplicate * (n // 2 + 1)) % n
    weights = None if case.weights is None else case.weights[columns]
    changed = replace(case, X=case.X[:, columns], weights=weights)
    model = make_estimator(case, form)
    other = (
        clone(model) if form == "alpha" else clone(model).set_params(weights=weights)
    )
    assert_same_optimum(model, case, other, changed)


@given(seeds, forms)
def test_whole_weights_repeat_rows(seed, form):
    case = small_case(seed)
    counts = (np.arange(len(case.y)) + 1) % 3
    weighted = replace(case, sample_weight=counts)
    repeated = replace(
        case,
        X=case.X.repeat(counts, axis=0),
        y=case.y.repeat(counts),
        sample_weight=None,
    )
    model = make_estimator(weighted, form)
    assert_same_optimum(model, weighted, clone(model), repeated)
