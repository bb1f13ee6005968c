"""Targets: the three ways to name a point on the Pareto curve, each with any ridge term.

`norms.gaps` has the gap that proves each. With a ridge term, the paper's optimised dual is
never worse. For d = x̂ - x, where x̂ minimises gᵀd + ½ Σ ridge d² for the target, its gap
is minus that minimum.
"""

from abc import ABC, abstractmethod
from math import inf, sqrt

import numpy as np

from . import tuning
from .arrays import Floats
from .matrices.base import widen
from .norms.base import Ball, Domain, Norm, Penalised
from .point import Certificate, Point, Relative
from .problem import Geometry, Problem

# A relative tolerance is taken of at least this fraction of the objective at zero.
OBJECTIVE_FLOOR = 1e-6
# Of several least-squares solutions, a penalty of this relative size picks one.
TIE_BREAK = 1e-9


def relative_tolerance(tol: float, problem: Problem) -> Relative:
    """`tol` times the objective, which is floored so that zero can be reached."""
    return Relative(tol, tol * OBJECTIVE_FLOOR * problem.origin.value)


def has_ties(problem: Problem, certificate: Certificate) -> bool:
    """Whether this is one of many least-squares solutions, and small enough to swap."""
    at = certificate.point
    is_interpolant = at.misfit <= TIE_BREAK * problem.origin.misfit
    is_unconstrained = certificate.multiplier == 0 or (
        is_interpolant and certificate.gap >= at.value
    )
    if not is_unconstrained or at.mu or problem.lowest < 0:
        return False
    is_flat = np.abs(at.gradient) <= TIE_BREAK * problem.data_size
    size = np.count_nonzero(at.x)
    n_flat = np.count_nonzero(is_flat & (problem.scales > 0))
    return bool(
        certificate.norm > 0 and size < n_flat and size <= tuning.MAX_TIED_SUPPORT
    )


class Target(ABC):
    """The first of three bounds that the path meets. A subclass sets one.

    The objective has the ridge term ½ mu Σ ridge_weights x².
    """

    tau, penalty, sigma, mu = inf, 0.0, 0.0, 0.0

    @abstractmethod
    def domain(self, norm: Norm) -> Domain | None:
        """For the iteration, if it can aim at this target."""

    def certify(self, problem: Geometry, at: Point) -> Certificate:
        """What the residual proves of this point."""
        at = problem.with_ridge(at, self.mu)
        parts = problem.norm.split(at.columns, at.x, at.gradient)
        found = Certificate(
            at, *problem.gaps.of(parts, at.value, self.tau, self.penalty)
        )
        if self.mu and found.is_feasible:
            found.gap = min(found.gap, self._ridge_gap(problem, at))
        return found

    def stage(self, multiplier: float) -> "Target":
        """A target on the way, if this one names a smaller multiplier."""
        return self

    def allows(self, norm: Norm, ray: Floats) -> bool:
        """Whether x may go on for ever in this direction, at no cost."""
        is_free = (self.tau == inf and not self.penalty) or not norm.value(ray)
        far = ray * (1e100 / (np.abs(ray).max() or 1.0))
        is_open = bool(ray.any()) and np.allclose(norm.shrink(far, 0.0), far)
        return is_free and is_open and not self.mu

    def level(self, point: Certificate) -> float:
        """The pull that a group needs in order to belong in the solution."""
        return self.penalty or max(point.mean_pull, 0.0)

    def violation(self, point: Certificate) -> float:
        """The spread of the pulls, which are all equal on the support of a solution."""
        level = self.level(point)
        mean = point.mean_pull if point.norm else level
        return max(point.multiplier, level) - min(mean, level)

    def _ridge_gap(self, problem: Geometry, at: Point) -> float:
        """That of the optimised dual."""
        if at.is_exact is not None and not at.is_exact.all():  # it needs every entry
            return inf
        norm, gradient, ridge = problem.norm, at.gradient, problem.ridge_weights
        x = widen(at.x, at.columns, len(ridge))
        if self.penalty and len(at.x) < len(x):  # the rest stay zero
            is_near = norm.pulls(gradient) > self.penalty * norm.weights
            is_near[norm.support(at.columns, at.x)] = True
            near = norm.columns_of(np.flatnonzero(is_near))
            x, gradient, ridge = x[near], gradient[near], ridge[near]
            norm = norm.restricted(near)
        root = np.sqrt(self.mu * ridge)  # in these units x̂ is a Euclidean projection
        norm = norm.rescaled(1 / root)
        domain = self.domain(norm)
        assert domain is not None
        x, gradient = x * root, gradient / root
        best, _ = domain.project(x - gradient, 1.0)
        change = norm.change(x, best, gradient, self.penalty)
        return max(-change - 0.5 * float((best - x) @ (best - x)), 0.0)


class Budget(Target):
    """Minimise f subject to ‖x‖ ≤ tau."""

    def __init__(self, tau: float, mu: float = 0.0) -> None:
        self.tau, self.mu = tau, mu

    def domain(self, norm: Norm) -> Domain:
        return Ball(norm, self.tau)


class Penalty(Target):
    """Minimise f + penalty * ‖x‖, for an f without a linear term."""

    def __init__(self, penalty: float, mu: float = 0.0) -> None:
        self.penalty, self.mu = penalty, mu

    def domain(self, norm: Norm) -> Domain:
        return Penalised(norm, self.penalty)

    def stage(self, multiplier: float) -> Target:
        return Penalty(max(self.penalty, multiplier), self.mu)


class ResidualBound(Target):
    """Minimise ‖x‖ subject to ‖Ax - b‖ ≤ sigma; only for the exact face model.

    A point with the right residual is optimal if it is so for its own norm.
    """

    def __init__(self, sigma: float) -> None:
        self.sigma = sigma

    def domain(self, norm: Norm) -> None:
        return None

    def certify(self, problem: Geometry, at: Point) -> Certificate:
        found = super().certify(problem, at)
        excess = sqrt(found.misfit) - self.sigma
        is_least_squares = excess > 0 and found.multiplier == 0
        if abs(excess) <= 1e-11 * self.sigma + found.noise or is_least_squares:
            return Budget(found.norm).certify(problem, at)
        found.gap = found.beyond_rounding = inf
        return found


def budgets(taus: Floats | float, mu: float) -> Floats:
    """The targets of a path, as the rows (tau, penalty, mu)."""
    targets = np.zeros((np.size(taus), 3))
    targets[:, 0], targets[:, 2] = taus, mu
    return targets


def penalties(levels: Floats | float, mus: Floats | float) -> Floats:
    """The same, for penalties."""
    targets = np.full((np.size(levels), 3), inf)
    targets[:, 1], targets[:, 2] = levels, mus
    return targets


def target_of(row: Floats) -> Target:
    """One of those rows."""
    tau, penalty, mu = row.tolist()
    return Penalty(penalty, mu) if penalty else Budget(tau, mu)
