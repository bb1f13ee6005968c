"""Every route through the one driver, picked by name, gives the same certified path."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from sklearn_hybridlasso._core.design import Design, FamilyDesign, Sample
from sklearn_hybridlasso._core.drivers.path import Path
from sklearn_hybridlasso._core.duality import budgets, penalties
from sklearn_hybridlasso._core.engine import Workload
from sklearn_hybridlasso._core.families.binomial import Binomial
from sklearn_hybridlasso._core.options import Options
from sklearn_hybridlasso._core.problem import UserNorm
from sklearn_hybridlasso._core.result import Status
from sklearn_hybridlasso._core.working_set import (
    factor,
    group_factor,
    iteration,
    newton,
)
from sklearn_hybridlasso._core.working_set.look_ahead import LookAhead
from tests.oracles import regression

X, y = regression(50, 90, noise=2)
X, LABELS, TAUS = X - X.mean(axis=0), np.arange(90) // 3, np.linspace(0, 2.5, 12)
METHODS = {
    "factor": [factor.Factor, group_factor.GroupFactor, newton.DenseNewtonMethod],
    "helped factor": [
        factor.Factor,
        group_factor.GroupFactor,
        newton.HelpedNewtonMethod,
    ],
    "iteration": [iteration.Iteration, newton.HelpedNewtonMethod],
}
ROUTES = {
    "trace": ("factor", True, "trace"),
    "batches": ("factor", False, "look_ahead"),
    "helped factor": ("helped factor", False, "solve"),
    "iteration": ("iteration", False, "solve"),
}


@cache
def design_of(loss, norm, mu):
    options = Options(True, mu, "auto", 1e-8, None, 0)
    norm = UserNorm(labels=LABELS if norm == "groups" else None)
    if loss == "squares":
        return Design(Sample(X, y, None, norm), options)
    return FamilyDesign(
        Sample(X, 1.0 * (y > y.mean()), None, norm, Binomial()), options
    )


def take(route, monkeypatch):
    """Return a list that says, for each call of the route's method, if it did anything."""
    method, is_whole, name = ROUTES[route]
    for kind in {kind for kinds in METHODS.values() for kind in kinds}:
        cost = 1.0 if kind in METHODS[method] else np.inf
        monkeypatch.setattr(kind, "cost", lambda *_, cost=cost: cost)
    monkeypatch.setattr(LookAhead, "_repays_everything", lambda *_: is_whole)
    own, calls = getattr(LookAhead, name), []

    def counted(*arguments):
        calls.append(bool(found := own(*arguments)))
        return found

    monkeypatch.setattr(LookAhead, name, counted)
    return calls


def gradients(design, fits, mus):
    coefs, intercepts = fits.whole(design.means, design.dtype)
    scores = coefs[:, 0] @ X.T + intercepts + design.y_means
    errors = (scores if design.has_moments else expit(scores)) - design.sample.y
    assert_allclose(errors.sum(axis=1), 0, atol=1e-9)
    return coefs[:, 0], errors @ X + np.reshape(mus, (-1, 1)) * coefs[:, 0]


def lengths(values, norm):
    return np.linalg.norm(
        values.reshape(len(values), -1, 3 if norm == "groups" else 1), axis=2
    )


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("loss", ["squares", "binomial"])
@pytest.mark.parametrize("norm", ["one", "groups"])
@pytest.mark.parametrize("mu", [0.0, 3.0])
class TestRoutes:
    def test_budgets(self, route, loss, norm, mu, monkeypatch):
        calls, design = take(route, monkeypatch), design_of(loss, norm, mu)
        path = Path(design.problem(), design.options, None, Workload(12))
        fits = path.follow(budgets(TAUS, mu))
        coefs, gradient = gradients(design, fits, mu)
        assert any(calls)
        assert set(fits.statuses) == {Status.CONVERGED}
        assert_allclose(lengths(coefs, norm).sum(axis=1), TAUS, rtol=1e-6)
        gaps = TAUS * lengths(gradient, norm).max(axis=1) + (gradient * coefs).sum(
            axis=1
        )
        # With a ridge term the gap that proves it is about the square of this one.
        assert (gaps <= (1e-3 if mu else 1.1e-8) * fits.objectives).all()

    def test_penalties_with_a_falling_ridge(self, route, loss, norm, mu, monkeypatch):
        calls, design = take(route, monkeypatch), design_of(loss, norm, mu)
        levels, mus = (
            np.geomspace(20, 4, 12) * (1 + 3 * design.has_moments),
            np.linspace(5 * mu, mu, 12),
        )
        path = Path(design.problem(), design.options, None, Workload(12))
        coefs, gradient = gradients(design, path.follow(penalties(levels, mus)), mus)
        pulls, is_used = (
            lengths(gradient, norm) / levels[:, None],
            lengths(coefs, norm) > 0,
        )
        assert any(calls)
        assert 2 < is_used[-1].sum() < is_used.shape[1]
        assert_allclose(pulls[is_used], 1, rtol=2e-3 if mu else 1e-4)
        assert pulls.max() < 1.002
