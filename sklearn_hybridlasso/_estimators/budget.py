"""The course of a fit under a budget, which regression and classification share."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from .._core.arrays import Floats
from .._core.design import Design
from .._core.drivers.count import with_nonzeros
from .._core.drivers.curves import by_budget
from .._core.drivers.fit import Answer
from .._core.drivers.folding import folds_of_each
from .._core.drivers.folds import Judge
from .._core.drivers.many import solve_each
from .._core.drivers.relax import blend, refit
from .._core.drivers.search import choose
from .._core.drivers.splits import Split
from .._core.options import Options
from .._validation.arguments import (
    InvalidArgument,
    check_choice,
    check_count,
    check_each,
    check_number,
    check_options,
    check_share,
)
from .._validation.inputs import check_grid
from .._validation.reporting import warn, warn_if_uncertified
from .._validation.sample import solving
from .base import OPTIONS, Attributes, SparseModel, one_or_all
from .folds import CrossValidation, splitter_routing

RULES = ("min", "1se")


def relaxed(design: Design, index: int, answer: Answer, share: float) -> Answer:
    """With its coefficients this share of the way to the refit."""
    if share == 0:
        return answer
    regression, options = design.regression(index), design.options
    monitor = options.monitor(design.sample.n_features)
    return blend(answer, refit(regression, options, answer, monitor), share)


class Budgeted(SparseModel):
    """One budget, or one count of nonzeros."""

    def _fit(self, X: Any, y: Any, sample_weight: Any) -> Self:
        tau, count = check_number(self.tau, "tau", allow_inf=True), self.n_nonzero_coefs
        share, options = check_share(self.relax, "relax"), self._options()
        if count is not None:
            count = check_count(count, "n_nonzero_coefs", least=0)
        sample, names = self._check_data(X, y, sample_weight, options)
        with solving(X, sample):
            design = self._design(sample, options)
            if count is None:
                starts, monitors = self._starts(design), self._monitors(design)
                answers = solve_each(design, by_budget, tau, starts, monitors)
            else:
                answers = [
                    self._fit_count(design, k, count) for k in range(design.n_problems)
                ]
            answers = [relaxed(design, *each, share) for each in enumerate(answers)]
        self._store(design, answers, names)
        warn_if_uncertified(type(self).__name__, answers)
        return self

    def _fit_count(self, design: Design, index: int, count: int) -> Answer:
        problem = design.regression(index, precondition=True).problem
        options = design.options
        if count > (most := np.count_nonzero(problem.norm.weights)):
            raise InvalidArgument(
                f"n_nonzero_coefs is {count}, but only {most} coefficients, or groups of "
                "them, are constrained."
            )
        monitor = replace(options, max_iter=None).monitor(design.sample.n_features)
        coef, tau, found = with_nonzeros(problem, count, monitor)
        if found < count and tau == np.inf:
            warn(
                f"The path ends with {found} nonzeros, short of n_nonzero_coefs={count}.",
                UserWarning,
            )
        curve = by_budget(design.regression(index), options, coef)
        return curve.solve(tau, self._monitors(design)())


class Searched(SparseModel):
    """A budget, a ridge term and a relaxation that cross-validation chooses."""

    def _options(self) -> Options:
        return check_options(**self._arguments(OPTIONS) | {"mu": 0.0})

    def _search(
        self,
        design: Design,
        splits: list[Split],
        names: Attributes,
        judge: Judge | None = None,
    ) -> None:
        """`names` are the attributes that describe the data."""
        rule, n = check_choice(self.rule, "rule", RULES), design.sample.n_features
        taus = check_grid(self.taus, "taus", n, allow_inf=True)
        shares = check_each(self.relax, "relax", check_share)
        designs = [
            design.with_ridge(mu) for mu in check_each(self.mu, "mu", check_number)
        ]
        supplies = [folds_of_each(each, splits) for each in designs]
        found: list[Attributes] = []
        answers, failed, too_short = [], [], None
        for index, start in enumerate(self._starts(design)):
            curves = []
            for each, supply in zip(designs, supplies, strict=True):
                folds = CrossValidation(each, next(supply), self.n_jobs)
                grid, errors, binds = folds.score_budgets(taus, shares, judge)
                facts = grid, binds, each, folds.outline(np.sort(grid))
                curves += [(*pair, *facts) for pair in zip(errors, shares, strict=True)]
                failed += folds.failures
                del folds  # and their memory
            errors, share, grid, binds, best, outline = min(
                curves, key=lambda c: _least_mean(c[0])
            )
            tau = float(grid[choose(grid, errors, rule)])
            regression = best.regression(index)
            answer = by_budget(regression, best.options, start).solve(
                tau, best.options.monitor(n)
            )
            answers.append(relaxed(best, index, answer, share))
            found.append(
                {
                    "taus_": grid,
                    "mse_path_": errors,
                    "tau_": tau,
                    "mu_": best.options.mu,
                    "relax_": share,
                }
            )
            if (
                binds
                and answer.multiplier > 0
                and grid[choose(grid, errors, "min")] == grid.max()
            ):
                too_short = grid.max()
        chosen = {name: one_or_all([each[name] for each in found]) for name in found[0]}
        self._store(design, answers, names | chosen | outline)
        warn_if_uncertified(type(self).__name__, failed + answers)
        if too_short is not None:
            warn(
                f"The least error is at the largest of the given taus, {too_short:.6g}, "
                "and that budget still binds, so a larger one may predict better. Extend "
                "taus, or give their number to let the error set the range."
            )

    def get_metadata_routing(self) -> Any:
        """Route metadata such as ``groups`` to the splitter.

        Returns
        -------
        MetadataRouter
            The routing of this estimator.
        """
        return splitter_routing(self)


def _least_mean(errors: Floats) -> float:
    return float(errors.mean(axis=1).min())
