"""A pack for a family whose curvature changes with the scores.

It is linearised at the scores, and the sweeps solve that weighted least squares. Its
targets are the scores at which each row's own Newton step would end.
"""

import numpy as np

from ..arrays import Floats, Indices
from .pack import MAX_ROUNDS, ROUNDING, Aims, Pack, Singles

MAX_HALVINGS = 8
LEAST_CURVATURE = 1e-7
LONGEST_STEP = 20  # in a row's score, that its own gradient and curvature may ask for
COUPLED = 1.4  # times the curvatures of several tasks, a bound on their Hessian


class NewtonPack(Pack):
    """Its scores are by lane, task and row."""

    def scores_of(self, lane: int, rows: Indices) -> Singles:
        return np.take(self._scores[lane], rows, axis=1)

    def _start(self) -> None:
        offset, zeros = self._setting.offset, np.zeros_like(self._constant)
        self.sweeps.restart(zeros[0], self.members)
        self._scores = self.sweeps.scores(zeros if offset is None else zeros + offset)
        self._linearise()

    def _finish(self) -> None:
        """The last step has left the losses and the norms."""

    def _linearise(self) -> None:
        setting, weights = self._setting, self._weights[:, None]
        steps, curvatures = setting.family.expand(
            setting.targets, self._scores, self._weights
        )
        curvatures = np.maximum(curvatures, np.abs(steps) / LONGEST_STEP)
        curvatures += LEAST_CURVATURE
        curvatures *= -COUPLED if len(setting.targets) > 1 else -1
        steps /= curvatures
        curvatures *= -weights
        self.sweeps.weigh(curvatures)
        self._intercepts = self.sweeps.intercepts.copy()  # that go with the scores
        self.sweeps.load(steps)
        self._targets, self._is_measured[:] = self._scores + steps, False

    def _objectives(self, aims: Aims) -> Floats:
        """This sets the losses and the norms too."""
        setting, count = self._setting, self.n_lanes
        self.losses = setting.family.total(setting.targets, self._scores, self._weights)
        self.norms, ridges = self.sweeps.sizes(self.members)[:, :count]
        penalties = aims.strict[0, :count] * (not aims.keeps_zeros) * self.norms
        return np.asarray(self.losses + aims.strict[1, :count] * ridges + penalties)

    def _advance(self, aims: Aims) -> bool:
        sweeps, columns = self.sweeps, self.columns_of(self.members)
        objectives = self._objectives(aims)
        for _ in range(MAX_ROUNDS):
            coefs, scores = sweeps.coefs[columns], self._scores
            if not super()._advance(aims):
                break
            self._scores = sweeps.scores(self._targets)
            limits = objectives * (1 + 100 * ROUNDING) + ROUNDING
            for _ in range(MAX_HALVINGS):  # in any lane whose objective has risen
                objectives = self._objectives(aims)
                if (objectives <= limits).all():
                    break
                lanes = np.flatnonzero(~(objectives <= limits))
                places = np.ix_(columns, lanes)
                sweeps.coefs[places] = (sweeps.coefs[places] + coefs[:, lanes]) / 2
                sweeps.intercepts[:, lanes] += self._intercepts[:, lanes]
                sweeps.intercepts[:, lanes] /= 2
                self._scores[lanes] = (self._scores[lanes] + scores[lanes]) / 2
            self._linearise()
            if sweeps.check(self.members, aims.lenient, aims.keeps_zeros)[0]:
                return True
        return False
