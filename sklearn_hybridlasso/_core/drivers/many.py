"""The same level for many targets.

If one Gram matrix of all columns costs less than their passes would, the exact face
model solves each target from it. A target that this does not prove is solved as usual.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .. import tuning
from ..arrays import Floats, positions
from ..design import Design, Regression
from ..methods.exact_face import ExactFaces
from ..point import Point
from ..problem import Problem
from ..result import Monitor
from ..working_set.look_ahead import proven, with_margin
from .curves import Curve, CurveMaker
from .fit import ONE_FIT, Answer
from .guard import LOOSE


def _shared_gram(problem: Problem, n_targets: int) -> Floats | None:
    A = problem.A.explicit
    if (
        A is None
        or not problem.norm.is_polyhedral
        or A.shape[1] > tuning.MAX_GRAM_ORDER
    ):
        return None
    saved = tuning.PRODUCTS_PER_POINT * (A.product_work() + tuning.STEP_WORK)
    if A.gram_work(0) > n_targets * saved or not (A.in_memory or A.is_tall):
        return None
    gram = np.ascontiguousarray(A.gram())
    problem.loss.terms.add_to_gram(gram, positions(len(gram)))
    return gram


def _from_gram(
    curve: Curve, level: float, gram: Floats, monitor: Monitor
) -> Answer | None:
    problem, target, n = curve.problem, curve.target(level), len(gram)
    faces, at = ExactFaces(problem.precision), problem.origin
    faces.anchor(gram, problem.norm, np.zeros(n), at.gradient, at.value)
    rounding = problem.precision, problem.data_size
    aim = np.array([[target.tau, target.penalty]])
    points, gradients, facts = faces.trace(
        aim, 0, *rounding, monitor.max_iter, monitor.poll
    )
    for x, gradient, (value, _, n_steps, _) in zip(
        points, gradients, facts.tolist(), strict=True
    ):
        misfit = max(2 * value - problem.loss.terms.product(x, x), 0.0)
        at = Point(positions(n), x, value, gradient, misfit)
        solution = proven(problem, target, at, with_margin(curve.tolerance(), problem))
        if solution is not None:
            found = solution.certificate
            if found.multiplier * problem.stiffness > LOOSE * found.noise:
                return curve.answer(
                    level, solution, monitor.after_exact_steps(int(n_steps))
                )
    return None


def solve_each(
    design: Design,
    make_curve: CurveMaker,
    level: float,
    starts: Sequence[Floats | None],
    new_monitor: Callable[[], Monitor],
) -> Iterator[tuple[Regression, Answer]]:
    """Each problem of the design, and its answer."""
    gram, options = None, design.options
    may_share = len(starts) > 1 and options.solver == "auto"
    for index, start in enumerate(starts):
        regression, monitor = design.regression(index), new_monitor()
        if index == 0 and may_share and monitor.callback is None:
            gram = _shared_gram(regression.problem, len(starts))
        curve = make_curve(regression, options, start, ONE_FIT)
        answer = None if gram is None else _from_gram(curve, level, gram, monitor)
        yield regression, answer or curve.solve(level, monitor)
