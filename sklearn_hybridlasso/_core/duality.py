"""The three ways to name a point on the Pareto curve, and the gap that proves each.

With gradient g, residual r and λ(g) the largest pull / weight, the dual point y = r gives

    budget tau:     gap = tau λ(g) + gᵀx,
    penalty λ:      gap = (1 - θ)² f + λ‖x‖ + θ gᵀx,    θ = min(1, λ / λ(g)).

A coefficient that is held at a bound counts in gᵀx with a pull of at most λ(g).

With a ridge term, the paper's optimised dual is never worse. For d = x̂ - x, where x̂
minimises gᵀd + ½ Σ ridge d² for the target, its gap is minus that minimum.

Rounding error in g puts a floor under these gaps, which an infinite tau or a weight of
zero makes infinite. So each is also computed *beyond rounding*: for the most favourable
gradient within that error, coordinate by coordinate.
"""

from abc import ABC, abstractmethod
from math import inf, sqrt

import numpy as np

from . import tuning
from .arrays import Floats
from .matrices.base import widen
from .norms.base import NORM_ROUNDING, Ball, Domain, Norm, Penalised
from .norms.measures import Measures
from .point import Certificate, Point, Tolerance
from .problem import Problem

# A relative tolerance is taken of at least this fraction of the objective at zero.
OBJECTIVE_FLOOR = 1e-6
# Of several least-squares solutions, a penalty of this relative size picks one.
TIE_BREAK = 1e-9


def relative_tolerance(tol: float, problem: Problem) -> Tolerance:
    """`tol` times the objective, which is floored so that zero can be reached."""
    floor = OBJECTIVE_FLOOR * problem.origin.value
    return lambda certificate: tol * max(abs(certificate.objective), floor)


def has_ties(problem: Problem, at: Point, certificate: Certificate) -> bool:
    """Whether this is one of many least-squares solutions, and small enough to swap."""
    is_interpolant = at.misfit <= TIE_BREAK * problem.origin.misfit
    is_unconstrained = certificate.multiplier == 0 or (
        is_interpolant and certificate.gap >= at.value
    )
    if not (is_unconstrained and problem.loss.is_least_squares):
        return False
    is_flat = np.abs(at.gradient) <= TIE_BREAK * problem.data_size
    size = np.count_nonzero(at.x)
    n_flat = np.count_nonzero(is_flat & (problem.scales > 0))
    return bool(
        certificate.norm > 0 and size < n_flat and size <= tuning.MAX_TIED_SUPPORT
    )


class Target(ABC):
    """The first of three bounds that the path meets. A subclass sets one."""

    tau, penalty, sigma = inf, 0.0, 0.0

    @abstractmethod
    def domain(self, norm: Norm) -> Domain | None:
        """For the iteration, if it can aim at this target."""

    @abstractmethod
    def _prove(
        self, problem: Problem, at: Point, measures: Measures, found: Certificate
    ) -> None:
        """Fill in the gaps."""

    def certify(self, problem: Problem, at: Point) -> Certificate:
        """What the residual proves of this point."""
        measures = Measures(
            problem.norm.split(at.columns, at.x, at.gradient),
            problem.norm.weights,
            problem.magnitudes,
            problem.precision,
            problem.data_size,
        )
        return self.from_measures(problem, at, measures)

    def from_measures(
        self, problem: Problem, at: Point, measures: Measures
    ) -> Certificate:
        """`certify`, for a point that has been measured."""
        objective = at.value + self.penalty * measures.norm
        found = Certificate(objective, inf, at.misfit, *measures.summary())
        self._prove(problem, at, measures, found)
        return found

    def stage(self, multiplier: float) -> "Target":
        """A target on the way, if this one names a smaller multiplier."""
        return self

    def allows(self, norm: Norm, ray: Floats) -> bool:
        """Whether x may go on for ever in this direction, at no cost."""
        is_free = (self.tau == inf and not self.penalty) or not norm.value(ray)
        far = ray * (1e100 / (np.abs(ray).max() or 1.0))
        return is_free and bool(ray.any()) and np.allclose(norm.shrink(far, 0.0), far)

    def level(self, point: Certificate) -> float:
        """The pull that a group needs in order to belong in the solution."""
        return self.penalty or max(point.mean_pull, 0.0)

    def violation(self, point: Certificate) -> float:
        """The spread of the pulls, which are all equal on the support of a solution."""
        level = self.level(point)
        mean = point.mean_pull if point.norm else level
        return max(point.multiplier, level) - min(mean, level)

    def _ridge_gap(self, problem: Problem, at: Point) -> float:
        """That of the optimised dual, if there is a ridge term."""
        if (ridge := problem.loss.terms.ridge) is None:
            return inf
        if at.is_exact is not None and not at.is_exact.all():  # it needs every entry
            return inf
        x = widen(at.x, at.columns, len(ridge))
        gradient = at.gradient
        norm = problem.norm
        if self.penalty and norm.is_polyhedral and len(at.x) < len(x):
            # The rest stay zero.
            near = np.flatnonzero(
                (norm.pulls(gradient) > self.penalty * norm.weights) | (x != 0)
            )
            x = x[near]
            gradient = gradient[near]
            ridge = ridge[near]
            norm = norm.restricted(near)
        root = np.sqrt(ridge)  # in these units x̂ is a Euclidean projection
        norm = norm.rescaled(1 / root)
        domain = self.domain(norm)
        assert domain is not None
        x, gradient = x * root, gradient / root
        best, _ = domain.project(x - gradient, 1.0)
        change = norm.change(x, best, gradient, self.penalty)
        return max(-change - 0.5 * float((best - x) @ (best - x)), 0.0)


