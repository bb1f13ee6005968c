"""The two rules that choose on a curve of errors, and what they may choose.

Blends only propose. A rule's choice must be a point at which every fold was solved, and no
blend may then seem to be the better choice.
"""

import numpy as np

from .. import tuning
from ..arrays import Floats, Mask

RULES = ("min", "1se")
TIE = 1e-12  # errors that differ by less, relatively, are equal but for rounding


def error_band(errors: Floats) -> tuple[Floats, Floats]:
    """The mean over the folds, and its standard error."""
    n_folds = errors.shape[-1]
    return errors.mean(axis=-1), errors.std(axis=-1) / np.sqrt(max(n_folds - 1, 1))


def is_clearly_above(errors: Floats, least: Floats) -> Mask:
    """By their paired differences; or by far, as one fold can make their spread huge."""
    rise, spread = error_band(errors - least)
    return np.asarray((rise > tuning.CLEARLY * spread) | (rise > abs(least.mean())))


def choose(complexities: Floats, errors: Floats, rule: str) -> int:
    """The position of the simplest model that the rule counts among the best."""
    among = np.flatnonzero(errors.mean(axis=1) <= _limit(errors, rule))
    return int(among[complexities[among].argmin()])


def _limit(errors: Floats, rule: str) -> float:
    best = errors[errors.mean(axis=1).argmin()]
    spread = error_band(best)[1] if rule == "1se" else 0
    return float(best.mean() + TIE * abs(best.mean()) + spread)


def is_coarse(taus: Floats, errors: Floats) -> bool:
    """Whether the best lies in a wide, deep gap of the grid, which may hide a better."""
    near = slice((best := choose(taus, errors, "min")) - 1, best + 2)
    is_deep = ~np.isclose(errors[near].mean(1), errors[best].mean(), tuning.HANDICAP, 0)
    return bool(is_deep.sum() == 2 and np.ptp(taus[near]) > taus[best] / 10)


def handicapped(errors: Floats, is_solved: Mask) -> Floats:
    """Against the blends, by what is too little to be worth another solve."""
    best = errors.reshape(-1, errors.shape[-1])[errors.mean(axis=-1).argmin()]
    least, spread = error_band(best)
    # A score, unlike a loss, can be nearly perfect and far from zero.
    most = np.inf if least > 0 else tuning.WORTH_SOLVING * spread
    margin = min(tuning.HANDICAP * abs(least), most)
    return np.asarray(errors + margin * ~is_solved[:, None])


def lift_blends(taus: Floats, errors: Floats, is_solved: Mask) -> None:
    """Raise those that are just ahead of a rule's solved choice, to just behind it."""
    for rule in RULES:
        limit = _limit(errors[is_solved], rule)
        chosen = taus[is_solved][choose(taus[is_solved], errors[is_solved], rule)]
        rivals = ~is_solved & ((taus < chosen) | (rule == "min"))
        own = errors[rivals]
        leads = limit + TIE * (abs(limit) or 1) - own.mean(axis=1, keepdims=True)
        shares = abs(own) + np.finfo(float).tiny  # as folds can differ by powers of ten
        errors[rivals] += leads.clip(0) * (shares / shares.mean(axis=1, keepdims=True))
