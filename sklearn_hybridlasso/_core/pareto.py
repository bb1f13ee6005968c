"""Basis-pursuit denoise, by root finding on the Pareto curve φ(tau) = min ‖Ax - b‖.

For any residual r = b - Ax, duality bounds the least one-norm from below by

    (bᵀr - sigma ‖r‖) / λ(Aᵀr).

When r solves the Lasso at tau, this is Newton's step on φ(tau) = sigma. So each
subproblem is solved only well enough to raise the bound, the next tau is that bound,
and the solve ends at the first point whose residual is small enough.
"""

from dataclasses import replace
from math import inf, sqrt

from .duality import Budget, Certificate, ResidualBound, Tolerance
from .engine import Engine, Solution
from .result import Monitor, Status
from .working_set import WorkingSet

FORCING = 0.3  # a subproblem's gap, as a share of |‖r‖² - sigma²| / 2
# The exact model finds sigma from a difference of squares, good down to this ‖r‖ / ‖b‖.
SMALLEST_DIRECT_SIGMA = 1e-5


def norm_lower_bound(dual: Certificate, sigma: float, is_exact: bool = False) -> float:
    """The bound above. `is_exact` says that the point's own gap is only rounding."""
    residual = sqrt(dual.misfit)
    excess = residual * (residual - sigma)
    if dual.multiplier == 0:
        return 0.0
    if is_exact:
        return dual.norm + (excess - dual.beyond_rounding) / dual.multiplier
    return (excess + dual.alignment) / dual.dual_norm


class _RootFinder:
    def __init__(self, engine: Engine, sigma: float, tol: float) -> None:
        self._engine, self._sigma, self._tol = engine, sigma, tol
        self._lower = 0.0

    @property
    def _is_factored(self) -> bool:
        engine = self._engine
        return isinstance(engine, WorkingSet) and engine.block.faces is not None

    def _is_feasible(self, point: Certificate, tol: float) -> bool:
        return sqrt(point.misfit) <= self._sigma * (1 + tol) + point.noise

    def _is_done(self, point: Certificate) -> bool:
        # Exact subproblems make the last digits cheap, so go on to rounding error.
        return self._is_feasible(point, 0.0 if self._is_factored else self._tol)

    def _subproblem_tolerance(self, point: Certificate) -> float:
        # A residual near zero is mostly error, and can prove nothing about itself.
        is_telling = self._sigma > 100 * self._tol * self._engine.problem.data_size
        enough = self._tol * max(point.alignment, 0.0) if is_telling else 0.0
        if not self._is_done(point):
            excess = 0.5 * abs(point.misfit - self._sigma**2)
            return max(FORCING * excess, 0.0 if self._is_factored else enough / 4)
        # The bound from earlier points proves this one. Still, go on until its own
        # residual does too, so that anyone can check it.
        residual = sqrt(point.misfit)
        own = max(enough + residual * (residual - self._sigma), enough / 4)
        return own if is_telling else inf

    def _raise_bound(self, solution: Solution, tolerance: Tolerance) -> None:
        own = solution.certificate
        is_exact = own.beyond_rounding <= tolerance(own) < own.gap
        self._lower = max(
            self._lower,
            norm_lower_bound(solution.dual, self._sigma),
            norm_lower_bound(own, self._sigma, is_exact),
        )

    def _is_optimal(self, point: Certificate) -> bool:
        return point.norm - self._lower <= (self._tol + 1e-12) * point.norm

    def _finish(self, solution: Solution, status: Status) -> Solution:
        point = solution.certificate
        gap = point.norm - self._lower
        if status is Status.SIGMA_UNREACHABLE:
            gap = 0.0
        gap = max(gap, 0.0) if status is Status.CONVERGED else abs(gap)
        return replace(solution, gap=gap, status=status)

    def _solve_directly(self, engine: WorkingSet, monitor: Monitor) -> Solution:
        def tolerance(point: Certificate) -> float:
            return 0.5 * self._tol * max(point.alignment, 0.0)

        solution = engine.solve(ResidualBound(self._sigma), tolerance, monitor)
        self._raise_bound(solution, tolerance)
        return solution

    def solve(self, monitor: Monitor) -> Solution:
        engine, sigma, problem = self._engine, self._sigma, self._engine.problem
        start = engine.certify(Budget(inf))
        self._lower = max(norm_lower_bound(start, sigma), 0.0)
        is_direct = sigma > SMALLEST_DIRECT_SIGMA * problem.data_size
        tau = -1.0
        while True:
            if self._lower > 0 and is_direct and isinstance(engine, WorkingSet):
                is_direct = False
                solution = self._solve_directly(engine, monitor)
                point = solution.certificate
                is_root = self._is_feasible(point, self._tol) and self._is_optimal(
                    point
                )
                if is_root:
                    return self._finish(solution, Status.CONVERGED)
                if monitor.halted is not None:
                    return self._finish(solution, monitor.halted)

            # Aiming just past the bound makes the root reachable by inexact solves.
            overshoot = 0.0 if self._is_factored else 0.5 * self._tol
            previous, tau = tau, self._lower * (1 + overshoot)
            tolerance = self._subproblem_tolerance if tau > 0 else lambda _: 0.0
            solution = engine.solve(Budget(tau), tolerance, monitor)
            point = solution.certificate
            while (
                self._is_done(point)
                and solution.dual is not point
                and not monitor.halted
            ):
                solution = engine.solve(Budget(tau), tolerance, monitor)
                point = solution.certificate
                if solution.status is not Status.CONVERGED:
                    break
            if self._is_done(point) and point.is_feasible:
                self._lower = max(self._lower, norm_lower_bound(point, sigma))
                return self._finish(solution, Status.CONVERGED)
            is_least_squares = point.multiplier == 0 and point.dual_norm < inf
            if not is_least_squares:
                self._raise_bound(solution, tolerance)
            is_stuck = tau <= previous or solution.status is Status.STALLED
            if is_least_squares or is_stuck or monitor.halted is not None:
                return self._finish(solution, self._verdict(point, monitor))

    def _verdict(self, point: Certificate, monitor: Monitor) -> Status:
        """The status of a point from which there is no going on."""
        # Conditioning can leave a residual well above the rounding of one product.
        rounding = point.noise / self._engine.problem.A.precision**0.25
        if sqrt(point.misfit) <= self._sigma * (1 + self._tol) + rounding:
            return Status.CONVERGED
        if point.multiplier == 0 and point.dual_norm < inf:
            return Status.SIGMA_UNREACHABLE
        return monitor.halted or Status.STALLED


def solve_residual_bound(
    engine: Engine, sigma: float, tol: float, monitor: Monitor
) -> Solution:
    """Minimise ‖x‖ subject to ‖Ax - b‖ ≤ sigma. The gap is in units of ‖x‖."""
    return _RootFinder(engine, sigma, tol).solve(monitor)
