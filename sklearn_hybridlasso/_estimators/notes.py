"""What in the data may have misled a choice, and what to type. Summaries show these."""

from typing import Any

import numpy as np
from scipy.special import fdtrc

from .._core.arrays import Floats
from .._core.design import Design
from .._core.search.splits import Split

UNEVEN_SPREAD = 100
CHANCE = 1e-4  # of folds that differ so much, if the rows are in random order


def on_scales(model: Any, design: Design, spreads: Floats) -> list[str]:
    """The norm favours the columns that spread widely, unless the user has seen to that."""
    if design.options.standardize or getattr(model, "weights", None) is not None:
        return []
    varies = spreads > 1e-12 * np.abs(design.means)
    ratio = spreads.max() / spreads.min(where=varies, initial=np.inf)
    if not ratio >= UNEVEN_SPREAD:
        return []
    cure = "Pass standardize=True"
    if not hasattr(model, "standardize"):
        cure = "Put StandardScaler() before the model"
    return [
        f"The columns differ {ratio:,.0f}-fold in spread, and the budget favours the wide "
        f"ones. {cure}, unless their units are meant to count."
    ]


def on_folds(model: Any, targets: Floats, splits: list[Split]) -> list[str]:
    """An analysis of variance, of each target by the folds, if those are runs of rows."""
    sizes = np.array([len(split.test) for split in splits])
    k, m = len(sizes), targets.shape[1]
    if not 1 < k < m == sizes.sum():
        return []
    if not np.array_equal(np.concatenate([s.test for s in splits]), np.arange(m)):
        return []
    centred = targets - targets.mean(axis=1, keepdims=True)
    centred /= np.abs(centred).max() or 1
    sums = np.add.reduceat(centred, sizes.cumsum() - sizes, axis=1)
    between = (sums**2 / sizes).sum(axis=1)
    within = np.maximum((centred**2).sum(axis=1) - between, 1e-30)
    ratio = (between / within).max() * (m - k) / (k - 1)
    if len(targets) * fdtrc(k - 1, m - k, ratio) >= CHANCE:
        return []
    cure = "shuffle=True, random_state=0"
    if not hasattr(model, "shuffle") or hasattr(model.cv, "split"):
        cure = f"cv=KFold({k}, shuffle=True, random_state=0)"
    return [
        "The folds are runs of rows, and their targets differ far beyond chance, so the "
        f"rows seem to be sorted. Pass {cure}, unless their order is meant to count."
    ]
