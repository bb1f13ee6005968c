"""Fits of a robust loss that do not depend on how far an outlier lies.

Beyond the width the loss is straight. So a target that is drawn in, but stays beyond that,
changes the loss by a constant and the gradient not at all. Without the constant, a relative
tolerance means what it should, and the rest of the loss keeps its digits.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..design import Design, Sample
from ..matrices.base import widen
from .fits import Fits

REACH = 100  # spreads from the median; and its growth, for a row that a model came near


def scores_of(design: Design, fits: Fits, k: int) -> Floats:
    """Of one model. A row without weight gets the intercept."""
    sample, roots = design.sample, design.rows.roots
    image = design.A.matvec(widen(fits.coefs[k], fits.columns, sample.n_features))
    scores = image / np.where(roots > 0, roots, np.inf) + fits.intercepts[k]
    return np.asarray(scores + sample.shifts)


class Taming:
    """`kept` has the targets drawn in to these limits about any centres."""

    def __init__(
        self, sample: Sample, centres: Floats | None = None, limits: Any = np.inf
    ) -> None:
        self._sample = self.kept = sample
        if centres is not None:
            self._centres, self._limits = centres, limits + 0 * centres
            self._draw_in()

    def _draw_in(self) -> None:
        sample, centres, limits = self._sample, self._centres, self._limits
        y = sample.y.clip(centres - limits, centres + limits)
        self.kept = sample if np.array_equal(y, sample.y) else replace(sample, y=y)

    def holds(self, scores: Iterable[Floats]) -> bool:
        """Whether these stay clear of all that was drawn in. If not, that is let out."""
        if (kept := self.kept) is self._sample:
            return True
        sides = np.sign(self._sample.y - kept.y)
        edge = kept.y - 4 * kept.family.scale * sides
        is_near = np.zeros(len(sides), bool)
        sides *= 1 if kept.sample_weight is None else kept.sample_weight
        for each in scores:
            is_near |= (each - edge) * sides > 0
        self._limits[is_near] *= REACH
        self._draw_in()
        return not is_near.any()


def despite_outliers(design: Design, solve: Callable[[Design], Fits]) -> Fits:
    """What `solve` gives for the design; found, if it has such outliers, on a tamer one."""
    sample, family = design.sample, design.sample.family
    if not family.is_robust or np.ptp(sample.y - sample.shifts) <= REACH * family.scale:
        return solve(design)
    centre = np.median(y := (sample.y - sample.shifts)[design.rows.weights > 0])
    spread = np.median(abs(y - centre)) + family.scale
    taming = Taming(sample, centre + sample.shifts, REACH * spread)
    while taming.kept is not sample:
        fits = solve(twin := type(design)(taming.kept, design.options))
        if taming.holds(scores_of(twin, fits, k) for k in range(len(fits))):
            return fits
    return solve(design)
