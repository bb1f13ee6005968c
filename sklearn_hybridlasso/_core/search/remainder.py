"""Whether the rest of a path can gain anything.

It gains at most the squared pulls over the least curvature, which the data give or a ridge
term does. But columns that are nearly equal pull faintly, however much their difference
explains. So the residual z of a model, on m rows, is also regressed on all n columns. With
Q the fall of ‖z‖², Mallows' Cp prefers the end of the path to that model if

    F = (Q / n) / ((‖z‖² - Q) / (m - n))

is over 2.

Both rest on the curvature here, which a family may lose further on: that of a robust loss
beyond its width, and that of the far rows of a column once they are fitted with certainty.
So a skewed column is also clipped to its middle half, b, and has more to give if
(bᵀz)² / Σ b²z² is beyond chance.
"""

from collections.abc import Iterable
from functools import cached_property
from math import inf, log
from typing import Any, cast

import numpy as np
from scipy import sparse
from scipy.linalg import lapack, solve_triangular
from scipy.sparse.linalg import LinearOperator, lsqr

from .. import tuning
from ..arrays import Floats, Indices
from ..design import Design
from ..matrices.base import Matrix
from ..matrices.forms import is_in_memory
from .driven import newton_factor
from .folds import Folds
from .knots import Table

FAINT = 0.1  # of the squared pull that noise gives a unit column
SKEWED, N_SAMPLED = 0.25, 256  # of a column's spread; and the rows that tell it
N_TESTED, N_CLIPPED = (
    20_000,
    10,
)  # rows; and the largest residuals, which drown the rest
RARITY = 100  # of a false alarm
RIDGE_MARGIN = 0.01  # as that bound is nearly tight, and the other far from it


