"""How do I keep or drop a categorical variable as a whole?"""

import numpy as np
import pandas as pd
from matplotlib import pyplot

from sklearn_hybridlasso import HybridLassoCV, table_pipeline

# Twenty variables of six levels each, of which the first three matter.
generator = np.random.default_rng(0)
codes = generator.integers(0, 6, (1200, 20))
X = pd.DataFrame(codes).add_prefix("v").astype("category")
y = sum(generator.normal(size=6)[codes[:, j]] for j in range(3))
y += generator.normal(size=1200)

_, axes = pyplot.subplots(2, figsize=(8, 5), layout="constrained")
for ax, name in zip(axes, ["levels", "groups"], strict=True):
    lasso = HybridLassoCV(relax=[0, 1], rule="1se")
    model = table_pipeline(lasso, group_levels=name == "groups")
    coef = model.fit(X[:200], y[:200])[-1].coef_
    title = f"{name}: {coef.reshape(20, 6).any(axis=1).sum()} variables"
    print(f"{title}, R² on new rows {model.score(X[200:], y[200:]):.3f}")
    table = np.ma.masked_equal(coef.reshape(20, 6).T, 0)
    ax.imshow(table, cmap="coolwarm", vmin=-1, vmax=1)
    ax.set(title=title, ylabel="level")
    ax.set_xticks(range(20), X.columns)
pyplot.show()
