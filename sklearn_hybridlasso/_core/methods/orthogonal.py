"""An active-set method on a QR factor, for faces too ill-conditioned for a Gram matrix.

With A[:, S] = QR, signed weights a, u = R⁻ᵀa and c = Qᵀb, the minimiser on a face is
R⁻¹(c - λu). Its residual is Q(λu) plus the part of b that Q misses. So the residual, the
pulls and λ are all found without x, whose size is what drowns them otherwise.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..arrays import Floats
from ..duality import Target
from ..result import Monitor

SLIP = 6  # rounding errors of the data within which columns count as dependent


class Optimum(NamedTuple):
    """`doubt` is about how far rounding error may leave the objective above its least."""

    x: Floats
    misfit: float
    multiplier: float
    doubt: float


class OrthogonalFaces:
    """For ½‖Ax - b‖², where `errors` has the rounding error of each column."""

    def __init__(self, A: Floats, b: Floats, errors: Floats) -> None:
        reduced = linalg.qr(np.column_stack([A, b]), mode="r")[0][: A.shape[1] + 1]
        # A dependent column needs a spare row to enter by, before another one leaves.
        reduced = np.vstack([reduced, np.zeros(reduced.shape[1])])
        self._A, self._b, self._errors = reduced[:, :-1], reduced[:, -1], errors
        self._root_m = sqrt(len(b))

    def solve(
        self, target: Target, weights: Floats, bounds: Floats, monitor: Monitor
    ) -> Optimum | None:
        """From zero. None if it does not end."""
        A, (m, n) = self._A, self._A.shape
        x, signs, free = np.zeros(n), np.zeros(n), np.empty(0, dtype=np.intp)
        lower, upper = bounds * np.ones(n)
        if target.tau == 0:
            lower, upper = np.where(weights > 0, 0, [lower, upper])
        Q, R = np.eye(m), np.empty((m, 0))
        for _ in range(20 * n + 100):
            monitor.poll()
            size, held = len(free), np.where(signs == 0, x, 0)
            c = Q.T @ (self._b - A @ held)
            u = _solve(R[:size], signs[free] * weights[free], "T")
            multiplier = _multiplier(target, u, c, float(weights @ np.abs(held)))
            direction = _solve(R[:size], c[:size] - multiplier * u) - x[free]

            edges = np.where(direction > 0, upper[free], lower[free])
            edges[(direction * signs[free] < 0) & (weights[free] > 0)] = 0
            steps = np.full(size, inf)
            np.divide(edges - x[free], direction, out=steps, where=direction != 0)
            x[free] += steps.min(initial=1) * direction
            if steps.min(initial=1) < 1:
                place = int(steps.argmin())
                x[free[place]], signs[free[place]] = edges[place], 0
                free = np.delete(free, place)
                Q, R = linalg.qr_delete(Q, R, place, 1, "col")
                continue

            c[:size] = multiplier * u
            pulls, residual = A.T @ (Q @ c), float(np.linalg.norm(c))
            heading = np.where(x == 0, np.sign(pulls), np.sign(x))
            descent = pulls - multiplier * weights * heading
            is_open = np.where(descent > 0, x < upper, x > lower) & (signs == 0)
            excess = np.where(x == 0, descent * heading, np.abs(descent))
            doubt = float(np.sum((self._errors * x) ** 2))
            (candidates,) = np.nonzero(is_open & (excess > -self._errors * residual))
            for j in candidates[np.argsort(-excess[candidates])]:
                column = Q.T @ A[:, j]
                shares = _solve(R[:size], column[:size]) * self._errors[free]
                slip = (SLIP + sqrt(n)) * sqrt(self._errors[j] ** 2 + shares @ shares)
                if excess[j] > slip * residual:
                    if size == m:
                        return None
                    Q, R = linalg.qr_insert(Q, R, A[:, j], size, "col")
                    R[size, size] = R[size, size] or slip
                    free, signs[j] = np.append(free, j), heading[j]
                    break
                if (distance := float(np.linalg.norm(column[size:]))) > slip:
                    doubt += (max(excess[j] + slip * residual, 0) / distance) ** 2
            else:
                inverse = _solve(R[:size], np.diag(self._errors[free]), "T")
                doubt += residual**2 * float(np.sum(inverse**2))
                if target.sigma and multiplier:
                    # The bound feels the errors to first order.
                    doubt += (
                        residual
                        * float(np.linalg.norm(self._errors * x))
                        / self._root_m
                        / 4
                    )
                return Optimum(x, residual**2, multiplier, 2 * doubt)
        return None


def _solve(R: Floats, vectors: Floats, transpose: str = "N") -> Floats:
    if len(R) == 0:
        return vectors
    return np.asarray(
        linalg.solve_triangular(R, vectors, transpose, check_finite=False)
    )


def _multiplier(target: Target, u: Floats, c: Floats, held: float) -> float:
    if (squares := float(u @ u)) == 0:
        return target.penalty
    missed = c[len(u) :]
    return max(
        target.penalty,
        (float(u @ c[: len(u)]) + held - target.tau) / squares,
        sqrt(max(target.sigma**2 - float(missed @ missed), 0) / squares),
    )