def _times(bound: float, factor: float) -> float:
    """A product in which infinity times zero is zero."""
    return bound * factor if bound and factor else 0.0


class Budget(Target):
    """Minimise f subject to ‖x‖ ≤ tau."""

    def __init__(self, tau: float) -> None:
        self.tau = tau

    def domain(self, norm: Norm) -> Domain:
        return Ball(norm, self.tau)

    def _prove(
        self, problem: Problem, at: Point, measures: Measures, found: Certificate
    ) -> None:
        tau, discounted = self.tau, measures.discounted
        if found.norm > tau * (1 + 100 * NORM_ROUNDING):
            found.is_feasible = False
            return
        if found.dual_norm < inf:
            found.gap = max(_times(tau, found.dual_norm) - found.alignment, 0.0)
            unspent = max(tau * (1 - NORM_ROUNDING) - found.norm, 0.0)
            slackness = measures.slackness(discounted)
            found.beyond_rounding = _times(unspent, discounted) + slackness
        found.gap = min(found.gap, self._ridge_gap(problem, at))
        if problem.loss.terms.is_nonnegative:  # then zero is a lower bound too
            found.gap = min(found.gap, max(at.value, 0.0))


class Penalty(Target):
    """Minimise f + penalty * ‖x‖, for an f without a linear term."""

    def __init__(self, penalty: float) -> None:
        self.penalty = penalty

    def domain(self, norm: Norm) -> Domain:
        return Penalised(norm, self.penalty)

    def stage(self, multiplier: float) -> Target:
        return Penalty(max(self.penalty, multiplier))

    def _prove(
        self, problem: Problem, at: Point, measures: Measures, found: Certificate
    ) -> None:
        penalty = self.penalty

        def gap_at(dual_norm: float) -> float:
            theta = penalty / dual_norm if dual_norm > penalty else 1.0
            alignment = theta * measures.net_alignment(max(dual_norm, penalty))
            gap = problem.loss.scaling_gap(at, theta)
            return max(gap + penalty * found.norm - alignment, 0.0)

        found.gap = gap_at(found.dual_norm)
        found.gap = min(found.gap, self._ridge_gap(problem, at))
        if measures.discounted <= penalty:
            found.beyond_rounding = measures.slackness(penalty)
        else:
            found.beyond_rounding = gap_at(measures.discounted)


class ResidualBound(Target):
    """Minimise ‖x‖ subject to ‖Ax - b‖ ≤ sigma; only for the exact face model.

    A point with the right residual is optimal if it is so for its own norm.
    """

    def __init__(self, sigma: float) -> None:
        self.sigma = sigma

    def domain(self, norm: Norm) -> None:
        return None

    def _prove(
        self, problem: Problem, at: Point, measures: Measures, found: Certificate
    ) -> None:
        excess = sqrt(found.misfit) - self.sigma
        is_least_squares = excess > 0 and found.multiplier == 0
        if abs(excess) <= 1e-11 * self.sigma + found.noise or is_least_squares:
            Budget(found.norm)._prove(problem, at, measures, found)
