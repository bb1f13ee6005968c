"""The course of a fit whose budget is cross-validated, which every loss shares."""

from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.metrics import check_scoring
from sklearn.utils.metadata_routing import MethodMapping

from .._core.arrays import Floats, Indices
from .._core.design import Design, Sample
from .._core.drivers.fits import Fits
from .._core.drivers.grid import largest_alpha
from .._core.drivers.noise import effective_rows
from .._core.drivers.path import Path
from .._core.drivers.relax import relaxed
from .._core.duality import Budget
from .._core.matrices.forms import is_in_memory
from .._core.options import Options
from .._core.search.blends import Blends
from .._core.search.budgets import BudgetSearch, Curve, choose
from .._core.search.folds import Penalisation, Workers
from .._core.search.held_out import HeldRows
from .._core.search.lanes import is_close_enough
from .._core.search.metrics import Metric
from .._core.search.plan import Plan
from .._validation.arguments import (
    check_choice,
    check_each,
    check_flag,
    check_number,
    check_options,
    check_share,
)
from .._validation.inputs import check_grid, check_sample_weight
from .._validation.reporting import print_search, warn, warn_if_uncertified
from .._validation.sample import solving
from .base import OPTIONS, Attributes, SparseModel, one_or_all
from .folds import (
    path_attributes,
    routed,
    shuffled,
    splits_of,
    splitter_routing,
    workers_for,
)
from .scoring import ByMetric, ByScorer, Scoring, with_weight_request

RULES = ("min", "1se")


@dataclass
class _Request:
    """The checked arguments of a search, and its data."""

    taus: int | Floats
    rule: str
    mus: list[float]
    shares: list[float]
    keeps_scores: bool
    X: Any  # as a scorer gets it
    names: Attributes
    metadata: dict[str, Any]  # of a scorer
    plan: Plan


@dataclass
class _Candidate:
    """The curve of one ridge term and one share of relaxation."""

    curve: Curve
    share: float
    design: Design
    table: Blends

    @property
    def least(self) -> float:
        return float(self.curve.errors.mean(axis=1).min())


