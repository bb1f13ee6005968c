"""When the iteration has proved enough.

The best primal and the best dual value may come from different iterates. Both are kept
as differences from the current objective.
"""

from collections.abc import Callable, Iterator
from math import inf

from .. import tuning
from ..arrays import EPS
from ..point import Certificate, Point, Solution, Tolerance
from ..result import Status
from .line_search import Step

# Is told each iteration's kind, point, objective and gap; gives a reason to stop.
Observer = Callable[[str, Point, float, float], Status | None]


class _Incumbents:
    """The best primal point and the best dual point."""

    def __init__(self, point: Point, certificate: Certificate) -> None:
        self.point, self.primal, self.dual = point, certificate, certificate
        self.above_primal, self.above_dual = 0.0, certificate.gap

    def update(self, point: Point, certificate: Certificate, change: float) -> None:
        self.above_primal += change
        if self.above_primal <= 0 and certificate.is_feasible:
            self.point, self.primal, self.above_primal = point, certificate, 0.0
        self.above_dual += change + 64 * EPS * abs(change)
        if certificate.gap <= self.above_dual or not certificate.is_duality_gap:
            self.dual, self.above_dual = certificate, certificate.gap

    @property
    def gap(self) -> float:
        """Between the best primal and the best dual value."""
        if not self.dual.is_duality_gap:
            return self.primal.gap
        return max(min(self.above_dual - self.above_primal, self.primal.gap), 0.0)

    def solution(self, status: Status) -> Solution:
        return Solution(self.point, self.primal, self.gap, status, self.dual)


def run_until_proven(
    start: Point,
    steps: Iterator[tuple[str, Step]],
    certify: Callable[[Point], Certificate],
    tolerance: Tolerance,
    observe: Observer,
) -> Solution:
    """Take steps until the gap meets the tolerance."""
    point, certificate = start, certify(start)
    best = _Incumbents(point, certificate)
    halted, grace, gap = None, tuning.GRACE, certificate.proven_gap(tolerance)
    while gap is None:
        is_proven = (
            not best.primal.at_origin and best.gap <= tolerance(best.primal) < inf
        )
        grace -= is_proven and certificate.dual_norm < inf
        taken = None if halted or (is_proven and grace < 0) else next(steps, None)
        if taken is None:
            return best.solution(
                Status.CONVERGED if is_proven else halted or Status.STALLED
            )
        kind, (point, change) = taken
        certificate = certify(point)
        best.update(point, certificate, change)
        gap = certificate.proven_gap(tolerance)
        bound = gap or max(best.above_dual, 0.0)
        halted = observe(kind, point, certificate.objective, bound)
    return Solution(point, certificate, gap)
