"""Whether the rest of a path can gain anything.

It gains at most the squared pulls over the least curvature, which the data give or a ridge
term does.
"""

from math import inf

import numpy as np
from scipy.linalg import lapack

from .. import tuning
from ..design import Design
from .knots import Table

FAINT = 0.1  # of the squared pull that noise gives a unit column
RIDGE_MARGIN = 0.01  # as that bound is nearly tight, and the other far from it


class Remainder:
    """For one problem of the design, with this ridge term."""

    def __init__(self, design: Design, index: int, mu: float) -> None:
        self._design, self._index = design, index
        problem = (design.with_ridge(mu) if mu else design).problem(index)
        self.n_columns, self._curvature = len(problem.scales), 1.0  # as it last was
        self._ridge_gain = inf  # for a unit of sample weight, and an alpha of one
        if mu:
            norm, is_used = problem.norm, problem.magnitudes > 0
            ridges = mu * norm.group_means(problem.ridge_weights)[is_used]
            self._ridge_gain = design.total * np.sum(
                norm.weights[is_used] ** 2 / ridges
            )

    def is_negligible(self, table: Table, pull: float) -> bool:
        """After the last knot. `pull` is the largest of `Folds.pulls`."""
        allowed = RIDGE_MARGIN * tuning.CURVE_ACCURACY * table.losses[-1].min()
        if table.alphas[-1].max() ** 2 < allowed / (self._ridge_gain or inf):
            return True
        needed = 2 * self.n_columns * pull / tuning.CURVE_ACCURACY
        if needed < self._curvature:
            self._curvature = self._least_curvature(table)
        return needed < self._curvature

    def is_collinear(self, table: Table, pull: float, n_rows: float) -> bool:
        """Whether the unused columns pull far less than noise would on new directions.

        They are then nearly in the span of the others, and may gain much at a tiny pull.
        """
        if n_rows * pull > FAINT or table.is_overfitted:
            return False
        coefs = table.models_of(np.array([len(table) - 1]), 0).coefs
        return bool(2 * np.count_nonzero(coefs) < self.n_columns)

    def _least_curvature(self, table: Table) -> float:
        """On unit columns, where a fold's path has come to; zero if that is dear.

        The last pivot of a Cholesky factor stands for it. Columns that depend on others
        exactly have no pull of their own, and do not count.
        """
        A, n = self._design.A, self._design.sample.n_features
        if n > tuning.MAX_QR_COLUMNS or not A.in_memory or A.explicit is None:
            return 0.0
        problem, pivots = self._design.problem(self._index, precondition=True), []
        x = problem.from_user(table.models_at(np.array([np.inf]), 0).first(n))
        for hessian in problem.loss.hessians(x):
            factor, _, rank, _ = lapack.dpstrf(hessian)
            pivots.append(factor[rank - 1, rank - 1] ** 2 if rank else 1.0)
        return float(min(pivots, default=0))
