"""The same level for many targets.

If one Gram matrix of all columns costs less than their passes would, the exact face
model solves a batch of targets from it in one call. A target that this does not prove
beyond doubt is solved as usual.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .. import tuning
from ..arrays import Floats, positions
from ..design import Design
from ..methods.exact_face import ExactFaces
from ..native.threads import pieces_of
from ..norms.measures import Measures, measure_rows
from ..point import Point, Solution
from ..problem import Problem
from ..result import Monitor
from .curves import Curve, CurveMaker
from .fit import ONE_FIT, SLACK, Answer
from .guard import LOOSE


def _repays_gram(problem: Problem, n_targets: int) -> bool:
    A = problem.A.explicit
    if (
        A is None
        or not problem.norm.is_polyhedral
        or A.shape[1] > tuning.MAX_GRAM_ORDER
    ):
        return False
    saved = tuning.PRODUCTS_PER_POINT * (A.product_work() + tuning.STEP_WORK)
    return A.gram_work(0) <= n_targets * saved and (A.in_memory or A.is_tall)


def _measures(problem: Problem, x: Floats, g: Floats, sizes: Floats) -> list[Measures]:
    """All rows are split as one long point, with a copy of the norm for each."""
    norm, columns = problem.norm, positions(x.shape[1])
    copies = norm.restricted(np.tile(columns, len(x)))
    pulls, _, *rest = copies.split(np.arange(x.size), x.ravel(), g.ravel())
    pulls, lengths, alignments = (each.reshape(x.shape) for each in (pulls, *rest))
    shared = norm.weights, problem.magnitudes, problem.precision
    return measure_rows(pulls, columns, lengths, alignments, *shared, sizes)


def _from_gram(
    design: Design, curve: Curve, level: float, new_monitor: Callable[[], Monitor]
) -> Iterator[Answer | None]:
    """The curve is that of the first target. The others differ only at the origin."""
    problem, target, monitor = curve.problem, curve.target(level), new_monitor()
    assert problem.A.explicit is not None
    gram, terms = np.ascontiguousarray(problem.A.explicit.gram()), problem.loss.terms
    columns, faces = positions(len(gram)), ExactFaces(problem.precision)
    terms.add_to_gram(gram, columns)
    faces.anchor(gram, problem.norm, np.zeros(len(gram)), problem.origin.gradient, 0.0)
    aim, accuracy = np.array([target.tau, target.penalty]), curve.accuracy
    least_norm = 0.0 if target.penalty else target.tau * (1 - SLACK)
    for batch in pieces_of(design.n_problems, tuning.BATCH_ENTRIES // len(gram)):
        correlations, misfits = design.origins(batch)
        sizes = np.sqrt(misfits)
        points, gradients, facts = faces.solve_each(
            correlations * -problem.scales,
            misfits / 2,
            aim,
            problem.precision,
            monitor.max_iter,
            monitor.poll,
        )
        measured = _measures(problem, points, gradients, sizes)
        rows = points, gradients, facts.tolist(), sizes.tolist(), measured
        for x, g, (value, _, n_steps), size, measures in zip(*rows, strict=True):
            at = Point(columns, x, value, g, max(2 * value - terms.product(x, x), 0.0))
            found = target.from_measures(problem, at, measures)
            allowed = min(accuracy * found.objective - found.gram_error(size), value)
            if (
                found.gap <= (0.0 if found.at_origin else allowed)
                and found.multiplier * problem.stiffness > LOOSE * found.noise
                and found.norm >= least_norm
            ):
                steps = new_monitor().after_exact_steps(int(n_steps))
                yield curve.answer(level, Solution(at, found, found.gap), steps)
            else:
                yield None


def solve_each(
    design: Design,
    make_curve: CurveMaker,
    level: float,
    starts: Sequence[Floats | None],
    new_monitor: Callable[[], Monitor],
) -> list[Answer]:
    """The answer to each problem of the design."""

    def curve(index: int) -> Curve:
        return make_curve(
            design.regression(index), design.options, starts[index], ONE_FIT
        )

    shared: Sequence[Answer | None] = [None] * len(starts)
    may_share = len(starts) > 1 and design.options.solver == "auto"
    if may_share and new_monitor().callback is None:
        first = curve(0)
        if _repays_gram(first.problem, len(starts)):
            shared = list(_from_gram(design, first, level, new_monitor))
    return [
        answer or curve(index).solve(level, new_monitor())
        for index, answer in enumerate(shared)
    ]
