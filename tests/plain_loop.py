"""Cross-validation as a plain loop of tight single fits, scored by plain formulas."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit, log_softmax
from sklearn import metrics
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from .random_families import cox_loss, glm_losses
from .random_tables import LOCATIONS


def partial_likelihood(z, y, weights, strata, ties):
    """Its negative logarithm, less the least value."""
    if y.shape[1] == 3:
        return cox_loss(z, y, weights, strata, ties)[0]
    loss = 0.0
    for stratum in np.unique(strata):
        own = np.flatnonzero((strata == stratum) & (weights > 0))
        own = own[np.lexsort((y[own, 1], -y[own, 0]))]
        at_risk = np.logaddexp.accumulate(np.log(weights[own]) + z[own])
        events = np.flatnonzero(y[own, 1])
        _, firsts, tie, sizes = np.unique(
            -y[own[events], 0],
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        s, scores = weights[own[events]], z[own[events]]
        totals, d = at_risk[events[firsts + sizes - 1]][tie], np.bincount(tie, s)[tie]
        tied = np.bincount(tie, s * np.exp(scores - totals))[tie]
        shares = (np.arange(len(s)) - firsts[tie]) / sizes[tie] * (ties == "efron")
        logs = totals + np.log1p(-shares * tied) - np.log(d * (1 - shares))
        loss += d / sizes[tie] @ logs - s @ scores
    return loss


def concordance(z, y, weights, strata):
    *starts, times, events = y.T
    is_later = (times > times[:, None]) | ((times == times[:, None]) & (events == 0))
    is_later &= starts[0] < times[:, None] if starts else True
    pairs = np.outer(weights * events, weights) * (
        is_later & (strata == strata[:, None])
    )
    return np.sum(pairs * (1 + np.sign(z[:, None] - z))) / (2 * pairs.sum())


def by_metric(scoring, y, predicted, weights):
    """`predicted` has scores for classes, and otherwise means."""
    if scoring in ("accuracy", "f1"):
        predicted = predicted.argmax(axis=1) if predicted.ndim == 2 else predicted > 0
    metric = {
        "roc_auc": metrics.roc_auc_score,
        "average_precision": metrics.average_precision_score,
        "accuracy": metrics.accuracy_score,
        "f1": metrics.f1_score,
        "r2": metrics.r2_score,
        "neg_mean_absolute_error": metrics.mean_absolute_error,
    }[scoring]
    value = metric(y, predicted, sample_weight=weights)
    return value if scoring.startswith("neg") else 1 - value


@dataclass
class PlainLoop:
    """An *error* is a loss, or else one less the score. `more` is offsets or strata."""

    single: Any
    X: Any
    y: Any
    folds: Any
    rows: Any = None
    more: Any = None
    scoring: str | None = None
    tol: float = 1e-9

    def __post_init__(self):
        self.folds, self.known = list(self.folds), {}
        self._is_least_squares = type(self.single).__name__ == "HybridLasso"
        self.rows = np.ones(len(self.y)) if self.rows is None else self.rows
        self._scores = np.empty(len(self.y))
        self._models = [
            clone(self.single).set_params(tol=self.tol, max_iter=3000, warm_start=True)
            for _ in self.folds
        ]

    def _error(self, model, train, test):
        y, rows, more = self.y, self.rows, self.more
        z = self.X @ model.coef_.T + model.intercept_
        z = z[:, 0] if z.shape[1:] == (1,) else z
        if hasattr(model, "ties"):
            strata = np.zeros(len(y)) if more is None else more
            if self.scoring:
                self._scores[test] = z[test] - np.average(z[train], weights=rows[train])
                return self._discordance(test)
            both, without = (
                partial_likelihood(z[own], y[own], rows[own], strata[own], model.ties)
                for own in (np.append(train, test), train)
            )
            return 2 * (both - without) / rows[test].sum()
        z, y = (z if more is None else z + more)[test], y[test]
        family = getattr(model, "family", None)
        if self.scoring:
            if family not in (None, *LOCATIONS):
                z = expit(z) if family == "binomial" else np.exp(np.minimum(z, 300))
            return by_metric(self.scoring, y, z, rows[test])
        if family is not None:
            losses = 2 * glm_losses(model, y, z)[0]
        elif hasattr(model, "classes_"):
            z = np.column_stack([0 * z, z]) if z.ndim == 1 else z
            losses = -log_softmax(z, axis=1)[np.arange(len(y)), y]
        else:
            losses = np.mean((z - y).reshape(len(y), -1) ** 2, axis=1)
        return np.average(losses, weights=rows[test])

    def _discordance(self, test):
        strata = np.zeros(len(self.y)) if self.more is None else self.more
        data = self._scores, self.y, self.rows, strata
        with np.errstate(invalid="ignore"):
            return 1 - concordance(*(each[test] for each in data))

    def errors(self, tau):
        """By fold."""
        if tau not in self.known:
            self.known[tau] = np.empty(len(self.folds))
            for fold, (train, test) in enumerate(self.folds):
                model = self._models[fold].set_params(tau=tau)
                data = (self.X, self.y, self.rows, self.more)
                with warnings.catch_warnings(
                    action="ignore", category=ConvergenceWarning
                ):
                    model.fit(*(each[train] for each in data if each is not None))
                self.known[tau][fold] = self._error(model, train, test)
            if np.isnan(self.known[tau]).any():  # a fold has no pair to compare
                assert self.scoring == "concordance"
                self.known[tau][:] = self._discordance(slice(None))
        return self.known[tau]

    def error(self, tau):
        return self.errors(tau).mean()

    def best(self, start):
        """Of five budgets a decade to the end of the path, and then closer ones."""
        tried, gains, n_past = [0.0], [0.0], 0
        for tau in start * 10 ** (np.arange(70) / 5):
            tried.append(tau)
            is_worse = self.error(tau) > 1.1 * min(map(self.error, tried))
            # Separable rows have no end, but gain less and less for a share of the budget.
            gains.append(tau * max(model.alpha_ for model in self._models))
            is_fading = gains[-1] < min(gains[-2], max(gains) / 2)
            n_past = (
                n_past + 1
                if (is_worse or gains[-1] < max(gains) / 50) and is_fading
                else 0
            )
            if gains[-1] == 0 or (n_past == 5 and not self._is_least_squares):
                break
        for step in 10 ** (0.2 / np.array([2, 4, 8])):
            best = min(tried, key=self.error)
            tried += [best / step, best * step]
        return min(tried, key=self.error)

    def twins(self, tau):
        """Loops that must agree with this one at this budget, if the model is unique.

        Columns that are parallel on the training rows may differ on the others, wide data
        has many exact fits, and a column that separates some rows hardly changes the loss.
        So two start cold, one of them at the default tolerance; one comes along the path;
        one has the columns in reverse; and some have weights that differ a little.
        """
        single, labels = self.single, self.single.feature_groups
        options = {
            name: np.flip(value, -1)
            for name in ("weights", "feature_groups", "bounds")
            if (value := getattr(single, name)) is not None
        }
        mirrored = clone(single).set_params(**options)
        weights = single.weights
        if weights is None:
            weights = np.ones(self.X.shape[1])
            weights = weights if labels is None else np.sqrt(np.bincount(labels))
        shakes = 1 + 1e-4 * np.random.default_rng(0).random((8, len(weights)))
        shaken = [
            replace(self, single=clone(single).set_params(weights=weights * factors))
            for factors in shakes
        ]
        along = replace(self)
        for step in np.geomspace(1e-2, 1, 25):
            along.errors(tau * step)
        reverse = replace(self, single=mirrored, X=self.X[:, ::-1])
        return replace(self), replace(self, tol=single.tol), along, reverse, *shaken
