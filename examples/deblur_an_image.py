"""How do I solve a problem whose matrix is too large to form?"""

import numpy as np
from matplotlib import pyplot
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import LinearOperator

from sklearn_hybridlasso import solve_bpdn

side, deviation = 96, 1e-3
generator = np.random.default_rng(0)
stars = generator.uniform(0.3, 1, side**2) * (generator.random(side**2) < 0.02)


def blur(image):
    return gaussian_filter(image.reshape(side, side), 1.5, mode="wrap").ravel()


# A symmetric blur is its own transpose.
A = LinearOperator((side**2, side**2), matvec=blur, rmatvec=blur)
photograph = A @ stars + generator.normal(scale=deviation, size=side**2)

result = solve_bpdn(A, photograph, sigma=deviation * side, positive=True, tol=1e-4)
print(f"{result.status.message} It took {result.n_products} products.")

images = {"truth": stars, "photograph": photograph, "deblurred": result.x}
_, axes = pyplot.subplots(1, 3, figsize=(10, 3.6), layout="constrained")
for ax, (title, image) in zip(axes, images.items(), strict=True):
    ax.imshow(image.reshape(side, side), cmap="gray")
    ax.set(title=title, xticks=[], yticks=[])
pyplot.show()
