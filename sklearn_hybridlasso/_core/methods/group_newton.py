"""Newton's method for a quadratic Q and a sum of Euclidean norms.

As λw‖X‖ is the least of ‖X‖² / 2η + λ²w²η / 2, the problem is a smooth one in η ≥ 0,
with one unknown for each group. `ridged` gives X, the descent U there, and the matrix B.
The pull on a group is the length of its part of U.

The gradient in η is (λ²w² - pull²) / 2. The Hessian is B times UUᵀ entry by entry,
summed by groups. Between two points the objective changes by Σ Δη (λ²w² - UᵀU') / 2.

A step solves the quadratic model under η ≥ 0, with the exact face model. The equation
1 / pull = 1 / λw is nearly linear, so its Newton step is tried first. X does not depend
on λ. For a budget, each step can therefore take the λ at which its model spends it.
"""

from collections.abc import Callable, Iterator
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .. import tuning
from ..arrays import EPS, Floats, Indices, Mask
from ..losses.base import SUFFICIENT_DECREASE
from ..matrices.base import Matrix
from ..norms.groups import GroupNorm
from ..norms.one_norm import POSITIVE, OneNorm
from .exact_face import ExactFaces
from .ridged import Quadratic, Ridged

MAX_STEPS, MAX_HALVINGS, MAX_SECANTS = 100, 30, 12


class _State(NamedTuple):
    eta: Floats
    ridged: Ridged
    pulls: Floats


class _Model:
    """The quadratic model on some groups, in units that give it a unit diagonal."""

    def __init__(self, hessian: Floats, eta: Floats) -> None:
        self._units: Floats = 1 / np.sqrt(
            np.maximum(hessian.diagonal(), EPS * hessian.max())
        )
        self._hessian = np.ascontiguousarray(
            hessian * self._units * self._units[:, None]
        )
        self._start = self._x = eta / self._units
        self._faces = ExactFaces(Matrix.precision)

    def minimiser(self, gradient: Floats, pulls: Floats) -> Floats:
        """Each call starts where the last one ended."""
        costs = np.maximum(pulls**2, np.abs(gradient)) * self._units
        gradient = gradient * self._units + self._hessian @ (self._x - self._start)
        # The exact model takes the bound η ≥ 0 as part of a one-norm.
        norm, size = OneNorm(costs, POSITIVE), float(costs.max())
        self._faces.anchor(self._hessian, norm, self._x, gradient - costs, 0.0)
        self._faces.aim(inf, 1.0, 0.0, 4 * EPS * size)
        for _ in range(MAX_STEPS):
            if not self._faces.step():
                break
        self._x = self._faces.point
        return np.asarray(self._x * self._units)


