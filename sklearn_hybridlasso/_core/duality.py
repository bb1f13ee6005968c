"""The three ways to name a point on the Pareto curve, and the gap that proves each.

With gradient g, residual r and λ(g) = max |g[j]| / w[j], the dual point y = r gives

    budget tau:     gap = tau λ(g) + gᵀx,
    penalty λ:      gap = (1 - θ)² f + λ‖x‖ + θ gᵀx,    θ = min(1, λ / λ(g)).

With a ridge term, the paper's optimised dual is never worse. For d = x̂ - x, where x̂
minimises gᵀd + ½ Σ ridge d² over the ball, its gap is minus that minimum.

Rounding error in g puts a floor under these gaps, which an infinite tau or a weight of
zero makes infinite. So each is also computed *beyond rounding*: for the most favourable
gradient within that error, coordinate by coordinate.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from .arrays import Floats, Indices, Mask
from .matrices.base import widen
from .norms.base import Domain
from .norms.l1_ball import NORM_ROUNDING, L1BallDomain, L1Penalty
from .norms.optimality import Measures
from .norms.projection import project_onto_ball
from .problem import Problem

# A relative tolerance is taken of at least this fraction of the objective at zero.
OBJECTIVE_FLOOR = 1e-6


@dataclass(slots=True)
class Certificate:
    """How far from optimal a point can be."""

    objective: float
    gap: float
    beyond_rounding: float = inf
    rounding: float = 0.0  # about how much of the gap rounding error can hide
    is_duality_gap: bool = True
    at_origin: bool = False
    is_feasible: bool = True
    # Lasso problems only:
    norm: float = 0.0
    misfit: float = 0.0  # ‖r‖²
    alignment: float = 0.0  # -gᵀx
    dual_norm: float = 0.0  # λ(g)
    multiplier: float = 0.0  # λ(g), blind to gradient entries that are only noise
    noise: float = 0.0

    def proven_gap(self, tolerance: "Tolerance") -> float | None:
        """The gap if it meets the tolerance, else None."""
        # A tiny budget changes the objective by less than any tolerance, but its
        # answer is still not zero. So the origin has to be exactly optimal.
        allowed = 0.0 if self.at_origin else tolerance(self)
        if self.gap <= allowed and self.gap < inf:
            return self.gap
        if self.beyond_rounding <= allowed and self.beyond_rounding < inf:
            return min(self.gap, self.beyond_rounding + self.rounding)
        return None


Tolerance = Callable[[Certificate], float]  # the gap that is allowed at a point


def relative_tolerance(tol: float, problem: Problem) -> Tolerance:
    """`tol` times the objective, which is floored so that zero can be reached."""
    floor = OBJECTIVE_FLOOR * 0.5 * problem.misfit_at_zero
    return lambda certificate: tol * max(abs(certificate.objective), floor)


class Estimate(NamedTuple):
    """Where a gradient from a sketch is exact, and the residual that it came from."""

    residual: Floats
    is_exact: Mask


class Evaluation(NamedTuple):
    """f and its gradient at the point that is `values` on `columns`, else zero."""

    columns: Indices | None  # None for all of them
    values: Floats
    value: float
    misfit: float
    gradient: Floats
    estimate: Estimate | None = None


def _measure(problem: Problem, at: Evaluation) -> tuple[Measures, Certificate]:
    """What every kind of gap is computed from, and a certificate that lacks only it."""
    measures = Measures(
        at.columns,
        at.values,
        at.gradient,
        problem.weights,
        problem.magnitudes,
        problem.positive,
        problem.precision,
        problem.data_size,
    )
    return measures, Certificate(
        objective=at.value,
        gap=inf,
        rounding=measures.rounding,
        at_origin=measures.at_origin,
        norm=measures.norm,
        misfit=at.misfit,
        alignment=measures.alignment,
        dual_norm=measures.dual_norm,
        multiplier=measures.multiplier,
        noise=measures.noise,
    )


def _times(bound: float, factor: float) -> float:
    """A product in which infinity times zero is zero."""
    return bound * factor if bound and factor else 0.0


@dataclass(frozen=True)
class Budget:
    """Minimise f subject to ‖x‖ ≤ tau."""

    tau: float

    @property
    def bounds(self) -> tuple[float, float, float]:
        """As (tau, penalty, sigma)."""
        return self.tau, 0.0, 0.0

    def domain(self, problem: Problem) -> Domain:
        return L1BallDomain(self.tau, problem.weights, problem.positive)

    def certify(self, problem: Problem, at: Evaluation) -> Certificate:
        (measures, found), tau = _measure(problem, at), self.tau
        if found.norm > tau * (1 + 100 * NORM_ROUNDING):
            found.is_feasible = False
            return found
        if found.dual_norm < inf:
            found.gap = max(_times(tau, found.dual_norm) - found.alignment, 0.0)
            unspent = max(tau * (1 - NORM_ROUNDING) - found.norm, 0.0)
            found.beyond_rounding = _times(
                unspent, measures.discounted
            ) + measures.slackness(measures.discounted)
        if problem.ridge is not None:
            found.gap = min(found.gap, self._optimised_gap(problem, problem.ridge, at))
        if problem.linear is None:  # then zero is a lower bound too
            found.gap = min(found.gap, max(at.value, 0.0))
        return found

    def _optimised_gap(self, problem: Problem, ridge: Floats, at: Evaluation) -> float:
        root = np.sqrt(ridge)  # in these units x̂ is a Euclidean projection
        x = at.values if at.columns is None else widen(at.values, at.columns, len(root))
        x = x * root
        gradient = at.gradient / root
        best, _ = project_onto_ball(
            x - gradient, problem.weights / root, self.tau, problem.positive
        )
        step = best - x
        return max(-float(step @ (gradient + 0.5 * step)), 0.0)


@dataclass(frozen=True)
class Penalty:
    """Minimise f + multiplier * ‖x‖, for an f without a linear term."""

    multiplier: float

    @property
    def bounds(self) -> tuple[float, float, float]:
        """As (tau, penalty, sigma)."""
        return inf, self.multiplier, 0.0

    def domain(self, problem: Problem) -> Domain:
        return L1Penalty(self.multiplier, problem.weights, problem.positive)

    def certify(self, problem: Problem, at: Evaluation) -> Certificate:
        (measures, found), penalty = _measure(problem, at), self.multiplier
        found.objective += penalty * found.norm

        def gap_at(theta: float) -> float:
            gap = (1 - theta) ** 2 * at.value
            return max(gap + penalty * found.norm - theta * found.alignment, 0.0)

        found.gap = gap_at(
            penalty / found.dual_norm if found.dual_norm > penalty else 1
        )
        if measures.discounted <= penalty:
            found.beyond_rounding = measures.slackness(penalty)
        else:
            found.beyond_rounding = gap_at(penalty / measures.discounted)
        return found


@dataclass(frozen=True)
class ResidualBound:
    """Minimise ‖x‖ subject to ‖Ax - b‖ ≤ sigma; only for the exact face model.

    A point with the right residual is optimal if it is so for its own one-norm.
    """

    sigma: float

    @property
    def bounds(self) -> tuple[float, float, float]:
        """As (tau, penalty, sigma)."""
        return inf, 0.0, self.sigma

    def certify(self, problem: Problem, at: Evaluation) -> Certificate:
        found = Budget(_measure(problem, at)[0].norm).certify(problem, at)
        excess = sqrt(found.misfit) - self.sigma
        is_least_squares = excess > 0 and found.multiplier == 0
        if abs(excess) > 1e-11 * self.sigma + found.noise and not is_least_squares:
            found.gap = found.beyond_rounding = inf
        return found


Target = Budget | Penalty | ResidualBound
