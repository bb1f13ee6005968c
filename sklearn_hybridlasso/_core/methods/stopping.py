"""When the iteration has proved enough.

The best primal and the best dual value may come from different iterates. Both are kept
as differences from the current objective.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import inf

import numpy as np

from .. import tuning
from ..arrays import EPS
from ..point import Certificate, Point, Tolerance
from ..result import Monitor, Status
from .line_search import Step


def _without_arrays(found: Certificate) -> Certificate:
    at, nothing = found.point, np.empty(0)
    return replace(
        found, point=Point(at.columns, nothing, at.value, nothing, at.misfit)
    )


class _Incumbents:
    """The best primal point and the best dual point."""

    def __init__(self, certificate: Certificate, allowed: float) -> None:
        self.primal, self.dual = certificate, _without_arrays(certificate)
        self.allowed = allowed  # the gap, at the best primal point
        self.above_primal, self.above_dual = 0.0, certificate.gap

    def update(self, certificate: Certificate, allowed: float, change: float) -> None:
        self.above_primal += change
        if self.above_primal <= 0 and certificate.is_feasible:
            self.primal, self.allowed = certificate, allowed
            self.above_primal = 0.0
        self.above_dual += change + 64 * EPS * abs(change)
        if certificate.gap <= self.above_dual or not certificate.is_duality_gap:
            self.dual, self.above_dual = _without_arrays(certificate), certificate.gap

    @property
    def gap(self) -> float:
        """Between the best primal and the best dual value."""
        if not self.dual.is_duality_gap:
            return self.primal.gap
        return max(min(self.above_dual - self.above_primal, self.primal.gap), 0.0)

    def solution(self, status: Status) -> Certificate:
        return replace(
            self.primal, reported_gap=self.gap, status=status, dual=self.dual
        )


def run_until_proven(
    start: Point,
    steps: Iterator[tuple[str, Step]],
    certify: Callable[[Point], Certificate],
    tolerance: Tolerance,
    monitor: Monitor,
) -> Certificate:
    """Take steps until the gap meets the tolerance."""
    certificate = certify(start)
    allowed = certificate.allowed_gap(tolerance)
    best = _Incumbents(certificate, allowed)
    halted, grace, gap = None, tuning.GRACE, certificate.gap_within(allowed)

    def progress() -> tuple[float, float]:
        return certificate.objective, gap or max(best.above_dual, 0.0)

    while gap is None:
        is_proven = best.gap <= best.allowed < inf and not best.primal.at_origin
        grace -= is_proven and certificate.dual_norm < inf
        taken = None if halted or (is_proven and grace < 0) else next(steps, None)
        if taken is None:
            return best.solution(
                Status.CONVERGED if is_proven else halted or Status.STALLED
            )
        kind, (point, change) = taken
        certificate = certify(point)
        allowed = certificate.allowed_gap(tolerance)
        best.update(certificate, allowed, change)
        gap = certificate.gap_within(allowed)
        monitor.record(kind, progress)
        monitor.record_pass()
        halted = monitor.halted
    return certificate.ended(gap)
