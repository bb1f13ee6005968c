"""The course of a fit whose budget is cross-validated, which every loss shares."""

from copy import copy
from dataclasses import replace
from typing import Any, Self, cast

import numpy as np
from sklearn.base import is_classifier
from sklearn.metrics import check_scoring
from sklearn.utils.metadata_routing import MethodMapping

from .._core.arrays import Floats
from .._core.design import Design
from .._core.drivers.fits import Fits
from .._core.drivers.widths import taming_for
from .._core.matrices.forms import is_in_memory
from .._core.options import Options
from .._core.search.budgets import Reporter
from .._core.search.choice import RULES, choose
from .._core.search.held_out import HeldRows
from .._core.search.metrics import Metric
from .._core.search.plan import Plan
from .._core.search.selection import Candidate, Request, Selection
from .._core.tuning import FAR_REACH, TAMED_REACH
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
    splits_of,
    splitter_for,
    splitter_routing,
    workers_for,
)
from .notes import on_folds
from .scoring import FAILED, ByMetric, ByScorer, Scoring, with_weight_request
from .summary import held_out_line

OVERFLOW = 1e20  # a held-out loss, over that of the empty model in training


class Searched(SparseModel):
    """A budget, a ridge term and a relaxation that cross-validation chooses."""

    _own_scoring: tuple[str, ...] = ()  # the names of the score that is its loss
    _score_name: str | None = None  # that of its method `score`

    @property
    def _has_scorer(self) -> bool:
        return self.scoring not in (None, *self._own_scoring)

    def _options(self) -> Options:
        return check_options(**self._arguments(OPTIONS) | {"mu": 0.0})

    def _error_unit(self, design: Design) -> float:
        """The error that is reported, for a unit of the family's loss."""
        return 1.0

    def _metrics(self, names: Attributes) -> dict[str, Metric]:
        """The scores that need no scorer."""
        return {}

    def _scored_as(
        self, design: Design, index: int, names: Attributes
    ) -> tuple[Any, Attributes]:
        """The targets as a scorer gets them, and the attributes of its model."""
        y = design.sample.y
        return y if design.n_problems == 1 else y[:, index], names

    def _fit(
        self, X: Any, y: Any, sample_weight: Any, params: dict[str, Any], **rows: Any
    ) -> Self:
        routes, options = routed(self, params, sample_weight), self._options()
        sample, names = self._check_data(X, y, sample_weight, options, **rows)
        request = Request(
            check_grid(self.taus, "taus", sample.n_features, allow_inf=True),
            check_choice(self.rule, "rule", RULES),
            check_each(self.mu, "mu", check_number),
            check_each(self.relax, "relax", check_share),
        )
        keeps_scores = check_flag(self.store_cv_predictions, "store_cv_predictions")
        strata = self._kinds(sample) if is_classifier(self) else None
        cv, to_splitter = splitter_for(self, X, strata is not None)
        splits = splits_of(cv, sample, routes.splitter.split | to_splitter, strata)
        weights = sample.sample_weight
        if not self._design.has_moments:  # whose weights have factors for training
            weights = check_sample_weight(sample_weight, len(sample.y))
        if sample.offset is not None and sample.sample_weight is not None:
            # A row of exposure zero has lost its weight, and no scorer may see it.
            counts = (sample.sample_weight > 0) | (weights is not None and weights == 0)
            splits = [
                replace(each, test=each.test[counts[each.test]]) for each in splits
            ]
        if getattr(self, "class_weight", None) == "balanced" and strata is not None:
            splits = [split.balanced(strata, sample, weights) for split in splits]
        metadata = {} if weights is None else {"sample_weight": weights}
        if to_scorer := routes.get("scorer"):  # `in` never ends on an empty routing
            metadata = dict(to_scorer.score)

        found: list[Attributes] = []
        fits, failures, too_short = [], [], []
        with solving(X, sample), workers_for(sample.X, self.n_jobs) as workers:
            design = self._design(sample.for_many_solves(options), options)
            reach = TAMED_REACH if isinstance(request.taus, int) else FAR_REACH
            taming = taming_for(design.sample, options.fit_intercept, reach)
            whole = Plan(design, splits, weights, workers)
            report = self._reporter(design, len(splits))
            # A scorer gets the rows as the user gave them, if they can be taken.
            given = X if hasattr(X, "columns") else sample.X
            given = given if is_in_memory(sample.X) else design.sample.X
            needs_rows = keeps_scores or self._has_scorer
            for index, start in enumerate(self._starts(design)):
                while True:
                    plan = whole.on(taming.kept)
                    held = plan.held_rows(index) if needs_rows else plan.held_out(index)
                    scoring = self._scoring(design, index, held, given, names, metadata)
                    best, place, fit = Selection(
                        design, plan, index, held, request, scoring, report
                    ).select(start)
                    if taming.holds(best.scores(design, fit)):
                        break
                found.append(self._chosen(best, place, plan.excess))
                fits.append(fit)
                failures += best.failures
                if not isinstance(request.taus, int) and _ends_too_soon(best, fit):
                    too_short.append(best.curve.taus.max())
        chosen = {name: one_or_all([each[name] for each in found]) for name in found[0]}
        if len(found) > 1 and keeps_scores:
            chosen["cv_predictions_"] = chosen["cv_predictions_"].T
        levels, end = best.table.norms.mean(axis=1), best.curve.taus.max()
        levels[levels > levels[levels >= end].min(initial=np.inf)] = np.inf
        chosen |= path_attributes(best.table, levels, design)
        if strata is None:
            chosen["_notes"] = on_folds(self, sample.targets, splits)
        chosen["_held_out"] = "\n".join(self._held_out_lines(found))
        self._store(design, Fits.join(fits), names | chosen)
        warn_if_uncertified(type(self).__name__, failures + fits)
        least, at_zero = best.curve.losses.mean(1).min(), best.table.losses[0].max()
        if least > OVERFLOW * at_zero > 0:
            warn(
                "The held-out error overflows at every tau, so the choice means little. "
                "Some rows lie far from all others, perhaps in other units."
            )
        if too_short:
            warn(
                f"The least error is at the largest of the given taus, {too_short[0]:.6g}, "
                "and that budget still binds, so a larger one may predict better. Extend "
                "taus, or give their number to let the error set the range."
            )
        return self

    def _held_out_lines(self, found: list[Attributes]) -> list[str]:
        """Several targets count as one."""

        def at_choice(name: str) -> Floats:
            rows = [each[name][each["taus_"] == each["tau_"]][0] for each in found]
            return np.asarray(np.mean(rows, axis=0))

        unfitted = np.vstack([each["_losses"][each["taus_"] == 0] for each in found])
        at_zero = float(unfitted.mean()) if unfitted.size else None
        lines = [held_out_line(self._loss_title, at_choice("_losses"), at_zero)]
        if self._has_scorer:
            title = self.scoring if isinstance(self.scoring, str) else "score"
            lines.insert(0, held_out_line(title, at_choice("scores_")))
        return lines

    def _reporter(self, design: Design, n_folds: int) -> Reporter | None:
        def report(tau: float, best_tau: float, best: float) -> None:
            print_search(tau, n_folds, best_tau, self._error_unit(design) * best)

        return report if design.options.verbose else None

    def _scoring(
        self,
        design: Design,
        index: int,
        held_out: Any,
        X: Any,
        names: Attributes,
        metadata: dict[str, Any],
    ) -> Scoring | None:
        """None if the score is the loss that the folds minimise."""
        if not self._has_scorer:
            return None
        is_named, metrics = isinstance(self.scoring, str), self._metrics(names)
        if is_named and self.scoring in metrics:
            return ByMetric(held_out, metrics[self.scoring])
        model, (y, names) = copy(self), self._scored_as(design, index, names)
        model.__dict__.pop("feature_names_in_", None)
        model.__dict__.update(names)
        X = X if is_in_memory(design.sample.X) and not is_named else None
        is_score = is_named and self.scoring == self._score_name
        scorer = check_scoring(model, None if is_score else self.scoring)
        of_rows = self._of_rows(design)
        return ByScorer(held_out, scorer, model, X, y, design.means, metadata, of_rows)

    def _of_rows(self, design: Design) -> Attributes:
        """What `predict` and `score` take beside the rows."""
        return {} if design.sample.offset is None else {"offset": design.sample.offset}

    def _chosen(self, best: Candidate, place: int, excess: Floats) -> Attributes:
        """The attributes of one problem's search."""
        curve, design = best.curve, best.design
        errors = self._error_unit(design) * (curve.losses + excess)
        scores = np.where(curve.errors < FAILED, -curve.errors, -np.inf)
        chosen = {
            "taus_": curve.taus,
            "scores_": -errors if curve.errors is curve.losses else scores,
            "_losses": errors,
            "tau_": float(curve.taus[place]),
            "mu_": design.options.mu,
            "relax_": curve.share,
        }
        if self.store_cv_predictions:
            held_out = cast(HeldRows, best.table.held_out)
            scores = curve.table.scores_at(curve.taus[[place]])[0]
            scores = held_out.by_row(scores, len(design.rows.weights))
            chosen["cv_predictions_"] = scores[0] if len(scores) == 1 else scores.T
        return chosen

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


def _ends_too_soon(best: Candidate, fit: Fits) -> bool:
    """Whether the best budget is the largest, and binds on all rows and on some fold."""
    taus = best.curve.taus
    is_last = taus[choose(taus, best.curve.errors, "min")] == taus.max()
    binds = best.table.alphas_at(taus.max(keepdims=True)).any()
    return bool(is_last and binds and fit.multipliers[0] > 0)
