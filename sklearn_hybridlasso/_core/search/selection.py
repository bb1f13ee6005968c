"""From the folds to one certified model: the best ridge term, relaxation and budget."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, cast

from .. import tuning
from ..arrays import Floats
from ..design import Design
from ..drivers.criteria import effective_rows
from ..drivers.fits import Fits
from ..drivers.grid import largest_alpha
from ..drivers.outliers import despite_outliers, scores_of
from ..drivers.path import Path
from ..drivers.relax import relaxed
from ..duality import Budget, Target
from .blends import Blends
from .budgets import BadProposals, BudgetSearch, Curve, Reporter, retried
from .choice import choose
from .folds import Folds, Penalisation
from .held_out import HeldOut, HeldRows, Measure
from .plan import Plan
from .remainder import Remainder
from .stopping import Stopping


def checked_fit(design: Design, path: Path, target: Target, error: float) -> Fits:
    """The fit from the model that was proposed for all rows, at which the path starts.

    What it gains on that model shows how far off the folds were. The root of that gain,
    over the root of the rows, is about what it does to a held-out error.
    """
    proposed = path.engine.certify(target).objective
    fit = path.solve(target, path.monitor())
    share = tuning.LANE_EXCESS * effective_rows(design.rows.weights)
    allowed = min(share, tuning.MOST_LANE_EXCESS) * error * design.total
    if fit.objectives[0] + allowed < proposed:
        raise BadProposals
    return fit


@dataclass
class Candidate:
    """The curve of one ridge term."""

    curve: Curve
    design: Design
    table: Blends
    way: Folds  # that had the last word
    failures: list[Fits]  # of the folds, for this candidate and those before it

    def scores(self, design: Design, fit: Fits) -> Iterator[Floats]:
        """Of the rows: held out at the least error, and then under the final fit."""
        taus, held_out = self.curve.taus, cast(HeldRows, self.table.held_out)
        best = self.curve.table.scores_at(
            taus[[choose(taus, self.curve.errors, "min")]]
        )
        yield held_out.by_row(best[0], len(design.sample.y))[0]
        yield scores_of(design, fit, 0)


class Request(NamedTuple):
    """The checked arguments of a search."""

    taus: int | Floats
    rule: str
    mus: list[float]
    shares: list[float]


@dataclass
class Selection:
    """For one problem of the design. The plan's may have tamer targets."""

    design: Design
    plan: Plan
    index: int
    held_out: HeldOut
    request: Request
    measure: Measure | None
    report: Reporter | None

    def select(self, start: Floats | None) -> tuple[Candidate, int, Fits]:
        """The best candidate, the place that the rule chooses on it, and the fit there."""
        return retried(lambda may_propose: self._fitted(self._best(may_propose), start))

    def _best(self, may_propose: bool) -> Candidate:
        design, index = self.plan.design, self.index
        taus, _, mus, shares = self.request
        n_rows = effective_rows(design.rows.weights)
        alpha = largest_alpha(design, index)
        candidates: list[Candidate] = []
        failures: list[Fits] = []
        for mu in mus:
            ways = self.plan.ways(index, Penalisation(mu), may_propose)
            table = Blends(self.held_out, tuning.SCORER_TOL if self.measure else 1.0)
            remainder = Remainder(design, index, mu)
            stopping = Stopping(table, remainder, n_rows, self.measure)
            search = BudgetSearch(ways, stopping, alpha, shares, self.report)
            curve = search.chosen(taus) if isinstance(taus, int) else search.given(taus)
            failures += ways[-1].failures
            own = design.with_ridge(mu)
            candidates.append(Candidate(curve, own, table, ways[0], failures))
            # Only the best so far keeps its memory.
            candidates = [min(candidates, key=lambda c: c.curve.errors.mean(1).min())]
        return candidates[0]

    def _fitted(
        self, best: Candidate, start: Floats | None
    ) -> tuple[Candidate, int, Fits]:
        design, curve = self.design.with_ridge(best.design.options.mu), best.curve
        place = choose(curve.taus, curve.errors, self.request.rule)
        target = Budget(float(curve.taus[place]), design.options.mu)
        if (proposal := best.way.finish(target, best.table)) is None:
            proposal = best.table.proposal(target.tau, design.sample.n_features)
        starts = proposal, self.plan.start(self.index, target), start

        def solve(design: Design) -> Fits:
            problem, options = design.problem(self.index), design.options
            path = Path(
                problem, options, next((x for x in starts if x is not None), None)
            )
            if proposal is None:
                fit = path.solve(target, path.monitor())
            else:
                error = best.table.losses_at(curve.taus[[place]]).mean()
                fit = checked_fit(design, path, target, float(error))
            return relaxed(problem, options, fit, curve.share)

        return best, place, despite_outliers(design, solve)
