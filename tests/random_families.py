"""Random fits and searches of counts, amounts, shares and survival times.

A fit is judged by a gap that is recomputed from plain formulas, and a search by a loop of
tight single fits. Run as a module: python -m tests.random_families 1000 [searches]
"""

import warnings

import numpy as np
from scipy import sparse
from scipy.special import expit, logsumexp, xlogy
from sklearn.base import clone
from sklearn.model_selection import KFold

import sklearn_hybridlasso as ours

from .random_problems import count_outcomes
from .random_searches import ACCURACY, KINDS, PlainLoop, fitted, random_columns

FAMILIES = ["poisson", "gamma", "tweedie", "binomial", "breslow", "efron"]
SHAPES = [(40, 8), (30, 70), (150, 20), (100, 300), (400, 60)]


def draw(generator, family, scores):
    means, m = np.exp(scores), len(scores)
    if family in FAMILIES[4:]:
        return np.c_[generator.exponential(1 / means), generator.random(m) < 0.7]
    return {
        "poisson": lambda: 1.0 * generator.poisson(means),
        "gamma": lambda: generator.gamma(3, means / 3),
        "tweedie": lambda: generator.gamma(generator.poisson(means**0.5), means**0.5),
        "binomial": lambda: generator.binomial(4, expit(scores)) / 4,
    }[family]()


def half_deviances(family, y, z):
    """Of each row, and their derivatives."""
    if family == "binomial":
        least = -xlogy(y, y) - xlogy(1 - y, 1 - y)
        return np.logaddexp(0, z) - y * z - least, expit(z) - y
    mean = np.exp(np.clip(z, -300, 300))
    if family == "poisson":
        return xlogy(y, y / mean) - y + mean, mean - y
    if family == "gamma":
        return np.log(mean / y) + y / mean - 1, 1 - y / mean
    return 2 * (mean**0.5 - y**0.5) ** 2 / mean**0.5, (mean - y) / mean**0.5


def cox_loss(z, y, weights, strata, ties):
    """Less its least value; and its gradient."""
    (times, events), loss = y.T, 0.0
    gradient, is_event = -weights * events, weights * events > 0
    for stratum, time in set(zip(strata[is_event], times[is_event], strict=True)):
        at_risk = (strata == stratum) & (times >= time) & (weights > 0)
        is_tied = (is_event & (times == time))[at_risk]
        own, s, n = z[at_risk], weights[at_risk], is_tied.sum()
        d = s @ is_tied
        for share in np.arange(n) / n * (ties == "efron"):
            kept = s * (1 - share * is_tied)
            total = logsumexp(own, b=kept)
            loss += d / n * (total - np.log(d * (1 - share)))
            gradient[at_risk] += d / n * kept * np.exp(own - total)
        loss -= (s * is_tied) @ own
    return loss, gradient


class Case:
    def __init__(self, seed):
        generator = self.generator = np.random.default_rng(seed)
        self.family, kind = FAMILIES[seed % 6], generator.choice(KINDS)
        m, n = SHAPES[generator.integers(len(SHAPES))]
        X, is_cox = random_columns(generator, kind, m, n), seed % 6 > 3
        scores = X[:, :5] / (X[:, :5].std(axis=0) + 1e-3) @ generator.normal(size=5)
        scores = np.clip((scores - np.median(scores)) / (scores.std() or 1), -4, 4)
        self.offset = generator.normal(size=m) * (self.chance(0.3) and not is_cox)
        self.strata = generator.integers(0, 3, m) * self.chance(0.3)
        level = generator.choice([0, 0, -1.5, 6]) * (seed % 6 < 3)
        self.y = draw(generator, self.family, scores + self.offset + level)
        if is_cox and self.chance(0.5):
            self.y[:, 0] = np.floor(3 * self.y[:, 0])
        self.dense = X * 10 ** (generator.uniform(-2, 2, n) * self.chance(0.35))
        self.X = sparse.csr_array(self.dense) if kind in KINDS[6:] else self.dense
        self.rows = generator.integers(1, 5, m) / 2 if self.chance(0.25) else np.ones(m)
        self.more = self.strata if is_cox else self.offset
        options = {"ties" if is_cox else "family": self.family}
        options |= {"standardize": self.chance(0.5), "mu": 1.0 * self.chance(0.15)}
        if self.chance(0.25):
            options["feature_groups"] = np.arange(n) // 4
        else:
            options["positive"] = self.chance(0.15)
        name = "HybridLassoCox" if is_cox else "HybridLassoGLM"
        self.single = getattr(ours, name)(**options)
        self.search = getattr(ours, f"{name}CV")(cv=3, **options)
        spreads = np.sqrt(np.cov(self.dense.T, aweights=self.rows, ddof=0).diagonal())
        self.units = np.where(spreads > 0, spreads, 1) if options["standardize"] else 1
        self.unit_tau = 1 if options["standardize"] else 1 / spreads.max()

    def chance(self, probability):
        return bool(self.generator.random() < probability)

    def mirrored(self):
        """With its columns in reverse."""
        self.X, self.dense = self.X[:, ::-1], self.dense[:, ::-1]
        if self.single.feature_groups is not None:
            self.single.feature_groups = self.single.feature_groups[::-1]
        return self

    def loss(self, model, weights):
        """And its gradient in the scores."""
        z = self.dense @ model.coef_ + model.intercept_ + self.offset
        if self.family in FAMILIES[4:]:
            return cox_loss(z, self.y, weights, self.strata, self.family)
        losses, slopes = half_deviances(self.family, self.y, z)
        return weights @ losses, weights * slopes


