"""Least squares over weights that are not negative and sum to one.

There the residual is Dx, for D = A - b1ᵀ, and the objective is homogeneous. So for any s,

    min ‖Du‖² + mu ‖u‖² + s² (1ᵀu - 1)²  over u ≥ 0

is solved by a multiple of x. With s² the least objective at a vertex, it is at least half.
The gap is gᵀx - min g. D is dense, so of a large A only the columns in demand are formed.
"""

from dataclasses import replace
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from .. import tuning
from ..arrays import EPS, Floats, positions
from ..design import Design, Sample
from ..duality import Budget
from ..matrices.base import widen
from ..problem import UserNorm
from ..result import Status
from .path import Path

FLOOR = 1e-6  # of the objective at the best vertex, as for the other models


class OnSimplex(NamedTuple):
    """A solution."""

    x: Floats
    gap: float
    n_iter: int
    is_proven: bool


def on_simplex(design: Design, index: int, total: float) -> OnSimplex:
    """For one target of the design, with weights that sum to `total`."""
    A, options, (m, n) = design.A, design.options, design.A.shape
    b = design.rows.transform(design.sample.targets[[index]])[0][0] / total
    mu = options.mu
    pulls, n_iter = A.rmatvec(b), 0
    size = n if m * n <= tuning.MAX_BATCH_ENTRIES else tuning.FIRST_SIZE
    columns = np.sort(np.argsort(A.norms**2 - 2 * pulls)[:size])
    rounding = 100 * EPS * (A.norms.max() + sqrt(b @ b)) ** 2
    inner = replace(options, fit_intercept=False, tol=options.tol**2)
    while True:
        D = A.subset(columns).entries() - b
        least = (vertices := np.einsum("ij,ij->i", D, D) + mu).min()
        u, status = 1.0 * (positions(len(D)) == vertices.argmin()), Status.CONVERGED
        if least > EPS * rounding:
            rows = np.column_stack([D, np.full(len(D), sqrt(least))]).T
            sample = Sample(
                rows, np.append(np.zeros(m), sqrt(least)), None, UserNorm(positive=True)
            )
            path = Path(Design(sample, inner).problem(), inner)
            fit = path.solve(Budget(inf, mu), path.monitor())
            found, status = widen(fit.coefs[0], fit.columns, len(D)), fit.statuses[0]
            u = found / found.sum() if found.any() else u
            n_iter += int(fit.n_iters[0])
        x, residual = widen(u, columns, n), u @ D
        gradient = A.rmatvec(residual) + mu * x
        objective = (residual @ residual + mu * u @ u) / 2
        gap = min(max(float(gradient @ x - gradient.min()), 0.0), objective)
        is_proven = gap <= options.tol * max(objective, FLOOR * least / 2) + rounding
        entering = np.setdiff1d(np.argsort(gradient)[: len(columns)], columns)
        if is_proven or status is Status.MAX_ITER or not len(entering):
            return OnSimplex(total * x, total**2 * gap, n_iter, bool(is_proven))
        columns = np.union1d(columns, entering)