class GroupNewton:
    """From x, for a quadratic on the columns of the norm."""

    def __init__(self, quadratic: Quadratic, norm: GroupNorm, x: Floats) -> None:
        self._quadratic, self._norm, self._x = quadratic, norm, x
        self._labels = np.repeat(
            norm.labels, len(quadratic.descent) // len(norm.labels)
        )
        self._order = self._labels.argsort(kind="stable")
        self._is_weighted = norm.weights > 0

    def _features(self, is_chosen: Mask) -> Indices:
        """Group by group."""
        return self._order[is_chosen[self._labels[self._order]]]

    def _at(self, eta: Floats) -> _State:
        S, C = self._features((eta > 0) | ~self._is_weighted), self._quadratic.descent
        ridged = Ridged(S, eta[:0], C[:0], C, C[:0])
        if len(S):
            ridged = self._quadratic.solve(
                S, np.where(eta > 0, eta, inf)[self._labels[S]]
            )
        return _State(eta, ridged, self._norm.pulls(ridged.U.ravel()))

    def _hessian(self, at: _State, is_chosen: Mask) -> Floats:
        T = self._features(is_chosen)
        starts = np.flatnonzero(np.diff(self._labels[T], prepend=-1))
        sums = (
            sparse.csr_array(
                (np.ones(len(T)), np.arange(len(T)), np.append(starts, len(T)))
            )
            if len(starts) < len(T)
            else None
        )
        return self._quadratic.hessian(
            at.ridged, T, lambda rows: rows if sums is None else sums @ rows
        )

    def change(self, x: Floats, penalty: float) -> float:
        """In the objective, from the start to x."""
        C = self._quadratic.descent
        middle = self._quadratic.times((x + self._x).reshape(C.shape) / 2) - C
        return self._norm.change(self._x, x, middle.ravel(), penalty)

    def _search(self, at: _State, step: Floats, multiplier: float) -> _State | None:
        levels = (multiplier * self._norm.weights) ** 2
        slope = float(step @ (levels - at.pulls**2))
        for _ in range(MAX_HALVINGS if slope < 0 else 0):
            new = self._at(np.maximum(at.eta + step, 0))
            overlaps = self._norm.products(at.ridged.U.ravel(), new.ridged.U.ravel())
            if step @ (levels - overlaps) <= SUFFICIENT_DECREASE * slope:
                return new
            step, slope = step / 2, slope / 2
        return None

    def _step(
        self, at: _State, tau: float, low: float, last: float, high: float
    ) -> tuple[_State | None, float]:
        """With the multiplier between these two that comes closest to spending tau."""
        weights = self._norm.weights
        is_chosen = self._is_weighted & ((at.eta > 0) | (at.pulls > low * weights))
        if not (is_chosen & (at.pulls > 0)).any():
            return None, low
        w, pulls, eta = weights[is_chosen], at.pulls[is_chosen], at.eta[is_chosen]
        model = _Model(self._hessian(at, is_chosen), eta)

        def newton(multiplier: float) -> Floats:
            return model.minimiser(pulls**2 * (1 - pulls / (multiplier * w)), pulls)

        multiplier = _root(lambda t: t * float(w**2 @ newton(t)) - tau, low, last, high)
        step = np.zeros(len(weights))
        step[is_chosen] = newton(multiplier) - eta
        if (new := self._search(at, step, multiplier)) is None:
            gradient = ((multiplier * w) ** 2 - pulls**2) / 2
            step[is_chosen] = model.minimiser(gradient, pulls) - eta
            new = self._search(at, step, multiplier)
        return new, multiplier

    def _point(self, at: _State, tau: float, is_unpenalised: bool = False) -> Floats:
        x, ridged = np.zeros(at.ridged.U.shape), at.ridged
        is_unpenalised &= len(ridged.features) > 0
        x[ridged.features] = (
            self._quadratic.unridged(ridged) if is_unpenalised else ridged.X
        )
        return self._norm.project(x.ravel(), tau)[0]

    def _measure(self, at: _State, multiplier: float) -> tuple[float, float]:
        """The largest error of a pull / weight, and the norm."""
        weights = self._norm.weights
        errors = at.pulls / np.where(self._is_weighted, weights, inf) - multiplier
        error = np.where(at.eta > 0, np.abs(errors), errors).max(initial=0)
        return float(error), float(weights @ (at.eta * at.pulls))

    def iterates(
        self, tau: float, penalty: float, guess: float, negligible: float
    ) -> Iterator[tuple[Callable[[], Floats], float, float]]:
        """Each point, with the largest error of a pull / weight and about its gap.

        The multiplier starts at `guess`. One that is `negligible` counts as zero.
        """
        weights = np.where(self._is_weighted, self._norm.weights, inf)
        least = max(penalty, negligible)
        multiplier = least if penalty > negligible else max(guess, least)
        sizes = self._norm.pulls(self._x) * (tau > 0)
        at = self._at(sizes / (multiplier * weights))
        reach, trend, last = tuning.MULTIPLIER_REACH, 0.0, inf
        new: _State | None = at
        for _ in range(MAX_STEPS if tau > 0 else 0):
            # Far from the solution the model underrates the norm, so λ has to wait.
            error, norm = self._measure(at, multiplier)
            is_near = error <= tuning.NEWTON_NEAR * multiplier or new is None
            low = max(multiplier / reach, least) if is_near else multiplier
            high = multiplier * (reach if is_near or norm > 0.99 * tau else 1)
            new, chosen = self._step(at, tau, low, multiplier, high)
            change, multiplier = chosen - multiplier, chosen
            if change * trend < 0:  # it may be going round in circles
                reach = max(reach**0.5, 1.05)
            trend = change or trend
            if new is None and is_near and not (change and chosen > least):
                break
            at = new or at
            error, norm = self._measure(at, multiplier)
            missed = multiplier * (abs(norm - tau) if multiplier > least else 0)
            violation = max(error, missed / norm if norm else multiplier)
            if multiplier > negligible:
                yield (
                    partial(self._point, at, tau),
                    violation,
                    2 * error * norm + missed,
                )
            # Close to the solution, only rounding error keeps the error from halving.
            is_close = (
                violation <= (1e-9 if multiplier > negligible else 0.1) * multiplier
            )
            if is_close and (violation >= last / 2 or multiplier <= negligible):
                break
            last = violation
        yield partial(self._point, at, tau, multiplier <= negligible), 0.0, 0.0


def _root(
    excess: Callable[[float], float], low: float, last: float, high: float
) -> float:
    """Of a piecewise linear function that falls near `last`; or the end on that side."""
    if low == high:
        return low
    a, at_a = last, excess(last)
    b = high if at_a > 0 else low
    if b == a or at_a == -inf or (at_b := excess(b)) * at_a >= 0:
        return b if at_a else a
    low, high = sorted([a, b])
    for _ in range(MAX_SECANTS):
        secant = b - at_b * (b - a) / (at_b - at_a) if at_b != at_a else inf
        if abs(secant - b) <= 1e-13 * b:
            break
        a, at_a, b = b, at_b, secant if low < secant < high else (low * high) ** 0.5
        at_b = excess(b)
        low, high = (b, high) if at_b > 0 else (low, b)
    return b
