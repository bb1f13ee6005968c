"""Cross-validation keeps dozens of features. Which of them can I trust?"""

import numpy as np
from matplotlib import pyplot

from sklearn_hybridlasso import HybridLassoCV, StabilitySelection, plot

generator = np.random.default_rng(0)
X = generator.normal(size=(200, 500))
y = 0.6 * X[:, :4].sum(axis=1) + generator.normal(size=200)

print(f"cross-validation keeps {np.count_nonzero(HybridLassoCV().fit(X, y).coef_)}")
selector = StabilitySelection(n_pairs=25, random_state=0).fit(X, y)
print(selector.summary())
plot.plot_stability(selector, max_features=12)
pyplot.show()
