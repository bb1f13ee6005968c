"""What do the quasi-Newton steps gain on coherent columns?"""

import numpy as np
from matplotlib import pyplot

from sklearn_hybridlasso import plot, solve_lasso
from sklearn_hybridlasso.datasets import make_coherent_problem

A, b, x0 = make_coherent_problem(gamma=0.05, distribution="signs", random_state=0)

_, ax = pyplot.subplots(figsize=(10, 4), layout="constrained")
for solver in "spg", "hybrid", "auto":
    history = []
    result = solve_lasso(
        A, b, 0.7 * np.abs(x0).sum(), solver=solver, callback=history.append
    )
    print(f"{solver}: {result.n_iter} iterations, {result.n_quasi_newton} on a face")
    plot.plot_convergence(history, label=solver, ax=ax)
pyplot.show()
