"""The course of a fit under a budget, which every loss shares."""

from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from .._core.design import Design
from .._core.drivers.count import with_nonzeros
from .._core.drivers.fits import Fits
from .._core.drivers.many import solve_each
from .._core.drivers.outliers import despite_outliers
from .._core.drivers.path import Path
from .._core.drivers.relax import relaxed
from .._core.duality import Budget, budgets
from .._validation.arguments import (
    InvalidArgument,
    check_count,
    check_number,
    check_share,
)
from .._validation.reporting import warn, warn_if_uncertified
from .._validation.sample import solving
from .base import SparseModel


def each_relaxed(design: Design, fits: Fits, share: float) -> Fits:
    """The model of each problem, relaxed by this share."""
    if share == 0:
        return fits
    problems = enumerate(map(design.problem, range(design.n_problems)))
    return Fits.join(
        [relaxed(own, design.options, fits[k : k + 1], share) for k, own in problems]
    )


class Budgeted(SparseModel):
    """One budget, or one count of nonzeros."""

    def _fit(self, X: Any, y: Any, sample_weight: Any, **rows: Any) -> Self:
        """`rows` are any other arguments with an entry for each row."""
        tau, count = check_number(self.tau, "tau", allow_inf=True), self.n_nonzero_coefs
        share, options = check_share(self.relax, "relax"), self._options()
        if count is not None:
            count = check_count(count, "n_nonzero_coefs", least=0)
        sample, names = self._check_data(X, y, sample_weight, options, **rows)

        def solve(design: Design) -> Fits:
            if count is None:
                target = budgets(tau, options.mu)[0]
                fits = solve_each(design, target, self._starts(design))
            else:
                indices = range(design.n_problems)
                fits = Fits.join([_fit_count(design, k, count) for k in indices])
            return each_relaxed(design, fits, share)

        with solving(X, sample):
            fits = despite_outliers(design := self._design(sample, options), solve)
        self._store(design, fits, names)
        warn_if_uncertified(type(self).__name__, [fits])
        return self


def _fit_count(design: Design, index: int, count: int) -> Fits:
    problem, options = design.problem(index, precondition=True), design.options
    if count > (most := np.count_nonzero(problem.norm.weights)):
        raise InvalidArgument(
            f"n_nonzero_coefs is {count}, but only {most} coefficients, or groups of "
            "them, are constrained."
        )
    quiet = replace(options, max_iter=None, callback=None)
    new_monitor = partial(quiet.monitor, design.sample.n_features)
    coef, tau, found = with_nonzeros(problem, count, new_monitor)
    if found < count:
        warn(
            f"The path ends with {found} nonzeros, short of n_nonzero_coefs={count}.",
            UserWarning,
        )
    path = Path(design.problem(index), options, coef)
    return path.solve(Budget(tau, options.mu), path.monitor())
