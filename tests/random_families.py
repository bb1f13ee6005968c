"""Random fits of counts, amounts, shares and survival times.

A fit is judged by a gap that is recomputed from plain formulas. Run as a module, it counts
the outcomes of many: python -m tests.random_families 1000
"""

import numpy as np
from scipy import sparse
from scipy.special import expit, huber, logsumexp, xlogy

import sklearn_hybridlasso as ours

from .random_problems import count_outcomes
from .random_tables import (
    FAMILIES,
    KINDS,
    LOCATIONS,
    draw,
    fitted,
    location_options,
    random_columns,
    with_starts,
)

SHAPES = [(40, 8), (30, 70), (150, 20), (100, 300), (400, 60)]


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


def glm_losses(model, y, z):
    """The same for any of the estimator's families."""
    r, width, q = y - z, getattr(model, "width_", 0), model.quantile
    if model.family == "gaussian":
        return r**2 / 2, -r
    if model.family not in LOCATIONS:
        return half_deviances(model.family, y, z)
    if model.family == "huber":
        return huber(width, r), -r.clip(-width, width)
    losses = (q - 0.5) * r + huber(width, r) / (2 * width) + width * (q - 0.5) ** 2
    return losses, 0.5 - q - r.clip(-width, width) / (2 * width)


def cox_loss(z, y, weights, strata, ties):
    """Less its least value; and its gradient."""
    (*starts, times, events), loss = y.T, 0.0
    gradient, is_event = -weights * events, weights * events > 0
    for stratum, time in set(zip(strata[is_event], times[is_event], strict=True)):
        at_risk = (strata == stratum) & (times >= time) & (weights > 0)
        at_risk &= starts[0] < time if starts else True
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
        is_new = seed % 7 > 4  # a robust loss, or late entry
        if is_new and seed % 6 < 4:
            self.family = LOCATIONS[seed // 7 % 3]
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
        self.y = with_starts(generator, self.y) if is_new and is_cox else self.y
        self.dense = X * 10 ** (generator.uniform(-2, 2, n) * self.chance(0.35))
        self.X = sparse.csr_array(self.dense) if kind in KINDS[6:] else self.dense
        self.rows = generator.integers(1, 5, m) / 2 if self.chance(0.25) else np.ones(m)
        self.more = self.strata if is_cox else self.offset
        options = {"ties" if is_cox else "family": self.family}
        if self.family in LOCATIONS and self.chance(0.5):
            options = location_options(generator, self.family)
        options |= {"standardize": self.chance(0.5), "mu": 1.0 * self.chance(0.15)}
        if self.chance(0.25):
            options["feature_groups"] = np.arange(n) // 4
        else:
            options["positive"] = self.chance(0.15)
        name = "HybridLassoCox" if is_cox else "HybridLassoGLM"
        self.single = getattr(ours, name)(**options)
        spreads = np.sqrt(np.cov(self.dense.T, aweights=self.rows, ddof=0).diagonal())
        self.units = np.where(spreads > 0, spreads, 1) if options["standardize"] else 1
        self.unit_tau = 1 if options["standardize"] else 1 / spreads.max()

    def chance(self, probability):
        return bool(self.generator.random() < probability)

    def loss(self, model, weights):
        """And its gradient in the scores."""
        z = self.dense @ model.coef_ + model.intercept_ + self.offset
        if self.family in FAMILIES[4:]:
            return cox_loss(z, self.y, weights, self.strata, self.family)
        losses, slopes = glm_losses(model, self.y, z)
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
    allowed = 2e-6 * max(
        loss, 1e-5 * case.rows @ (1 + abs(np.atleast_2d(case.y.T)[-1]))
    )
    is_balanced = abs(slopes.sum()) <= 1e-6 * (1 + np.abs(slopes).sum())
    if min(gap, loss) <= allowed and is_balanced and norm <= tau * (1 + 1e-9):
        return ("right",)
    return "wrong", *facts, f"a gap of {gap:.3g}, for {allowed:.3g}"


if __name__ == "__main__":
    count_outcomes(fit_outcome)
