"""The Lasso keeps too many features. How do I keep only the real ones?"""

import numpy as np
from matplotlib import pyplot

from sklearn_hybridlasso import HybridBPDN, HybridLassoCV
from sklearn_hybridlasso.datasets import make_gaussian_problem

X, y, truth = make_gaussian_problem(
    150, 400, 10, distribution="signs", noise=0.3, random_state=0
)
plain = HybridLassoCV().fit(X, y)

# A large coefficient now costs little, and one that was zero is left out.
with np.errstate(divide="ignore"):
    weights = 1 / np.abs(plain.coef_)

# The weights have seen every row, so a second cross-validation would flatter them.
# Ask instead for a fit as close as the held-out error says is possible.
sigma = np.sqrt(len(y) * plain.mse_path_.mean(axis=1).min())
adaptive = HybridBPDN(sigma, weights=weights).fit(X, y)

_, ax = pyplot.subplots(figsize=(10, 3), layout="constrained")
ax.plot(truth, color="0.7", label="truth")
for name, model, marker in ("plain", plain, "."), ("adaptive", adaptive, "x"):
    kept = np.flatnonzero(model.coef_)
    label = f"{name}: {np.count_nonzero(truth[kept])} real of {len(kept)} kept"
    print(label)
    ax.plot(kept, model.coef_[kept], marker, label=label)
ax.set(xlabel="feature", ylabel="coefficient")
ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
pyplot.show()
