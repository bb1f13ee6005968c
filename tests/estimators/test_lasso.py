import cvxpy
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.datasets import load_diabetes
from sklearn.exceptions import ConvergenceWarning

from sklearn_hybridlasso import HybridBPDN, HybridLasso, Lasso
from tests.oracles import (
    basis_pursuit,
    centred,
    lasso_gap,
    regression,
    solve_with_cvxpy,
)


@pytest.mark.parametrize("shape", [(60, 12), (25, 90)])
@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("mu", [0, 3.0])
def test_matches_cvxpy(solver, shape, positive, mu):
    (m, n), (X, y) = shape, regression(*shape)
    rows, weights = np.arange(m) % 4 / 2, np.arange(n) % 5 / 2
    weights[10:] += 0.5
    model = HybridLasso(3, positive=positive, weights=weights, mu=mu, solver=solver)
    model.fit(X, y, rows)
    expected, least = solve_with_cvxpy(
        lambda z: (
            (rows @ (y - X @ z[:n] - z[n]) ** 2 + mu * cvxpy.sum_squares(z[:n])) / 2
        ),
        n + 1,
        lambda z: [weights @ cvxpy.abs(z[:n]) <= 3] + [z[:n] >= 0] * positive,
    )
    objective = (
        rows @ (y - model.predict(X)) ** 2 + mu * model.coef_ @ model.coef_
    ) / 2
    assert_allclose(objective, least, rtol=1e-6)
    assert objective - model.dual_gap_ <= least * (1 + 1e-7)
    assert_allclose(np.r_[model.coef_, model.intercept_], expected, atol=5e-3)
    assert_allclose(model.tau_, 3)


def test_diabetes_as_published_by_efron_and_others(solver):
    X, y = load_diabetes(return_X_y=True, as_frame=True)
    model = HybridLasso(1000, solver=solver).fit(X, y)
    assert list(model.feature_names_in_[model.coef_ != 0]) == ["bmi", "bp", "s3", "s5"]
    assert round(model.set_params(tau=np.inf).fit(X, y).tau_) == 3460


@pytest.mark.parametrize("shape", [(60, 12), (25, 90)])
@pytest.mark.parametrize("tau", [0, 0.1, 3, 8.5])
def test_tau_sigma_and_alpha_name_the_same_model(shape, tau):
    X, y = regression(*shape)
    rows = np.arange(len(y)) % 3 + 0.5
    first = HybridLasso(tau).fit(X, y, rows)
    for model in HybridBPDN(first.sigma_), Lasso(first.alpha_), HybridLasso(first.tau_):
        model.fit(X, y, rows)
        assert_allclose(model.coef_, first.coef_, atol=1e-9)
        for name in "tau_", "sigma_", "alpha_":
            assert_allclose(getattr(model, name), getattr(first, name), atol=1e-8)


def test_least_squares_round_trips_too():
    X, y = regression(60, 12)
    first = HybridLasso(np.inf).fit(X, y)
    for model in HybridBPDN(first.sigma_), Lasso(first.alpha_), HybridLasso(first.tau_):
        assert_allclose(model.fit(X, y).coef_, first.coef_, atol=1e-6)


def test_uncertified_fit_warns_once_and_keeps_an_honest_gap(solver):
    X, y = regression(40, 90)
    with pytest.warns(
        ConvergenceWarning, match="duality gap of .* Raise max_iter"
    ) as caught:
        model = HybridLasso(9, max_iter=2, solver=solver).fit(X, np.c_[y, -y])
    assert [warning.filename for warning in caught] == [__file__]
    assert model.n_iter_ == [2, 2]
    A, b = centred(X, y)
    objective, least = (
        lasso_gap(A, b, x, 9)[0]
        for x in (model.coef_[0], HybridLasso(9).fit(X, y).coef_)
    )
    assert objective - model.dual_gap_[0] <= least < objective < b @ b / 2


CHANGES = {
    "data": lambda X, y: regression(40, 25, seed=1),
    "scale": lambda X, y: (X * 1e9, y),
    "shape": lambda X, y: (X[:, :9], y),
    "targets": lambda X, y: (X, np.c_[y, -y]),
    "dtype": lambda X, y: (X.astype(np.float32), y),
}


@pytest.mark.parametrize("change", [*CHANGES, "smaller", "larger", "positive"])
@pytest.mark.parametrize("name", ["tau", "sigma", "alpha"])
def test_warm_start_equals_a_cold_fit(solver, change, name):
    model = {
        "tau": HybridLasso(5, solver=solver, tol=1e-10),
        "sigma": HybridBPDN(0.9, relative=True, solver=solver, tol=1e-10),
        "alpha": Lasso(0.5),
    }[name]
    X, y = regression()
    earlier = model.set_params(warm_start=True).fit(X, y).coef_
    copy = earlier.copy()
    if change in CHANGES:
        X, y = CHANGES[change](X, y)
    elif change == "positive":
        model.set_params(positive=True)
    else:
        model.set_params(
            **{name: getattr(model, name) * (0.5 if change == "smaller" else 1.1)}
        )
    cold = clone(model).fit(X, y).coef_
    assert_allclose(model.fit(X, y).coef_, cold, atol=1e-5 * np.abs(cold).max())
    assert_array_equal(earlier, copy)


def test_warm_start_saves_iterations(solver):
    X, y = regression(40, 90)
    for model in (
        HybridLasso(8, solver=solver),
        HybridBPDN(3, solver=solver),
        Lasso(0.1),
    ):
        cold = model.set_params(warm_start=True).fit(X, y).n_iter_
        assert model.fit(X, y).n_iter_ < cold / 2


def test_verbose_levels(capsys):
    for verbose in range(3):
        model = HybridLasso(3, verbose=verbose).fit(*regression())
        lines = capsys.readouterr().out.splitlines()
        assert len(lines) == [0, 1, 1 + model.n_iter_][verbose]


@pytest.mark.parametrize("shape", [(15, 40), (30, 200)])
@pytest.mark.parametrize("slack", [1.01, 10, np.inf])
def test_slack_budget_on_wide_data_gives_the_interpolant_of_least_norm(shape, slack):
    X, y = regression(*shape)
    expected = basis_pursuit(*centred(X, y))
    tau = slack * np.abs(expected).sum()
    path = HybridLasso.path(X, y, taus=np.r_[np.linspace(0, 8, 9), tau, 2 * tau])
    for coef in (
        HybridLasso(tau).fit(X, y).coef_,
        Lasso(0).fit(X, y).coef_,
        *path.coefs.T[-2:],
    ):
        assert_allclose(coef, expected, atol=1e-7)