def fit_outcome(seed):
    case = Case(seed)
    tau = case.unit_tau * 10 ** case.generator.uniform(-1, 1)
    model, facts = case.single.set_params(tau=tau), (seed, case.family, case.X.shape)
    if trouble := fitted(model, case.X, case.y, case.rows, case.more):
        return trouble[0], *facts, trouble[1]
    (loss, slopes), x = case.loss(model, case.rows), model.coef_ * case.units
    gradient = (
        case.dense - case.dense.mean(axis=0)
    ).T @ slopes / case.units + model.mu * x
    labels = np.arange(len(x)) if model.feature_groups is None else model.feature_groups
    sizes = np.bincount(labels)
    pulls = np.minimum(gradient, 0) if model.positive else gradient
    norm = np.sqrt(np.bincount(labels, x**2) * sizes).sum()
    loss += model.mu * x @ x / 2
    gap = tau * np.sqrt(np.bincount(labels, pulls**2) / sizes).max() + gradient @ x
    if model.mu:  # any multiplier gives a gap with the ridge term kept in the dual
        level = model.alpha_ * case.rows.sum() * np.linspace(0.98, 1.02, 401)
        plain = gradient - model.mu * x
        pulls = np.minimum(plain, 0) if model.positive else plain
        excess = np.sqrt(np.bincount(labels, pulls**2)) - np.outer(level, sizes**0.5)
        dual = level * tau + np.sum(np.maximum(excess, 0) ** 2, axis=1) / (2 * model.mu)
        gap = min(gap, plain @ x + model.mu * x @ x / 2 + dual.min())
    allowed = 2e-6 * max(loss, 1e-5 * case.rows @ (1 + np.atleast_2d(case.y.T)[-1]))
    is_balanced = abs(slopes.sum()) <= 1e-6 * (1 + np.abs(slopes).sum())
    if min(gap, loss) <= allowed and is_balanced and norm <= tau * (1 + 1e-9):
        return ("right",)
    return "wrong", *facts, f"a gap of {gap:.3g}, for {allowed:.3g}"


class FamilyLoop(PlainLoop):
    def __init__(self, case):
        single = clone(case.single).set_params(tol=1e-9, warm_start=True)
        self.case = case
        self.folds = [(clone(single), a) for a, _ in KFold(3).split(case.y)]

    def error(self, tau):
        case, errors, self.is_slack = self.case, [], True
        for model, a in self.folds:
            with warnings.catch_warnings(action="ignore"):
                model.set_params(tau=tau).fit(
                    case.X[a], case.y[a], case.rows[a], case.more[a]
                )
            self.is_slack &= model.alpha_ == 0
            train = case.rows * np.isin(np.arange(len(case.y)), a)
            both = case.loss(model, case.rows)[0] - case.loss(model, train)[0]
            errors.append(2 * both / (case.rows - train).sum())
        self.is_slack |= tau > 3e3 * case.unit_tau
        return np.mean(errors)


def search_outcome(seed):
    case = Case(seed)
    search, loop = case.search, FamilyLoop(case)
    facts = seed, case.family, case.X.shape
    if trouble := fitted(search, case.X, case.y, case.rows, case.more):
        return trouble[0], *facts, trouble[1]
    true, reported = loop.error(search.tau_), -search.scores_.mean(axis=1).max()
    tau, value = search.tau_, true
    if abs(reported - true) > ACCURACY * true:
        fault = f"it reports {reported:.4g}, for {true:.4g}"
    elif true > (1 + ACCURACY) * (value := loop.least(1e-2 * case.unit_tau)):
        tau, fault = loop.best_tau, f"the choice has {true:.4g}, for {value:.4g}"
    else:
        return ("right",)
    # Where many models are optimal, a cold start or the reverse order finds another.
    twins = [FamilyLoop(each).error(tau) for each in (case, Case(seed).mirrored())]
    is_unique = np.ptp([value, *twins]) <= ACCURACY / 2 * value
    return ("wrong", *facts, fault) if is_unique else ("no true error",)


if __name__ == "__main__":
    count_outcomes(lambda seed, *kind: (search_outcome if kind else fit_outcome)(seed))
