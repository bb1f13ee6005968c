"""Basis-pursuit denoise, by root finding on the Pareto curve φ(tau) = min ‖Ax - b‖.

For any residual r = b - Ax, duality bounds the least one-norm from below by

    (bᵀr - sigma ‖r‖) / λ(Aᵀr).

When r solves the Lasso at tau, this is Newton's step on φ(tau) = sigma. So a subproblem
is solved only well enough to show the way, and the solve ends at the first point whose
residual is small enough and whose one-norm is within the tolerance of such a bound.
"""

from dataclasses import replace
from math import inf, sqrt

from .. import tuning
from ..duality import Budget, ResidualBound
from ..engine import Engine
from ..point import Certificate
from ..result import Monitor, Status

# The exact model finds sigma from a difference of squares, good down to this ‖r‖ / ‖b‖.
SMALLEST_DIRECT_SIGMA = 1e-5
SMALL_SIGMA = 1e-4  # of ‖b‖, below which only the bound moves the budget
MAX_IDLE_SOLVES = 5  # in a row that take no step


def norm_lower_bound(dual: Certificate, sigma: float) -> float:
    """The bound above."""
    if dual.multiplier == 0:
        return 0.0
    return (_excess(dual, sigma) + dual.alignment) / dual.dual_norm


def _excess(point: Certificate, sigma: float) -> float:
    residual = sqrt(point.misfit)
    return residual * (residual - sigma)


class _RootFinder:
    def __init__(self, engine: Engine, sigma: float, tol: float) -> None:
        self._engine, self._sigma, self._tol = engine, sigma, tol
        self._lower = 0.0
        # A residual near zero is mostly error, and says nothing about the slope.
        self._has_slope = sigma > max(10 * tol, SMALL_SIGMA) * engine.problem.data_size

    @property
    def _is_exact(self) -> bool:
        """Whether subproblems are solved to rounding error."""
        return self._engine.is_factored and self._engine.has_exact_faces

    def _is_feasible(self, point: Certificate, tol: float) -> bool:
        limit = self._sigma * (1 + tol) + point.noise
        return point.is_feasible and sqrt(point.misfit) <= limit

    def _is_root(self, point: Certificate, residual_tol: float) -> bool:
        is_least = point.norm - self._lower <= (self._tol + 1e-12) * point.norm
        # Nothing is gained by leaving a zero model that is within the tolerance.
        tol = residual_tol if point.norm > 0 else self._tol
        return is_least and self._is_feasible(point, tol)

    def _is_out_of_reach(self, point: Certificate) -> bool:
        is_least_squares = point.multiplier == 0 and point.dual_norm < inf
        return is_least_squares and not self._is_feasible(point, self._tol)

    def _subproblem_tolerance(self, point: Certificate) -> float:
        excess = 0.5 * abs(point.misfit - self._sigma**2)
        if self._is_exact or not self._has_slope:
            tol = 0.0 if self._is_exact else self._tol
            return inf if self._is_root(point, tol) else tuning.FORCING * excess
        # With the first gap a point of the right residual proves itself. The second is
        # less than that of standing still when the budget grows.
        is_feasible = self._is_feasible(point, self._tol)
        share = 1 - 1.5 * tuning.OVERSHOOT if is_feasible else tuning.OVERSHOOT / 2
        return max(tuning.FORCING * excess, share * self._tol * point.alignment)

    def _raise_bound(self, own: Certificate, tau: float, allowed: float) -> None:
        if own.status is Status.STALLED and own.rounding > abs(own.alignment):
            return  # the bound would be one rounding error over another
        duals = own, own.dual or own
        bounds = [norm_lower_bound(each, self._sigma) for each in duals]
        if own.beyond_rounding <= allowed < own.gap and own.multiplier > 0:
            # Rounding spoils the plain bound, so write it in terms of the gap.
            gain = _excess(own, self._sigma) - own.beyond_rounding
            bounds.append(tau + gain / own.multiplier)
        self._lower = max(self._lower, *bounds)

    def _next_budget(self, point: Certificate) -> float:
        if self._is_exact:
            return self._lower
        past = 1 + tuning.OVERSHOOT * self._tol
        if not (self._has_slope and point.alignment > 0 and point.multiplier > 0):
            return self._lower * past
        # The bound lags the root by the gap, but ‖r‖ is wrong only by about its square.
        newton = point.norm + _excess(point, self._sigma) / point.multiplier
        return max(self._lower, newton) * past

    def _solve_directly(self, monitor: Monitor) -> Certificate:
        def tolerance(point: Certificate) -> float:
            return 0.5 * self._tol * max(point.alignment, 0.0)

        point = self._engine.solve(ResidualBound(self._sigma), tolerance, monitor)
        self._raise_bound(point, point.norm, tolerance(point))
        return point

    def solve(self, monitor: Monitor) -> Certificate:
        engine = self._engine
        point = engine.certify(Budget(inf))
        self._lower = tau = max(norm_lower_bound(point, self._sigma), 0.0)
        is_direct = self._sigma > SMALLEST_DIRECT_SIGMA * engine.problem.data_size
        idle_solves = 0
        while True:
            if tau > 0 and is_direct and engine.has_exact_faces:
                is_direct = False
                point = self._solve_directly(monitor)
                if self._is_root(point, self._tol) or monitor.halted:
                    return self._finish(point, monitor)
                tau = self._lower

            tolerance = self._subproblem_tolerance if tau > 0 else lambda _: 0.0
            n_iter = monitor.n_iter
            point = engine.solve(Budget(tau), tolerance, monitor)
            self._raise_bound(point, tau, tolerance(point))
            idle_solves = idle_solves + 1 if monitor.n_iter == n_iter else 0
            tau = self._next_budget(point)
            # Exact subproblems make the last digits cheap, so go on to rounding error.
            if (
                self._is_root(point, 0.0 if self._is_exact else self._tol)
                or self._is_out_of_reach(point)
                or point.status is not Status.CONVERGED
                or monitor.halted is not None
                or idle_solves > MAX_IDLE_SOLVES
            ):
                return self._finish(point, monitor)

    def _finish(self, point: Certificate, monitor: Monitor) -> Certificate:
        gap = point.norm - self._lower
        # Conditioning can leave a residual well above the rounding of one product.
        rounding = point.noise / self._engine.problem.precision**0.25
        if self._is_root(replace(point, noise=rounding), self._tol):
            return point.ended(max(gap, 0.0), Status.CONVERGED)
        if self._is_out_of_reach(point):
            return point.ended(0.0, Status.SIGMA_UNREACHABLE)
        return point.ended(abs(gap), monitor.halted or Status.STALLED)


def solve_residual_bound(
    engine: Engine, sigma: float, tol: float, monitor: Monitor
) -> Certificate:
    """Minimise ‖x‖ subject to ‖Ax - b‖ ≤ sigma. The gap is in units of ‖x‖."""
    return _RootFinder(engine, sigma, tol).solve(monitor)
