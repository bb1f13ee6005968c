"""The problem on a working set, and the choice between its two solvers.

The exact face model pays for a Gram block and a factor, whatever the conditioning.
The projected quasi-Newton iteration pays for two products a step, for a number of
steps that nobody knows beforehand. So the iteration may spend as much work as the
factor would cost, and the factor takes over if that was not enough.

Both start from the true gradient, and take only its changes from the block. So columns
can be rough: a sketch for the iteration, and low precision for a Gram block.

Work is counted in multiply-adds at the speed of a matrix product.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Indices
from ..duality import Budget, Evaluation, Penalty, ResidualBound, Target, Tolerance
from ..matrices.base import MAX_GRAM_ORDER, Columns, ExplicitMatrix
from ..matrices.dense.sketch import Sketch
from ..methods.block_descent import BlockDescent
from ..methods.exact_face import ExactFaces
from ..problem import Problem
from ..result import EXACT_FACE, Monitor
from .gram_block import GramBlock

STEP_WORK, STEP_WORK_PER_COLUMN = 8e5, 600.0  # of an iteration, besides its products
PIVOT_WORK = 2.0  # to move one column into or out of a factor, for each of its entries
ROUGH_PIVOT = 1e-4  # below which a face is too ill-conditioned for single precision
# The share of a violation that rough columns leave, however long the iteration runs.
SKETCH_ACCURACY, SINGLE_ACCURACY = 0.02, 1e-4
FEWEST_STEPS = 20.0  # that the iteration can be hoped to need
# The iteration's rounds for each point of a path, where a factor needs less than one.
ROUNDS_PER_POINT, ROUNDS_ON_SKETCH = 2, 4
SLOWER = 4  # than expected so far, once the iteration has disappointed

Gauge = Callable[[Floats], tuple[float, float]]  # the true objective and gap


class Block:
    """Some columns of the problem, with their Gram matrix and factor if it has them."""

    def __init__(self, problem: Problem, A: ExplicitMatrix) -> None:
        self.problem, self._A = problem, A
        self.columns: Indices = np.empty(0, dtype=np.intp)
        self.matrix: Columns | Sketch = A
        self.sketch: Sketch | None = None  # of all columns, while it may steer
        # Gathered columns and the positions of those that stay, until they are needed.
        self._reusable: tuple[Columns, Indices] | None = None
        self.faces: ExactFaces | None = None  # while it is the solver in use
        self._gram = GramBlock()
        self._max_order = MAX_GRAM_ORDER
        self._n_entered = 0
        self._steps_expected = FEWEST_STEPS
        self.is_whole = False  # the matrix itself, with nothing gathered
        self.n_solves = 1  # that a Gram block and a factor can be expected to serve
        self._spectral_step = 1.0
        self._may_be_rough = True

    @property
    def is_complete(self) -> bool:
        """Whether it holds every column."""
        return len(self.columns) == self._A.shape[1]

    def change(self, kept: Indices, entering: Indices) -> None:
        """Keep the columns at these increasing positions, and append new ones."""
        if len(kept) < len(self.columns):
            self._gram.keep(kept)
            if self.faces is not None:
                position = np.full(len(self.columns) + 1, -1)
                position[kept] = np.arange(len(kept))
                members = self.faces.factor.columns
                members[:] = position[members]
        self.columns = np.concatenate([self.columns[kept], entering])
        self._reusable = None
        if len(kept) and isinstance(self.matrix, Columns):
            self._reusable = self.matrix, kept
        if self.sketch is None:
            self._gather()
        else:  # the iteration needs nothing gathered
            self.matrix = self.sketch.take(self.columns)
        self._n_entered = len(entering)

    def _gather(self) -> None:
        self.matrix = self._A.take(self.columns, self._reusable, self._may_be_rough)
        self._reusable = None

    def sharpen(self) -> None:
        """Gather the columns in double precision from now on."""
        self._may_be_rough = False
        self._start_afresh()

    def refine(self) -> None:
        """Turn to the next more exact columns, as these have stopped gaining."""
        if isinstance(self.matrix, Sketch):
            self.sketch = None
            self._start_afresh()
        else:
            self.sharpen()

    def expect_more_steps(self) -> None:
        """Favour the factor, as rounds gain little and many more will be needed."""
        self._steps_expected *= SLOWER

    def _start_afresh(self) -> None:
        if self.matrix.is_rough:
            self.matrix, self.faces, self._gram = self._A, None, GramBlock()
            if not self.is_whole:
                self._reusable = None
                self._gather()

    def hold_everything(self) -> None:
        """Work on the matrix itself, with nothing gathered."""
        self.columns, self.matrix = np.arange(self._A.shape[1]), self._A
        if self._may_be_rough:
            self.matrix = self._A.roughened()
        self.is_whole, self._reusable = True, None
        self.faces, self._gram = None, GramBlock()
        self._n_entered = len(self.columns)

    def solve(
        self,
        target: Target,
        start: Evaluation,
        noise: float,
        tolerance: Tolerance,
        monitor: Monitor,
        gauge: Gauge,
    ) -> Floats | None:
        """The solution on these columns; None if only a costly factor could give it."""
        if len(self.columns) == 0:
            return None
        allowance = self.steps_worth_trying(start.values)
        if allowance == 0 and self.anchor(start):
            return self.pivot(target, noise, monitor, gauge)
        if isinstance(target, ResidualBound):
            return None
        self.faces = None
        if self.sketch is not None:
            self.matrix, self._gram = self.sketch.take(self.columns), GramBlock()
            self._reusable = None
        first = monitor.n_iter
        values, is_solved = self._iterate(
            target, start, tolerance, allowance or np.inf, monitor, gauge
        )
        self._steps_expected = max(FEWEST_STEPS, monitor.n_iter - first)
        if not is_solved:
            self._steps_expected = SLOWER * max(
                self._steps_expected, min(allowance, 1e9)
            )
        return values

    def _iterate(
        self,
        target: Budget | Penalty,
        start: Evaluation,
        tolerance: Tolerance,
        allowance: float,
        monitor: Monitor,
        gauge: Gauge,
    ) -> tuple[Floats, bool]:
        """Take quasi-Newton steps, and say whether they met the tolerance."""
        problem = self.problem.restricted(self.columns, self.matrix)
        descent = BlockDescent(
            problem.A,
            problem.weights,
            problem.ridge,
            problem.positive,
            self._spectral_step,
        )
        descent.anchor(start.values, self._gradient(start), start.value)
        descent.aim(*target.bounds[:2])
        last = monitor.n_iter + allowance
        while True:
            x, value = descent.point, descent.value
            at = Evaluation(None, x, value, max(2 * value, 0.0), descent.gradient)
            is_solved = target.certify(problem, at).proven_gap(tolerance) is not None
            is_over = is_solved or monitor.halted is not None or monitor.n_iter >= last
            if is_over or (kind := descent.step()) is None:
                self._spectral_step = descent.spectral_step
                return x, is_solved
            monitor.record(kind, lambda: gauge(descent.point))

    def _gradient(self, at: Evaluation) -> Floats:
        """On these columns, with estimates replaced by the best that the block knows."""
        gradient = at.gradient[self.columns]
        if at.estimate is not None and not isinstance(self.matrix, Sketch):
            residual, is_exact = at.estimate
            is_estimated = ~is_exact[self.columns]
            if is_estimated.any():
                gradient[is_estimated] = self.matrix.rmatvec(residual)[is_estimated]
        return gradient

    @property
    def accuracy(self) -> float:
        """The share of a violation below which iterating is of no use."""
        if self.sketch is not None:
            return SKETCH_ACCURACY
        return SINGLE_ACCURACY if self.matrix.is_rough else 0.0

    def _step_work(self) -> float:
        overhead = STEP_WORK + STEP_WORK_PER_COLUMN * len(self.columns)
        matrix = self.matrix if self.sketch is None else self.sketch.take(self.columns)
        return 2 * matrix.product_work() + overhead

    def steps_worth_trying(self, values: Floats, n_points: int = 1) -> float:
        """The iterations that cost as much as the exact model; 0 if it is cheaper."""
        m, width = self.matrix.shape
        if width > self._max_order:
            return np.inf
        if self.is_whole or not self._A.in_memory:
            return 0
        support_size = int(np.count_nonzero(values))
        order = min(support_size + self._n_entered / 2, m)
        work = PIVOT_WORK * self._n_entered * order**2
        investment = support_size**3 / 3 if self.faces is None else 0.0
        if self._gram.size < width:
            investment += self.matrix.gram_work(self._gram.size)
        steps = (work + investment / self.n_solves) / self._step_work()
        n_rounds = n_points
        if self.n_solves > 1:
            n_rounds *= ROUNDS_PER_POINT if self.sketch is None else ROUNDS_ON_SKETCH
        return 0 if steps <= n_rounds * self._steps_expected else steps

    def anchor(self, at: Evaluation) -> bool:
        """Start the exact model from this point. False if memory does not allow it."""
        try:
            if isinstance(self.matrix, Sketch):
                self._gather()
            self._extend_gram()
            self.faces = self.faces or ExactFaces(
                self.problem.positive, self.matrix.precision
            )
            self.faces.anchor(
                self._gram.buffer,
                self.problem.weights[self.columns],
                at.values,
                self._gradient(at),
                at.value,
            )
        except MemoryError:
            self._give_up_factor()
            return False
        return True

    def distrust(self) -> None:
        """After a round that went astray, turn to a more careful method."""
        if self.matrix.is_rough:
            self.refine()
        else:
            self._give_up_factor()

    def _give_up_factor(self) -> None:
        """Leave sets of this size to the quasi-Newton iteration from now on."""
        self.faces, self._gram = None, GramBlock()
        self._max_order = len(self.columns) // 2

    def _extend_gram(self) -> None:
        known, width = self._gram.size, len(self.columns)
        if known == width:
            return
        assert isinstance(self.matrix, Columns)
        new_rows = self.matrix.gram(known)
        if self.problem.ridge is not None:
            diagonal = np.arange(known, width)
            ridge = self.problem.ridge[self.columns[known:]]
            new_rows[diagonal - known, diagonal] += ridge
        self._gram.extend(new_rows)

    def pivot(
        self, target: Target, noise: float, monitor: Monitor, gauge: Gauge
    ) -> Floats:
        """Run the exact model, once anchored, to the target."""
        faces = self.faces
        assert faces is not None
        # Half the noise leaves room for the error of computing the gradient afresh.
        faces.aim(*target.bounds, noise / 2)
        try:
            while monitor.halted is None and faces.step():
                monitor.record(EXACT_FACE, lambda: gauge(faces.point))
                if self.matrix.is_rough and faces.factor.least_pivot < ROUGH_PIVOT:
                    self.sharpen()
                    break
        except MemoryError:
            self._give_up_factor()
        return faces.point.copy()
