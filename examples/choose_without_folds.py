"""How do I choose the budget without cross-validation?"""

import numpy as np
from matplotlib import pyplot

from sklearn_hybridlasso import HybridLassoIC, plot

generator = np.random.default_rng(0)
X = generator.normal(size=(300, 60))
y = X[:, :5].sum(axis=1) + generator.normal(size=300)

_, axes = pyplot.subplots(1, 3, figsize=(10, 3), layout="constrained")
for ax, name in zip(axes, ["aic", "bic", "ebic"], strict=True):
    model = HybridLassoIC(name).fit(X, y)
    print(f"{name} keeps {np.count_nonzero(model.coef_)} features")
    plot.plot_cv(model, ax=ax)
pyplot.show()
