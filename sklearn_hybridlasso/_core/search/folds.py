"""What a search needs of its folds: at these penalties, they give these held-out scores."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..drivers.fits import Fits
from ..duality import Target, penalties
from .knots import Knots, Table


class Penalisation(NamedTuple):
    """How an alpha, which is for a unit of sample weight, makes a target."""

    mu: float = 0.0  # a ridge term that stays
    l1_ratio: float = 1.0  # the share of alpha on the norm; the rest is a ridge too

    def targets(self, alphas: Floats, total: float) -> Floats:
        """For this much sample weight. An infinite alpha is the budget zero."""
        is_finite = np.isfinite(alphas)
        levels = np.where(is_finite, alphas, 0) * total
        mus = self.mu + levels * (1 - self.l1_ratio)
        targets = penalties(levels * self.l1_ratio, mus)
        targets[~is_finite, 0] = 0
        return targets

    def least_ridge(self, alphas: Floats, total: float) -> float:
        """Columns are scaled for the dense end of a path, where that matters most."""
        mus = self.targets(alphas, total)[:, 2]
        return float(mus[mus > 0].min()) if mus.any() else 0.0


class Workers(NamedTuple):
    """Who works on the folds. Threads end their solves once `stop` is set."""

    run: Callable[..., Iterable[Any]] = map
    stop: Event | None = None

    @property
    def in_threads(self) -> "Workers":
        """For work that cannot leave the process."""
        return self if self.stop else Workers()


class Folds(ABC):
    """A way to solve them. It returns None if the other way would do better from here."""

    stride = 1  # the penalties that are worth asking for at once
    reaches_end = False  # whether the whole path costs so little that it is followed
    solves_grid = False  # and the same for every budget of a grid
    # On the way down; then it needs knots on both sides of a budget.
    only_proposes = False
    nears_budgets = False  # and does not quite solve even those
    failures: list[Fits]  # the solves that fell short of their tolerance

    @abstractmethod
    def descend(self, alphas: Floats, table: Table) -> Knots | None:
        """At falling alphas, below all that the table has."""

    @abstractmethod
    def at_budgets(
        self, taus: Floats, table: Table, refits: bool
    ) -> list[Knots] | None:
        """At increasing budgets, and then perhaps the refits on their supports."""

    def near_budgets(self, taus: Floats, table: Table) -> Knots | None:
        """Anywhere close to them, to refine the blends."""
        found = self.at_budgets(taus, table, False)
        return found[0] if found else None

    def hessian(self) -> Floats | None:
        """The first fold's, on unit columns where it last stood, if that is at hand."""
        return None

    def finish(self, target: Target, table: Table) -> Floats | None:
        """The model on all rows at a budget that it has solved, if that comes cheaply."""
        return None

    @abstractmethod
    def pulls(self, by_chance: Floats) -> tuple[Floats, Floats]:
        """What is left to gain, where the last descent ended.

        Of the squared pulls on columns of unit norm, over each fold's misfit: the sum of
        their excesses over this level, and the largest.
        """