class Remainder:
    """For one problem of the design, with this ridge term."""

    def __init__(self, design: Design, index: int, mu: float) -> None:
        self._design, self._index, self.has_ridge = design, index, mu > 0
        problem = (design.with_ridge(mu) if mu else design).problem(index)
        self.n_columns, self._curvature = len(problem.scales), 1.0  # as it last was
        self._shape = m, n = design.rows.count, design.sample.n_features
        self._tall, work = m >= tuning.TESTED_RATIO * n, m * n * self.n_columns
        self.is_short = self._tall and work <= tuning.CHEAP_WORK / newton_factor(design)
        self._is_better: dict[int, bool] = {}  # whether the end is, than a knot
        self._ridge_gain = inf  # for a unit of sample weight, and an alpha of one
        if mu:
            norm, is_used = problem.norm, problem.magnitudes > 0
            ridges = mu * norm.group_means(problem.ridge_weights)[is_used]
            gains = norm.weights[is_used] ** 2 / ridges
            self._ridge_gain = design.total * float(gains.sum())

    def is_negligible(self, table: Table, pull: float, way: Folds) -> bool:
        """After the last knot. `pull` is the largest of `Folds.pulls`."""
        allowed = RIDGE_MARGIN * tuning.CURVE_ACCURACY * table.losses[-1].min()
        if table.alphas[-1].max() ** 2 < allowed / (self._ridge_gain or inf):
            return True
        m, n = self._shape  # on many rows, even a small share is far beyond chance
        if (family := self._design.sample.family).is_robust:
            pull *= max(table.losses[-1].max() / family.scale**2, 1)
        needed = 2 * self.n_columns * pull / min(tuning.CURVE_ACCURACY, n / m)
        needed /= table.strictness**0.5  # a score can move where the loss hardly does
        if needed < self._curvature:
            own = way.hessian()
            hessians = self._hessians(table) if own is None else [own]
            self._curvature = min(map(_least_pivot, hessians), default=0)
        return bool(needed < self._curvature) and not self.hides_column(table)

    def hides_column(self, table: Table) -> bool:
        """Whether a skewed column, less its far rows, follows the last residual."""
        if not self._skewed:
            return False
        z, X = self._residual(table, len(table) - 1), self._design.sample.X
        rows = slice(None, None, 1 + z.shape[1] // N_TESTED)
        columns, lows, highs = self._skewed
        bulks = _dense(X[rows][:, columns]).clip(lows, highs)
        most = np.sort(abs(z[:, rows]), None)[-N_CLIPPED:][0]
        bulks, z = bulks - bulks.mean(axis=0), z[:, rows].clip(-most, most)
        by_chance = 2 * log(RARITY * len(columns)) * (z**2 @ bulks**2)
        return bool(((z @ bulks) ** 2 > by_chance).any())

    @cached_property
    def _skewed(self) -> tuple[Indices, Floats, Floats] | None:
        """The columns whose middle half is narrow for their spread, and its ends."""
        design, X, (m, n) = self._design, self._design.sample.X, self._shape
        is_at_risk = self._tall and not design.has_moments and is_in_memory(X)
        if not is_at_risk or n > tuning.MAX_QR_COLUMNS:
            return None
        some = np.sort(_dense(X[:: 1 + m // N_SAMPLED]), axis=0)
        lows, highs = some[len(some) // 4], some[-1 - len(some) // 4]
        own = np.flatnonzero(
            (lows < highs) & (highs - lows < SKEWED * design.spreads())
        )
        return (own, lows[own], highs[own]) if len(own) else None

    def is_collinear(self, table: Table, pull: float, n_rows: float) -> bool:
        """Whether the unused columns pull far less than noise would on new directions.

        They are then nearly in the span of the others, and may gain much at a tiny pull.
        """
        if n_rows * pull > FAINT or table.is_overfitted:
            return False
        coefs = table.models_of(np.array([len(table) - 1]), 0).coefs
        return bool(2 * np.count_nonzero(coefs) < self.n_columns)

    def end_is_better(self, table: Table, knot: int) -> bool:
        """Than this knot. Only tall data can tell."""
        if self._tall and knot not in self._is_better:
            m, z = self._shape[0], self._residual(table, knot)
            gain, rank = self._regressed(z)
            left = tuning.TELLING_F * rank * (np.vdot(z, z) - gain)
            self._is_better[knot] = bool(gain * (m - rank) > left)
        return self._is_better.get(knot, False)

    def _residual(self, table: Table, knot: int) -> Floats:
        """By task and row."""
        problem = self._design.problem(self._index, precondition=True)
        model = table.models_of(np.array([knot]), table.norms.shape[1] - 1)
        x = problem.from_user(model.first(self._shape[1]))
        z = problem.loss.objective(problem.ridge(0.0)).evaluate(x, False).residual
        return cast(Floats, z).reshape(self._design.n_tasks, -1)

    def _regressed(self, z: Floats) -> tuple[float, int]:
        """Q, summed over the rows of z; and the number of columns that count."""
        A: Any = self._unit_columns
        if self._factor is not None:
            factor, pivots = self._factor
            parts = solve_triangular(factor, A.rmatvec(z).T[pivots], trans="T")
            return float(np.vdot(parts, parts)), len(pivots)
        A = LinearOperator(A.shape, A.matvec, A.rmatvec, dtype=float)
        left = [lsqr(A, own, conlim=0, iter_lim=tuning.LSQR_STEPS)[3] for own in z]
        return float(np.vdot(z, z) - np.dot(left, left)), A.shape[1]

    @cached_property
    def _unit_columns(self) -> Matrix:
        design = self._design
        is_used = design.problem(self._index).scales[:: design.n_tasks] > 0
        return design.A.scaled(is_used / np.where(is_used, design.A.norms, 1))

    @cached_property
    def _factor(self) -> tuple[Floats, Indices] | None:
        """Of their Gram matrix, with its pivots; unless the steps of LSQR cost less."""
        A, n = self._unit_columns.explicit, self._design.sample.n_features
        if (
            A is None
            or A.gram_work(0) + n**3 > 2 * tuning.LSQR_STEPS * A.product_work()
        ):
            return None
        factor, pivots, rank, _ = lapack.dpstrf(A.gram())
        return factor[:rank, :rank], pivots[:rank] - 1

    def _hessians(self, table: Table) -> Iterable[Floats]:
        """On unit columns, where a fold's path has come to; none if that is dear."""
        A, n = self._design.A, self._design.sample.n_features
        if n > tuning.MAX_QR_COLUMNS or not A.in_memory or A.explicit is None:
            return []
        problem = self._design.problem(self._index, precondition=True)
        x = problem.from_user(table.models_at(np.array([np.inf]), 0).first(n))
        return problem.loss.hessians(x)


def _dense(X: Any) -> Floats:
    return np.asarray(X.toarray() if sparse.issparse(X) else X, dtype=float)


def _least_pivot(hessian: Floats) -> float:
    """For the least curvature. Columns that depend on others have no pull of their own."""
    factor, _, rank, _ = lapack.dpstrf(hessian)
    return float(factor[rank - 1, rank - 1] ** 2) if rank else 1.0
