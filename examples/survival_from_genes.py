"""Which of a thousand genes tell how long a patient lives?"""

import numpy as np
from matplotlib import pyplot

from sklearn_hybridlasso import HybridLassoCoxCV

generator = np.random.default_rng(0)
X = generator.normal(size=(400, 1000))
deaths = generator.exponential(5 * np.exp(-X[:, :3] @ [1, -0.8, 0.6]))
ends = generator.uniform(1, 15, 400)  # of each patient's follow-up
y = np.column_stack([np.minimum(deaths, ends), deaths <= ends])

model = HybridLassoCoxCV().fit(X[:300], y[:300])
print(f"leading genes: {', '.join(model.summary().features[:3])}")
print(f"concordance on new patients {model.score(X[300:], y[300:]):.2f}")

times, risks = np.linspace(0, 12, 200), model.predict(X[300:])
patients = X[300:][risks.argsort()[[10, 50, 90]]]
_, ax = pyplot.subplots(layout="constrained")
curves = model.predict_survival(patients, times)
ax.plot(times, curves.T, label=["low risk", "median", "high risk"])
ax.set(xlabel="years", ylabel="chance of survival")
ax.legend()
pyplot.show()
