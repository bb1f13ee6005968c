"""scikit-learn's penalty, in its units and with its test of convergence."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..._core.arrays import Floats
from ..._core.design import Design
from ..._core.drivers.fits import Fits
from ..._core.drivers.path import Path
from ..._core.duality import target_of
from ..._core.options import Options
from ..._core.point import Relative
from ..._core.result import Status
from ..._core.search.budgets import follow_alphas, retried
from ..._core.search.folds import Penalisation
from ..._core.search.knots import Table
from ..._core.search.plan import Plan
from ..._core.search.selection import checked_fit
from ..._validation.reporting import print_alphas

# Coordinate descent often ends far below its tolerance. To be at least as accurate,
# the drop-ins aim at tol times this, or at tol² if that is larger.
EXTRA_ACCURACY = 1e-4


def tolerance_of(options: Options) -> Relative:
    """What the solver aims at."""
    return Relative(options.tol * min(max(options.tol, EXTRA_ACCURACY), 1.0))


def in_their_units(design: Design, fits: Fits, alphas: Floats | float) -> Fits:
    """The models of each problem, or those of one problem's path. This changes them."""
    options, misfits = design.options, design.origins(slice(None))[1]
    loosest = options.tol * (misfits.sum() if design.n_problems == 1 else misfits)
    are_spent = (fits.n_passes >= (options.max_iter or np.inf)).tolist()
    for k, is_close in enumerate((fits.gaps <= loosest).tolist()):
        if is_close or are_spent[k]:
            fits.statuses[k] = Status.CONVERGED if is_close else Status.MAX_ITER
    fits.gaps[:] /= design.total
    fits.objectives[:] /= design.total
    fits.multipliers[:] = alphas * design.total
    return fits


def at_alpha(design: Design, alpha: float, l1_ratio: float) -> tuple[Design, Floats]:
    """The design for its ridge term, and the target."""
    target = Penalisation(0.0, l1_ratio).targets(np.array([alpha]), design.total)[0]
    return design.with_ridge(float(target[2])), target


@dataclass
class AlphaSearch:
    """Every alpha of a grid for each l1_ratio, on every fold."""

    plan: Plan
    failures: list[Fits] = field(default_factory=list)

    def select(
        self, ratios: list[float], grids: list[Floats]
    ) -> tuple[list[Table], tuple[int, int], Fits]:
        """A table for each ratio; the best ratio and alpha, by place; and the fit there."""
        return retried(partial(self._select, ratios, grids))

    def _select(
        self, ratios: list[float], grids: list[Floats], may_propose: bool
    ) -> tuple[list[Table], tuple[int, int], Fits]:
        pairs = zip(ratios, grids, strict=True)
        tables = [self._follow(*pair, may_propose) for pair in pairs]
        means = np.array([table.errors.mean(axis=1) for table in tables])
        row, column = divmod(int(means.argmin()), means.shape[1])
        alpha = float(grids[row][column])
        design, target = at_alpha(self.plan.design, alpha, ratios[row])
        start = tables[row].proposal_at(column, design.sample.n_features)
        options = design.options
        path = Path(design.problem(), options, start, tolerance=tolerance_of(options))
        if start is None:
            fit = path.solve(target_of(target), path.monitor())
        else:
            fit = checked_fit(design, path, target_of(target), means.min())
        return tables, (row, column), in_their_units(design, fit, alpha)

    def _follow(self, l1_ratio: float, alphas: Floats, may_propose: bool) -> Table:
        design, table = self.plan.design, Table(self.plan.held_out(0))

        def report(done: int) -> None:
            if design.options.verbose:
                least = table.errors.mean(axis=1).min() * 2 / design.n_tasks
                print_alphas(done, len(alphas), table.n_folds, least)

        ways = self.plan.ways(0, Penalisation(0.0, l1_ratio), may_propose)
        follow_alphas(ways, table, alphas, report)
        self.failures += ways[-1].failures
        return table
