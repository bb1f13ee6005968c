"""How do I recover a complex spectrum from few samples?"""

import numpy as np
from matplotlib import pyplot

from sklearn_hybridlasso import solve_bpdn

generator = np.random.default_rng(0)
times = generator.choice(512, 60, replace=False)
A = np.exp(2j * np.pi * np.outer(times, np.arange(512)) / 512)
spectrum = np.zeros(512, complex)
spectrum[[40, 47, 200, 330, 411]] = 1, 0.6j, -0.8, 0.3 + 0.3j, -0.5j
noise = 0.05 * generator.normal(size=120).view(complex)
samples = A @ spectrum + noise

estimates = {
    "zero-filled transform": A.conj().T @ samples / 60,
    "solve_bpdn": solve_bpdn(A, samples, sigma=np.linalg.norm(noise)).x,
}
_, ax = pyplot.subplots(figsize=(10, 3), layout="constrained")
for (name, x), colour in zip(estimates.items(), ["0.7", "C0"], strict=True):
    error = np.linalg.norm(x - spectrum) / np.linalg.norm(spectrum)
    print(f"{name}: error {error:.0%}")
    ax.plot(np.abs(x), color=colour, label=name)
ax.plot(np.where(spectrum, np.abs(spectrum), np.nan), "o", color="C1", label="truth")
ax.set(xlabel="frequency", ylabel="modulus")
ax.legend()
pyplot.show()
