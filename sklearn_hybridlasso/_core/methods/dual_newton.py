"""Newton's method on the dual, for a ridge term and more coefficients than rows.

In units in which the ridge term is ½‖s‖², minimise gᵀs + ½‖As‖² + ½‖s‖² over the steps s
that the domain allows. Given u, which stands for As, the best step is a projection:

    s(u) = P(x - g - Aᵀu) - x.

The dual function is convex and piecewise quadratic, with gradient u - As(u). Its Hessian
is I + BBᵀ, for the part B of A that lies along the face. That has the order of the rows.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..arrays import Floats
from ..losses.base import SUFFICIENT_DECREASE
from ..norms.base import Domain, Face
from ..point import Point

MAX_STEPS, MAX_HALVINGS = 50, 60


def _newton_step(columns: Floats, face: Face, error: Floats) -> Floats:
    along = columns[face.free]
    if face.normal is not None:
        normal = face.normal / np.linalg.norm(face.normal)
        along -= np.outer(normal, normal @ along)
    hessian = along.T @ along
    hessian.flat[:: len(error) + 1] += 1
    factor = cho_factor(hessian.T, True, overwrite_a=True, check_finite=False)
    return np.asarray(-cho_solve(factor, error, check_finite=False))


def dual_iterates(
    columns: Floats, domain: Domain, start: Point
) -> Iterator[tuple[Floats, Floats]]:
    """Each point, and the error of its gradient. `columns` has a row for each."""

    def respond(u: Floats, pulled: Floats) -> tuple[Point, Floats, float]:
        gradient = start.gradient + pulled
        x, on_boundary = domain.project(start.x - gradient, 1.0)
        step, at = x - start.x, Point(start.columns, start.x, 0.0, gradient)
        value = (u @ u - step @ step) / 2 - domain.slope(at, x, False)
        point = Point(start.columns, x, 0.0, gradient + step, on_boundary=on_boundary)
        return point, u - step @ columns, float(value)

    u, pulled = np.zeros(columns.shape[1]), np.zeros(len(columns))
    point, error, value = respond(u, pulled)
    # With a small ridge, the least error of the start's gradient throws s(0) far off.
    # The u of the minimiser on the start's own face then is much nearer.
    on_boundary = domain.enter(start.x)[1]
    face = domain.face(replace(start, on_boundary=on_boundary))
    guess = _newton_step(columns, face, face.along @ columns[face.free])
    if (found := respond(guess, pull := columns @ guess))[2] < value:
        u, pulled, (point, error, value) = guess, pull, found
    for _ in range(MAX_STEPS):
        step = _newton_step(columns, domain.face(point), error)
        change, slope = columns @ step, float(step @ error)
        for _ in range(MAX_HALVINGS):
            new, new_error, new_value = respond(u + step, pulled + change)
            # Near the solution the values cancel, and the slope has to decide.
            if new_error @ step <= -SUFFICIENT_DECREASE * slope or (
                new_value <= value + SUFFICIENT_DECREASE * slope
            ):
                break
            step, change, slope = step / 2, change / 2, slope / 2
        else:
            return
        u, pulled, last = u + step, pulled + change, point
        point, error, value = new, new_error, new_value
        yield point.x, columns @ error
        if np.array_equal(point.x, last.x):
            return
