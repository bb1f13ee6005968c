"""What changes if I import Lasso from here instead?"""

import time

import numpy as np
from matplotlib import pyplot
from sklearn import linear_model

import sklearn_hybridlasso
from sklearn_hybridlasso.datasets import make_coherent_problem

X, y, _ = make_coherent_problem(gamma=0.05, noise=0.01, random_state=0)

_, ax = pyplot.subplots(figsize=(10, 3), layout="constrained")
for module, marker in (linear_model, "o"), (sklearn_hybridlasso, "."):
    start = time.perf_counter()
    model = module.Lasso(alpha=2e-4, max_iter=100_000).fit(X, y)
    seconds = time.perf_counter() - start
    label = f"{module.__name__}: {seconds:.3f} s, gap {model.dual_gap_:.0e}"
    print(label)
    support = np.flatnonzero(model.coef_)
    ax.plot(support, model.coef_[support], marker, label=label)
ax.set(xlabel="feature", ylabel="coefficient")
ax.legend()
pyplot.show()
