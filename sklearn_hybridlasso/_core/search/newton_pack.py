"""A pack for a family whose curvature changes with the scores.

It is linearised at the scores, and the sweeps solve that weighted least squares. Its
targets are the scores at which each row's own Newton step would end.
"""

import numpy as np

from .. import tuning
from ..arrays import Floats
from .pack import MAX_ROUNDS, PENALTY, RIDGE, ROUNDING, Aims, Pack

MAX_HALVINGS = 8
LEAST_CURVATURE = 1e-7
# In the family's scale, that a row's own gradient and curvature may ask for.
LONGEST_STEP = 20
COUPLED = 1.4  # times the curvatures of several tasks, a bound on their Hessian


class NewtonPack(Pack):
    """Its scores are by lane, task and row."""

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

    def _terms(self) -> Floats:
        """The losses, the norms and the ridge terms. This sets the first two."""
        setting, count = self._setting, self.n_lanes
        self.losses = setting.family.total(setting.targets, self._scores, self._weights)
        self.norms, ridges = self.sweeps.sizes(self.members)[:, :count]
        return np.array([self.losses, self.norms, ridges])

    def _advance(self, aims: Aims) -> bool:
        sweeps, columns = self.sweeps, self.columns_of(self.members)
        terms, factors = self._terms(), np.ones((3, self.n_lanes))
        for rounds in range(MAX_ROUNDS):
            coefs, scores = sweeps.coefs[columns], self._scores
            if not super()._advance(aims):
                break
            self._scores = sweeps.scores(self._targets)
            factors[1:] = aims.strict[[PENALTY, RIDGE], : self.n_lanes]
            factors[1] *= not aims.keeps_zeros
            before = (factors * terms).sum(axis=0) + ROUNDING
            for halvings in range(MAX_HALVINGS):  # where the objective has risen
                gains = 1 - (factors * (terms := self._terms())).sum(axis=0) / before
                # Steps on rare columns can swing for ever, and hardly show in it.
                may_swing = rounds % 4 == 3 and not halvings
                lanes = np.flatnonzero(may_swing | ~(gains > -100 * ROUNDING))
                if not len(lanes):
                    break
                places = np.ix_(columns, lanes)
                sweeps.coefs[places] = (sweeps.coefs[places] + coefs[:, lanes]) / 2
                sweeps.intercepts[:, lanes] += self._intercepts[:, lanes]
                sweeps.intercepts[:, lanes] /= 2
                self._scores[lanes] = (self._scores[lanes] + scores[lanes]) / 2
            self._linearise()
            # Only a whole step meets a budget. Pulls look right too soon on flat columns.
            if aims.has_budgets and (halvings or gains.max() > tuning.LAST_GAIN):
                continue
            if sweeps.check(self.members, aims.lenient, aims.keeps_zeros)[0]:
                return True
        return False
