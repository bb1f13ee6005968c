"""Which few sources explain what the sensors record over time?"""

import numpy as np
from matplotlib import pyplot

from sklearn_hybridlasso import HybridBPDN

# A lead field: each of 40 sensors on a ring sees 300 sources within it.
generator = np.random.default_rng(0)
sensors = np.exp(2j * np.pi * np.arange(40) / 40)
places = generator.uniform(0.6, 0.9, 300) * np.exp(2j * np.pi * generator.random(300))
field = (
    np.exp(2j * np.pi * generator.random(300)) / (sensors[:, None] - places) ** 2
).real
field /= np.linalg.norm(field, axis=0)

time = np.linspace(0, 1, 50)
truth = np.zeros((300, 50))
truth[:3] = np.sin(2 * np.pi * np.outer([1, 2, 3], time))
deviation = 0.05
recorded = field @ truth + generator.normal(scale=deviation, size=(40, 50))

_, axes = pyplot.subplots(1, 2, figsize=(10, 3.4), sharey=True, layout="constrained")
for ax, is_shared in zip(axes, [False, True], strict=True):
    sigma = 1.05 * deviation * np.sqrt(recorded.size if is_shared else 40)
    model = HybridBPDN(sigma, multi_task=is_shared, fit_intercept=False, relax=1)
    sources = model.fit(field, recorded).coef_.T
    error = np.linalg.norm(sources - truth) / np.linalg.norm(truth)
    title = f"multi_task={is_shared}: {sources.any(axis=1).sum()} sources"
    print(f"{title}, error {error:.0%}")
    ax.plot(time, truth[:3].T, color="0.8", linewidth=5)
    ax.plot(time, sources[sources.any(axis=1)].T, linewidth=1)
    ax.set(title=title, xlabel="time")
pyplot.show()
