"""The Lasso keeps too many features. How do I keep only the real ones?"""

import numpy as np
from matplotlib import pyplot

from sklearn_hybridlasso import HybridLassoCV
from sklearn_hybridlasso.datasets import make_gaussian_problem

X, y, truth = make_gaussian_problem(
    1150, 400, 10, distribution="signs", noise=0.3, random_state=0
)

_, ax = pyplot.subplots(figsize=(10, 3), layout="constrained")
ax.plot(truth, color="0.7", label="truth")
for name, relax, marker in ("plain", 0, "."), ("relaxed", [0, 0.5, 1], "x"):
    model = HybridLassoCV(relax=relax).fit(X[:150], y[:150])
    kept = np.flatnonzero(model.coef_)
    label = f"{name}: {np.count_nonzero(truth[kept])} real of {len(kept)} kept"
    print(f"{label}, R² on new rows {model.score(X[150:], y[150:]):.3f}")
    ax.plot(kept, model.coef_[kept], marker, label=label)
ax.set(xlabel="feature", ylabel="coefficient")
ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
pyplot.show()
