"""The same target for many problems.

If one Gram matrix of all columns costs less than their passes would, a compiled solver
takes a batch of problems from it in one call. One that this does not prove beyond doubt
is solved as usual.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .. import tuning
from ..arrays import Floats, Indices, positions
from ..design import Design
from ..duality import target_of
from ..engine import Workload
from ..native.threads import pieces_of
from ..point import Relative
from ..working_set.look_ahead import LookAhead
from .fits import Fits
from .path import Path


def _repays_gram(design: Design, starts: Sequence[Floats | None]) -> bool:
    A, n_targets = design.A.explicit, design.n_problems
    if A is None or A.shape[1] > tuning.MAX_GRAM_ORDER:
        return False
    if n_targets == 1:  # for the calls that it saves
        is_plain = design.has_moments and design.n_tasks == 1 and starts[0] is None
        return is_plain and A.in_memory and A.shape[1] <= tuning.FIRST_SIZE
    saved = tuning.PRODUCTS_PER_POINT * (A.product_work() + tuning.STEP_WORK)
    return A.gram_work(0) <= n_targets * saved and (A.in_memory or A.is_tall)


def _from_gram(
    design: Design, path: Path, target: Floats
) -> Iterator[tuple[Indices, Fits]]:
    """The path is that of the first problem. The others differ only at the origin."""
    problem, n = path.problem, len(path.problem.scales)
    assert problem.A.explicit is not None
    engine = LookAhead(problem, problem.A.explicit, None, Workload(design.n_problems))
    engine.hold_everything()
    tolerance = Relative(path.tolerance.share)
    trace = engine.tracer(target[None], tolerance, path.doubts, path.monitor())
    for batch in pieces_of(
        design.n_problems if trace else 0, tuning.BATCH_ENTRIES // n
    ):
        assert trace is not None
        correlations, misfits = design.origins(batch)
        *rows, is_plain = trace.each(
            target, correlations * -problem.scales, misfits / 2
        )
        x, intercepts, facts = (each[is_plain] for each in rows)
        taus = np.full(len(x), target[0])
        fits = Fits.of_rows(problem, positions(n), x, intercepts, facts, taus)
        yield batch.start + np.flatnonzero(is_plain), fits


def solve_each(
    design: Design,
    target: Floats,
    starts: Sequence[Floats | None],
    make_path: Callable[..., Path] = Path,
) -> Fits:
    """A model for each problem of the design."""
    options, count = design.options, design.n_problems
    parts: list[tuple[Indices, Fits]] = []
    is_left = np.ones(count, dtype=bool)
    if (
        options.solver == "auto"
        and options.callback is None
        and _repays_gram(design, starts)
    ):
        parts += _from_gram(design, make_path(design.problem(0), options), target)
    for places, _ in parts:
        is_left[places] = False
    for index in np.flatnonzero(is_left).tolist():
        problem, start = design.problem(index), starts[index]
        if start is not None and not problem.norm.weights.all():
            # Free columns may cancel others, so a projection of those alone can explode.
            size = problem.norm.value(problem.from_user(start))
            start = start * (target[0] / size) if size > target[0] else start
        path = make_path(problem, options, start)
        parts.append((np.array([index]), path.solve(target_of(target), path.monitor())))
    fits = Fits.join([part for _, part in parts])
    return (
        fits[np.concatenate([each for each, _ in parts]).argsort()]
        if count > 1
        else fits
    )
