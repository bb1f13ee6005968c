"""scikit-learn's penalty, in its units and with its test of convergence."""

import numpy as np

from ..._core.arrays import Floats
from ..._core.design import Design
from ..._core.drivers.fits import Fits
from ..._core.options import Options
from ..._core.point import Relative
from ..._core.result import Status

# Coordinate descent often ends far below its tolerance. To be at least as accurate,
# the drop-ins aim at tol times this, or at tol² if that is larger.
EXTRA_ACCURACY = 1e-4


def tolerance_of(options: Options) -> Relative:
    """What the solver aims at."""
    return Relative(options.tol * min(max(options.tol, EXTRA_ACCURACY), 1.0))


def in_their_units(design: Design, fits: Fits, alphas: Floats | float) -> Fits:
    """The models of each problem, or those of one problem's path. This changes them."""
    options, misfits = design.options, design.origins(slice(None))[1]
    loosest = options.tol * (misfits.sum() if design.n_problems == 1 else misfits)
    is_spent = fits.n_passes >= (options.max_iter or np.inf)
    for k in np.flatnonzero(is_spent):
        fits.statuses[k] = Status.MAX_ITER
    for k in np.flatnonzero(fits.gaps <= loosest):
        fits.statuses[k] = Status.CONVERGED
    fits.gaps[:] /= design.total
    fits.objectives[:] /= design.total
    fits.multipliers[:] = alphas * design.total
    return fits
