"""The methods that suit a loss and a norm."""

from ..engine import Workload
from ..problem import Problem
from .block import Block
from .dual import RowFactor
from .factor import Factor
from .group_factor import GroupFactor
from .iteration import Iteration
from .method import Cheapest, Method
from .newton import DenseNewtonMethod, HelpedNewtonMethod
from .remote import RemoteNewton


def factor_for(problem: Problem) -> type[Factor | GroupFactor]:
    """The method that works on the Gram matrix."""
    return Factor if problem.norm.is_polyhedral else GroupFactor


def method_for(problem: Problem, block: Block, workload: Workload) -> Method:
    """It turns to the cheapest of them, round by round."""
    kind = factor_for(problem)
    factors: list[Method] = [kind(problem, block, workload)]
    if problem.norm.is_polyhedral and problem.mu:
        factors.append(RowFactor(problem, block))
    iteration = Iteration(problem, block, workload)
    if problem.loss.is_quadratic:
        return Cheapest([*factors, iteration])
    if not problem.A.in_memory:
        return RemoteNewton(problem, kind.new_solver)
    # Coupled tasks share no Gram matrix.
    inner = Cheapest([*factors, iteration]) if problem.A.n_tasks == 1 else iteration
    dense = DenseNewtonMethod(problem, block, kind.new_solver)
    return Cheapest([dense, HelpedNewtonMethod(problem, block, inner)])
