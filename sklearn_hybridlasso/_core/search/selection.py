"""From the folds to one certified model: the best ridge term, relaxation and budget."""

from contextlib import suppress
from dataclasses import dataclass

from .. import tuning
from ..arrays import Floats
from ..design import Design
from ..drivers.criteria import effective_rows
from ..drivers.fits import Fits
from ..drivers.grid import largest_alpha
from ..drivers.path import Path
from ..drivers.relax import relaxed
from ..duality import Budget, Target
from .blends import Blends
from .budgets import BudgetSearch, Curve, Reporter, TooRough
from .choice import choose
from .folds import Folds, Penalisation, Workers
from .held_out import HeldOut, Measure
from .plan import Plan
from .remainder import Remainder
from .stopping import Stopping


def checked_fit(design: Design, path: Path, target: Target, error: float) -> Fits:
    """The fit from the model of the lane for all rows, at which the path starts.

    What it gains on that model shows how rough the lanes were. The root of that gain, over
    the root of the rows, is about what it does to a held-out error.
    """
    proposed = path.engine.certify(target).objective
    fit = path.solve(target, path.monitor())
    share = tuning.LANE_EXCESS * effective_rows(design.rows.weights)
    allowed = min(share, tuning.MOST_LANE_EXCESS) * error * design.total
    if fit.objectives[0] + allowed < proposed:
        raise TooRough
    return fit


@dataclass
class Candidate:
    """The curve of one ridge term."""

    curve: Curve
    design: Design
    table: Blends
    way: Folds  # that had the last word
    failures: list[Fits]  # of the folds, for this candidate and those before it


@dataclass
class Selection:
    """The checked arguments of a search, for one problem of a design."""

    design: Design
    index: int
    plan: Plan
    held_out: HeldOut
    taus: int | Floats
    rule: str
    mus: list[float]
    shares: list[float]
    measure: Measure | None
    workers: Workers
    report: Reporter | None

    def select(self, start: Floats | None) -> tuple[Candidate, int, Fits]:
        """The best candidate, the place that the rule chooses on it, and the fit there."""
        with suppress(TooRough):
            return self._fitted(self._best(may_be_rough=True), start)
        return self._fitted(self._best(may_be_rough=False), start)

    def _best(self, may_be_rough: bool) -> Candidate:
        design, index = self.design, self.index
        n_rows = effective_rows(design.rows.weights)
        alpha = largest_alpha(design, index)
        candidates: list[Candidate] = []
        failures: list[Fits] = []
        for mu in self.mus:
            ways = self.plan.ways(index, Penalisation(mu), self.workers, may_be_rough)
            table, exact = Blends(self.held_out), ways[-1]
            remainder = Remainder(design, index, mu)
            stopping = Stopping(table, remainder, n_rows, self.measure)
            rest = self.shares, self.report
            search, taus = BudgetSearch(ways, stopping, alpha, *rest), self.taus
            curve = search.chosen(taus) if isinstance(taus, int) else search.given(taus)
            failures += exact.failures
            own = design.with_ridge(mu)
            candidates.append(Candidate(curve, own, table, ways[0], failures))
            # Only the best so far keeps its memory.
            candidates = [min(candidates, key=lambda c: c.curve.errors.mean(1).min())]
        return candidates[0]

    def _fitted(
        self, best: Candidate, start: Floats | None
    ) -> tuple[Candidate, int, Fits]:
        design, curve = best.design, best.curve
        place, options = choose(curve.taus, curve.errors, self.rule), design.options
        problem = design.problem(self.index)
        target = Budget(float(curve.taus[place]), options.mu)
        if (proposal := best.way.finish(target, best.table)) is None:
            proposal = best.table.proposal(target.tau, design.sample.n_features)
        starts = proposal, self.plan.start(self.index, target), start
        path = Path(problem, options, next((x for x in starts if x is not None), None))
        if proposal is None:
            fit = path.solve(target, path.monitor())
        else:
            error = best.table.losses_at(curve.taus[[place]]).mean()
            fit = checked_fit(design, path, target, float(error))
        return best, place, relaxed(problem, options, fit, curve.share)
