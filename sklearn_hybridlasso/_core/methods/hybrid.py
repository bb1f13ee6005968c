"""The iteration: a face step if the model offers one, else a projected-gradient step.

Without a model this is Algorithm 1, nonmonotone spectral projected gradient. With one
it is Algorithm 2. Objective values are never compared: the history is kept as
differences from the current objective.
"""

from collections import deque
from collections.abc import Callable, Iterator

from ..losses.base import Objective
from ..norms.base import Domain
from ..point import Point
from ..result import PROJECTED_GRADIENT, QUASI_NEWTON
from .face_models import FaceModel
from .line_search import Step, backtrack

HISTORY = 3  # M, the number of objective values that the Armijo test looks back on
FLAT_GROWTH = 10.0  # of the spectral step where there is no curvature to measure


class Descent:
    """The iteration, with the state that outlives one run."""

    def __init__(
        self,
        objective: Objective,
        model: FaceModel,
        spectral_step: float = 1.0,
        arc_search: Callable[[Domain, Point], float | None] = lambda *_: None,
    ) -> None:
        self.objective, self.spectral_step = objective, spectral_step
        self._model, self._arc_search = model, arc_search

    def iterates(self, domain: Domain, point: Point) -> Iterator[tuple[str, Step]]:
        """Each step from a feasible point, with its kind, until none makes progress."""
        objective, model = self.objective, self._model
        history = deque([0.0], HISTORY)
        while True:
            kind, step = QUASI_NEWTON, model.step(objective, domain, point)
            if step is not None:
                history.clear()
            else:
                kind = PROJECTED_GRADIENT
                length = self._arc_search(domain, point) or self.spectral_step
                step = backtrack(objective, domain, point, length, max(history))
                if step is None:
                    return
                history = deque((past - step.change for past in history), HISTORY)
            history.append(0.0)

            s, y = step.point.x - point.x, step.point.gradient - point.gradient
            curvature, point = float(s.dot(y)), step.point
            if curvature > 0:
                self.spectral_step = float(s.dot(s)) / curvature  # Barzilai and Borwein
            else:
                self.spectral_step *= FLAT_GROWTH
            model.update(domain, point, s, y)
            yield kind, step
