"""I know how large the noise is. How do I recover the signal?"""

import numpy as np
from matplotlib import pyplot

from sklearn_hybridlasso import HybridBPDN, hybrid_lasso_path, plot
from sklearn_hybridlasso.datasets import make_gaussian_problem

A, clean, signal = make_gaussian_problem(120, 512, 15, random_state=0)
deviation = 0.02
b = clean + np.random.default_rng(1).normal(scale=deviation, size=120)

# sigma is the norm of the whole noise vector.
sigma = deviation * np.sqrt(len(b))
model = HybridBPDN(sigma, fit_intercept=False).fit(A, b)
error = np.linalg.norm(model.coef_ - signal) / np.linalg.norm(signal)
print(f"relative error {error:.1%}")

_, (left, right) = pyplot.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
plot.plot_pareto(hybrid_lasso_path(A, b, fit_intercept=False), sigma=sigma, ax=left)
right.plot(signal, label="signal")
right.plot(np.where(model.coef_ != 0, model.coef_, np.nan), ".", label="recovered")
right.legend()
pyplot.show()
