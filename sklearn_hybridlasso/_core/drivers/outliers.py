"""Fits of a robust loss that do not depend on how far an outlier lies.

Beyond the width the loss is straight. So a target that is drawn in, but stays beyond that,
changes the loss by a constant and the gradient not at all. Without the constant, a relative
tolerance means what it should, and the rest of the loss keeps its digits.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..design import Design
from ..matrices.base import widen
from .fits import Fits

REACH = 100  # spreads from the median; and its growth, for a row that a model came near


def scores_of(design: Design, fits: Fits, k: int) -> Floats:
    """Of one model. A row without weight gets the intercept."""
    sample, roots = design.sample, design.rows.roots
    image = design.A.matvec(widen(fits.coefs[k], fits.columns, sample.n_features))
    scores = image / np.where(roots > 0, roots, np.inf) + fits.intercepts[k]
    return np.asarray(scores if sample.offset is None else scores + sample.offset)


def despite_outliers(design: Design, solve: Callable[[Design], Fits]) -> Fits:
    """What `solve` gives for the design; found, if it has such outliers, on a tamer one."""
    sample, family, weights = design.sample, design.sample.family, design.rows.weights
    offset = 0 if sample.offset is None else sample.offset
    if not family.is_robust or np.ptp(sample.y - offset) <= REACH * family.scale:
        return solve(design)
    centres = offset + np.median((sample.y - offset)[weights > 0])
    spread = np.median(abs(sample.y - centres)[weights > 0]) + family.scale
    limits = np.full(len(weights), REACH * spread)
    while ((y := sample.y.clip(centres - limits, centres + limits)) != sample.y).any():
        sides = np.sign(sample.y - y)
        fits = solve(twin := type(design)(replace(sample, y=y), design.options))
        is_near, edge = np.zeros(len(y), bool), y - 4 * family.scale * sides
        for k in range(len(fits)):
            is_near |= (scores_of(twin, fits, k) - edge) * sides * weights > 0
        if not is_near.any():
            return fits
        limits[is_near] *= REACH
    return solve(design)
