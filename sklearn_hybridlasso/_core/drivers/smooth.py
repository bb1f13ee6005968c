"""Any smooth convex function over a constraint set, by the same iteration.

On a bounded set convexity gives the gap max gᵀ(x - z) over z in the set. On an
unbounded one the paper's measure ‖P(x - g) - x‖ / max(1, ‖g‖) takes its place.
"""

from collections.abc import Callable
from math import inf

import numpy as np

from ..arrays import EPS, Floats
from ..duality import OBJECTIVE_FLOOR
from ..losses.function import Smooth
from ..methods.face_models import face_model
from ..methods.hybrid import Descent
from ..methods.stopping import run_until_proven
from ..norms.base import ConstraintSet
from ..point import Certificate, Point
from ..result import Monitor, Result, Status


def _length(vector: Floats) -> float:
    return float(np.linalg.norm(vector))


def _distance_moved(domain: ConstraintSet, point: Point, step: float) -> float:
    return _length(domain.project(point.x - step * point.gradient, step)[0] - point.x)


def _first_step(start: Point) -> float:
    """A step in the right units: one that moves x by its own size, or f to zero."""
    slope = _length(start.gradient)
    if slope == 0:
        return 1.0
    return max(_length(start.x), abs(start.value) / slope) / slope or 1 / slope


def minimise_smooth(
    function: Callable[[Floats], tuple[float, Floats]],
    x0: Floats,
    domain: ConstraintSet,
    solver: str,
    tol: float,
    monitor: Monitor,
) -> Result:
    """Minimise from the projection of x0."""
    objective = Smooth(function, len(x0))
    start = objective.evaluate(*domain.project(x0, 0.0))
    if start.value == inf:
        raise ValueError(
            "fun returned NaN or infinity at x0, projected onto the domain."
        )
    is_bounded = domain.is_bounded

    def certify(point: Point) -> Certificate:
        if is_bounded:
            return Certificate(point, point.value, max(domain.linear_gap(point), 0.0))
        measure = _distance_moved(domain, point, 1.0) / max(1, _length(point.gradient))
        return Certificate(point, point.value, measure, is_duality_gap=False)

    def tolerance(point: Certificate) -> float:
        if not is_bounded:
            return tol
        decrease = start.value - point.objective
        return tol * max(abs(point.objective), OBJECTIVE_FLOOR * decrease)

    descent = Descent(objective, face_model(solver, len(x0)), _first_step(start))
    steps = descent.iterates(domain, start)
    end = run_until_proven(start, steps, certify, tolerance, monitor)
    status = end.status
    if status is Status.STALLED:  # which is convergence if only rounding is left
        step = descent.spectral_step
        rounding = (
            64 * EPS * _length(np.abs(end.point.x) + step * np.abs(end.point.gradient))
        )
        if _distance_moved(domain, end.point, step) <= rounding:
            status = Status.CONVERGED
    return Result(
        x=end.point.x,
        status=status,
        objective=end.point.value,
        gap=end.reported_gap,
        n_iter=monitor.n_iter,
        n_quasi_newton=monitor.n_quasi_newton,
        n_products=objective.n_calls,
    )
