"""The iteration: a face step if the model offers one, else a projected-gradient step.

Without a model this is Algorithm 1, nonmonotone spectral projected gradient. With one
it is Algorithm 2. Objective values are never compared: the history, the best primal
value and the best dual value are all kept as differences from the current objective.

`block_descent` is its compiled form for working sets, and must take the same steps.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from ..arrays import EPS
from ..duality import Certificate, Tolerance
from ..losses.objective import Objective
from ..norms.base import Domain, Point
from ..result import PROJECTED_GRADIENT, QUASI_NEWTON, Status
from .face_models import FaceModel
from .line_search import backtrack

HISTORY = 3  # M, the number of objective values that the Armijo test looks back on
# Once the best primal and dual points agree, a few more steps usually give one point
# that proves itself, with a gap that anyone can recompute from the answer alone.
GRACE = 30
FLAT_GROWTH = 10.0  # of the spectral step where there is no curvature to measure


@dataclass(slots=True)
class Outcome:
    """Where a run ended."""

    point: Point
    certificate: Certificate  # of `point`
    gap: float
    dual: Certificate  # of the iterate that gave the best lower bound
    status: Status


class _Incumbents:
    """The best primal point and the best dual point, kept apart."""

    def __init__(self, point: Point, certificate: Certificate) -> None:
        self.primal, self.dual = (point, certificate), certificate
        self.above_primal, self.above_dual = 0.0, certificate.gap

    def update(self, point: Point, certificate: Certificate, change: float) -> None:
        self.above_primal += change
        if self.above_primal <= 0 and certificate.is_feasible:
            self.primal, self.above_primal = (point, certificate), 0.0
        self.above_dual += change + 64 * EPS * abs(change)
        if certificate.gap <= self.above_dual or not certificate.is_duality_gap:
            self.dual, self.above_dual = certificate, certificate.gap

    @property
    def gap(self) -> float:
        """Between the best primal and the best dual value."""
        point_gap = self.primal[1].gap
        if not self.dual.is_duality_gap:
            return point_gap
        return max(min(self.above_dual - self.above_primal, point_gap), 0.0)

    def outcome(self, status: Status) -> Outcome:
        return Outcome(*self.primal, self.gap, self.dual, status)


# Told each iteration's kind, point and gap; returns a reason to stop, or None.
Observer = Callable[[str, Point, float, float], Status | None]


class Descent:
    """The iteration, with the state that outlives one run."""

    def __init__(
        self,
        objective: Objective,
        model: FaceModel | None,
        spectral_step: float = 1.0,
        arc_search: Callable[[Domain, Point], float | None] | None = None,
    ) -> None:
        self.objective, self.model = objective, model
        self.spectral_step, self.arc_search = spectral_step, arc_search

    def run(
        self,
        domain: Domain,
        point: Point,
        certify: Callable[[Point], Certificate],
        tolerance: Tolerance,
        observe: Observer,
    ) -> Outcome:
        """Iterate from a feasible point until the gap meets the tolerance."""
        certificate = certify(point)
        best = _Incumbents(point, certificate)
        history = deque([0.0], maxlen=HISTORY)
        halted, grace, gap = None, GRACE, certificate.proven_gap(tolerance)
        while gap is None:
            leader = best.primal[1]
            is_proven = not leader.at_origin and best.gap <= tolerance(leader) < inf
            if is_proven:
                has_own_gap = certificate.dual_norm < inf
                grace -= has_own_gap
                if grace < 0 or halted is not None:
                    return best.outcome(Status.CONVERGED)
            if halted is not None:
                return best.outcome(halted)

            kind, step = QUASI_NEWTON, None
            if self.model is not None:
                step = self.model.step(self.objective, domain, point)
            if step is not None:
                history.clear()
            else:
                kind, length = PROJECTED_GRADIENT, self._first_trial(domain, point)
                step = backtrack(self.objective, domain, point, length, max(history))
                if step is None:
                    return best.outcome(
                        Status.CONVERGED if is_proven else Status.STALLED
                    )
                history = deque((past - step.change for past in history), HISTORY)
            history.append(0.0)

            self._learn(domain, point, step.point)
            point, certificate = step.point, certify(step.point)
            best.update(point, certificate, step.change)
            gap = certificate.proven_gap(tolerance)
            bound = gap or max(best.above_dual, 0.0)
            halted = observe(kind, point, certificate.objective, bound)
        return Outcome(point, certificate, gap, certificate, Status.CONVERGED)

    def _first_trial(self, domain: Domain, point: Point) -> float:
        on_arc = None if self.arc_search is None else self.arc_search(domain, point)
        return on_arc or self.spectral_step

    def _learn(self, domain: Domain, before: Point, after: Point) -> None:
        s, y = after.x - before.x, after.gradient - before.gradient
        curvature = float(s @ y)
        if curvature > 0:
            self.spectral_step = float(s @ s) / curvature  # Barzilai and Borwein
        else:
            self.spectral_step *= FLAT_GROWTH
        if self.model is not None:
            self.model.update(domain, after, s, y)
