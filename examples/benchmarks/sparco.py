"""Analogues of the seven Sparco problems of the paper, as operators.

Sparco is by van den Berg, Friedlander and others. These have its sizes and kinds of
operator, with signals and random matrices made here.
"""

import numpy as np
import pywt
from scipy import fft
from scipy.sparse.linalg import LinearOperator, aslinearoperator


def operator(shape, forward, backward):
    return LinearOperator(shape, matvec=forward, rmatvec=backward, dtype=float)


def blur(side):
    """Circular convolution with the 9 × 9 kernel 1 / (1 + i² + j²), summing to one."""
    offsets = np.arange(-4, 5)
    kernel = np.zeros((side, side))
    kernel[np.ix_(offsets, offsets)] = 1 / (1 + offsets**2 + offsets[:, None] ** 2)
    spectrum = fft.rfft2(kernel / kernel.sum()).real

    def apply(x):
        return fft.irfft2(spectrum * fft.rfft2(x.reshape(side, side))).ravel()

    return operator((side**2, side**2), apply, apply)


def wavelets(side, name):
    """Orthonormal periodic wavelet synthesis, with five levels."""

    def synthesise(x):
        image = x.reshape(side, side).copy()
        for half in side >> np.arange(5, 0, -1):
            low, high = slice(half), slice(half, 2 * half)
            details = image[low, high], image[high, low], image[high, high]
            image[: 2 * half, : 2 * half] = pywt.idwt2(
                (image[low, low], details), name, "periodization"
            )
        return image.ravel()

    def analyse(y):
        image = y.reshape(side, side).copy()
        for size in side >> np.arange(5):
            smooth, details = pywt.dwt2(image[:size, :size], name, "periodization")
            image[:size, :size] = np.block([[smooth, details[0]], list(details[1:])])
        return image.ravel()

    return operator((side**2, side**2), synthesise, analyse)


def blurry_photograph(generator):
    image = pywt.data.camera().reshape(256, 2, 256, 2).mean(axis=(1, 3)) / 255
    noise = generator.normal(scale=np.sqrt(2) / 256, size=256**2)
    return blur(256) @ wavelets(256, "haar"), 100 * (blur(256) @ image.ravel() + noise)


def blurry_spikes(generator):
    x, count = np.zeros(128**2), 128**2 // 100
    x[generator.choice(128**2, count, replace=False)] = generator.choice([-1, 1], count)
    return blur(128), 100 * (blur(128) @ x + generator.normal(scale=5e-4, size=128**2))


def binary_measurements(generator):
    u, v = np.meshgrid(*[np.linspace(-1, 1, 64)] * 2)
    patches = (np.sin(5 * u) * np.sin(5 * v) > 0.3) * 0.8
    image = np.where(u**2 + v**2 < 0.7, 1 - patches - 0.2 * u, 0.1 * (1 + v))
    M = aslinearoperator(generator.integers(0, 2, (3200, 4096)).astype(float))
    return M @ wavelets(64, "db4"), M @ image.ravel()


def two_regions(generator):
    u, v = np.meshgrid(*[np.linspace(-1, 1, 64)] * 2)
    image = np.where(v > 2 * u**3 - u, 0.9 - 0.2 * u**2, 0.2 + 0.1 * v)
    M = aslinearoperator(generator.choice([-1, 1], (1024, 4096)) / 64)
    noise = generator.normal(scale=1e-3, size=1024)
    return M @ wavelets(64, "haar"), 100 * (M @ image.ravel() + noise)


def spike_train(generator, stored=None):
    """Problem 903 itself if `stored` holds its `kernel` and `x0`, else an analogue."""
    if stored is None:
        t = np.linspace(-1, 1, 1024) / 0.05
        kernel = ((1 - 2 * t**2) * np.exp(-(t**2)))[467:]
        kernel, x = kernel / kernel[0], np.zeros(1024)
        x[generator.choice(1024, 12, replace=False)] = generator.normal(size=12)
    else:
        kernel, x = stored["kernel"], stored["x0"]
    spectrum = fft.rfft(kernel, 2048)
    A = operator(
        (1024, 1024),
        lambda x: fft.irfft(spectrum * fft.rfft(x, 2048))[:1024],
        lambda y: fft.irfft(spectrum.conj() * fft.rfft(y, 2048))[:1024],
    )
    return A, 100 * (A @ x)


def mixed_sounds(generator, mixing):
    """Notes of several instruments, in windowed DCT frames, heard by two microphones."""
    mixing, length = np.array(mixing), 14583
    window = np.sin(np.pi * (np.arange(512) + 0.5) / 512)
    count = mixing.shape[1]

    def forward(x):
        frames = window * fft.idct(x.reshape(count, 56, 512), norm="ortho")
        sound = np.zeros((count, 57, 256))
        sound[:, :-1] += frames[..., :256]
        sound[:, 1:] += frames[..., 256:]
        return (mixing @ sound.reshape(count, -1)[:, :length]).ravel()

    def backward(y):
        sound = np.zeros((count, 57 * 256))
        sound[:, :length] = mixing.T @ y.reshape(2, length)
        sound = sound.reshape(count, 57, 256)
        frames = np.concatenate([sound[:, :-1], sound[:, 1:]], axis=2)
        return fft.dct(window * frames, norm="ortho").ravel()

    t, sources = np.arange(length) / 8000, np.zeros((count, length))
    for source in sources:
        for onset in generator.uniform(0, 1.5, 6):
            pitch, age = generator.uniform(110, 660), np.maximum(t - onset, 0)
            for harmonic in range(1, 6):
                tone = np.sin(2 * np.pi * harmonic * pitch * age)
                source += 0.2 / harmonic * np.exp(-4 * age) * tone
    A = operator((2 * length, count * 56 * 512), forward, backward)
    return A, (mixing @ sources).ravel()


def sparco_problem(number, stored_903=None):
    """The operator A and the vector b."""
    generator = np.random.default_rng(number)
    if number == 903:
        return spike_train(generator, stored_903)
    if number in MIXINGS:
        return mixed_sounds(generator, MIXINGS[number])
    return IMAGES[number](generator)


IMAGES = {
    701: blurry_photograph,
    702: blurry_spikes,
    601: binary_measurements,
    603: two_regions,
}
MIXINGS = {
    401: [[0.1375, 0.7250], [0.9905, 0.6888]],
    402: [[0.6118, 0.9648, 0.2360], [0.7910, 0.2629, 0.9718]],
}
NUMBERS = [701, 702, 601, 903, 603, 401, 402]