class Searched(SparseModel):
    """A budget, a ridge term and a relaxation that cross-validation chooses."""

    _own_scoring: tuple[str, ...] = ()  # the names of the score that is its loss

    def _options(self) -> Options:
        return check_options(**self._arguments(OPTIONS) | {"mu": 0.0})

    def _strata(self, sample: Sample) -> Indices | None:
        """What the default folds share out evenly."""
        return None

    def _score_unit(self, design: Design) -> float:
        """The default score, for a unit of the family's loss."""
        return -1.0

    def _metrics(self, names: Attributes) -> dict[str, Metric]:
        """The scores that need no scorer."""
        return {}

    def _scored_as(
        self, design: Design, index: int, names: Attributes
    ) -> tuple[Any, Attributes]:
        """The targets as a scorer gets them, and the attributes of the model that it gets."""
        y = design.sample.y
        return y if design.n_problems == 1 else y[:, index], names

    def _fit(
        self, X: Any, y: Any, sample_weight: Any, params: dict[str, Any], **rows: Any
    ) -> Self:
        metadata, options = routed(self, params, sample_weight), self._options()
        sample, names = self._check_data(X, y, sample_weight, options, **rows)
        arguments = (
            check_grid(self.taus, "taus", sample.n_features, allow_inf=True),
            check_choice(self.rule, "rule", RULES),
            check_each(self.mu, "mu", check_number),
            check_each(self.relax, "relax", check_share),
            check_flag(self.store_cv_predictions, "store_cv_predictions"),
        )
        cv, strata = self.cv, self._strata(sample)
        if check_flag(self.shuffle, "shuffle"):
            cv = shuffled(cv, self.random_state, strata is not None)
        splits = splits_of(cv, sample, metadata.splitter.split, strata)
        weights = sample.sample_weight
        if (
            getattr(self, "class_weight", None) is not None
        ):  # which is for training only
            weights = check_sample_weight(sample_weight, len(sample.y))
        scored = {} if weights is None else {"sample_weight": weights}
        if "scorer" in metadata:
            scored = dict(metadata.scorer.score)
        with solving(X, sample), workers_for(sample.X, self.n_jobs) as workers:
            design = self._design(sample.for_many_solves(options), options)
            # A scorer gets the rows as the user gave them, if they can be taken.
            rows_of_X = X if hasattr(X, "columns") else sample.X
            rows_of_X = rows_of_X if is_in_memory(sample.X) else design.sample.X
            plan = Plan(design, splits, weights)
            request = _Request(*arguments, rows_of_X, names, scored, plan)
            self._search(design, request, workers)
        return self

    def _scoring(self, design: Design, index: int, request: _Request) -> Scoring | None:
        """None if the score is the loss that the folds minimise."""
        if self.scoring is None or self.scoring in self._own_scoring:
            return None
        held_out, metrics = request.plan.held_rows(index), self._metrics(request.names)
        if isinstance(self.scoring, str) and self.scoring in metrics:
            return ByMetric(held_out, metrics[self.scoring])
        model, (y, names) = copy(self), self._scored_as(design, index, request.names)
        vars(model).pop("feature_names_in_", None)
        vars(model).update(names)
        X = request.X if is_in_memory(design.sample.X) else None
        scorer = check_scoring(model, self.scoring)
        X = None if isinstance(self.scoring, str) else X
        return ByScorer(held_out, scorer, model, X, y, design.means, request.metadata)

    def _best(
        self,
        design: Design,
        index: int,
        request: _Request,
        workers: Workers,
        may_be_rough: bool,
    ) -> tuple[_Candidate, list[Fits]]:
        """With the solves of folds that fell short."""
        plan, scoring = request.plan, self._scoring(design, index, request)
        held_out = scoring.held_out if scoring else plan.held_out(index)
        if request.keeps_scores and scoring is None:
            held_out = plan.held_rows(index)
        n_groups = len(design.problem(index).norm.weights)
        size = effective_rows(design.rows.weights), n_groups
        unit, n_folds = -self._score_unit(design), len(held_out.weights)

        def tell(tau: float, best_tau: float, best: float) -> None:
            print_search(tau, n_folds, best_tau, unit * best)

        report = tell if design.options.verbose else None

        candidates, failures = [], []
        for mu in request.mus:
            ways, table = plan.ways(index, Penalisation(mu), workers), Blends(held_out)
            ways = [way for way in ways if may_be_rough or not way.is_rough]
            alpha, exact = largest_alpha(design, index), ways[-1]
            search = BudgetSearch(ways, table, alpha, size, scoring, report)
            if isinstance(request.taus, int):
                curves = search.chosen(request.taus, request.shares)
            else:
                curves = search.given(request.taus, request.shares)
            for curve, share in zip(curves, request.shares, strict=True):
                candidates.append(
                    _Candidate(curve, share, design.with_ridge(mu), table)
                )
            # Only the best so far keeps its memory.
            candidates = [min(candidates, key=lambda each: each.least)]
            failures += exact.failures
        return candidates[0], failures

    def _search(self, design: Design, request: _Request, workers: Workers) -> None:
        found: list[Attributes] = []
        parts, failures, too_short = [], [], None
        unit = self._score_unit(design)
        for index, start in enumerate(self._starts(design)):
            # If the lanes prove to have been too rough, the search is made without them.
            for may_be_rough in True, False:
                best, failed = self._best(design, index, request, workers, may_be_rough)
                curve, options = best.curve, best.design.options
                place = choose(curve.taus, curve.errors, request.rule)
                tau, problem = float(curve.taus[place]), best.design.problem(index)
                proposal = best.table.proposal(tau, design.sample.n_features)
                path = Path(problem, options, start if proposal is None else proposal)
                target = Budget(tau, options.mu)
                proposed = (
                    0.0 if proposal is None else path.engine.certify(target).objective
                )
                fit = path.solve(target, path.monitor())
                excess = (proposed - fit.objectives[0]) / design.total
                if is_close_enough(excess, curve.losses[place].mean(), design):
                    break
            parts.append(relaxed(problem, options, fit, best.share))
            failures += failed
            found.append(
                {
                    "taus_": curve.taus,
                    "scores_": unit * curve.losses
                    if curve.errors is curve.losses
                    else -curve.errors,
                    "_losses": -unit * curve.losses,
                    "tau_": tau,
                    "mu_": options.mu,
                    "relax_": best.share,
                }
            )
            if request.keeps_scores:
                assert isinstance(best.table.held_out, HeldRows)
                scores = best.table.held_out.by_row(
                    curve.scores_at(place), len(design.rows.weights)
                )
                found[-1]["cv_predictions_"] = (
                    scores[0] if len(scores) == 1 else scores.T
                )
            largest = curve.taus.max()
            is_last = curve.taus[choose(curve.taus, curve.errors, "min")] == largest
            if not isinstance(request.taus, int) and is_last and fit.multipliers[0] > 0:
                binds = best.table.alphas_at(np.array([largest])).any()
                too_short = largest if binds else too_short
        chosen = {name: one_or_all([each[name] for each in found]) for name in found[0]}
        if len(found) > 1 and request.keeps_scores:
            chosen["cv_predictions_"] = chosen["cv_predictions_"].T
        levels, end = best.table.norms.mean(axis=1), curve.taus.max()
        levels[levels > levels[levels >= end].min(initial=np.inf)] = np.inf
        chosen |= path_attributes(best.table, levels, design)
        fits = Fits.join(parts)
        vars(self).pop("cv_predictions_", None)
        self._store(design, fits, request.names | chosen)
        warn_if_uncertified(type(self).__name__, [*failures, fits])
        if too_short is not None:
            warn(
                f"The least error is at the largest of the given taus, {too_short:.6g}, "
                "and that budget still binds, so a larger one may predict better. Extend "
                "taus, or give their number to let the error set the range."
            )

    def get_metadata_routing(self) -> Any:
        """Route metadata such as ``groups`` to the splitter, and to a scorer object.

        Returns
        -------
        MetadataRouter
            The routing of this estimator.
        """
        router = splitter_routing(self)
        if hasattr(self.scoring, "get_metadata_routing"):
            mapping = MethodMapping().add(caller="fit", callee="score")
            router.add(scorer=with_weight_request(self.scoring), method_mapping=mapping)
        return router
