"""Pictures of paths, models, cross-validation and convergence. They need matplotlib."""

from ._curves import plot_convergence, plot_cv, plot_pareto
from ._effects import plot_effect
from ._features import plot_coef, plot_path, plot_stability

__all__ = [
    "plot_coef",
    "plot_convergence",
    "plot_cv",
    "plot_effect",
    "plot_pareto",
    "plot_path",
    "plot_stability",
]
