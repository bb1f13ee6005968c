"""What would one region have done without a policy? Blend the other regions."""

import numpy as np
from matplotlib import pyplot

from sklearn_hybridlasso import HybridSimplex

generator = np.random.default_rng(0)
others = generator.normal(size=(60, 80)).cumsum(axis=0)  # months by regions
region = others[:, :3] @ [0.5, 0.3, 0.2] + generator.normal(0, 0.1, 60)
region[45:] += 3  # the policy

model = HybridSimplex().fit(others[:45], region[:45])
control = model.predict(others)
print(f"largest weights: {np.sort(model.coef_)[:-4:-1].round(2)}")
print(f"effect of the policy: {np.mean(region[45:] - control[45:]):.0f}")

_, ax = pyplot.subplots(layout="constrained")
ax.plot(np.column_stack([region, control]), label=["the region", "synthetic control"])
ax.axvline(44.5, color="0.3", linestyle="--")
ax.set(xlabel="month")
ax.legend()
pyplot.show()
