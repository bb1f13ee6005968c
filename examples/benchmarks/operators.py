"""Products with an operator and its transpose, against spgl1's.

python examples/benchmarks/operators.py --data FOLDER
"""

import argparse
import logging
from functools import partial
from pathlib import Path

import numpy as np
import pylops
import spgl1
from measuring import last_within, print_header, print_row
from scipy import fft
from scipy.sparse.linalg import LinearOperator
from sparco import sparco_problem

from sklearn_hybridlasso import solve_bpdn

ACCURACY = 1e-6
CAP = 150  # seconds, for all of spgl1's attempts at one problem
SIGMAS = {903: 0.01, 702: 0.01, 701: 0.01}  # as shares of ‖b‖


def ricker_spikes():
    wavelet = pylops.utils.wavelets.ricker(np.arange(41) * 0.004, 20)[0]
    A = pylops.signalprocessing.Convolve1D(200, wavelet, offset=40)
    x = np.zeros(200)
    x[[40, 70, 110, 160]] = 1, -0.6, 0.8, 0.5
    return A, A @ x, 0.0


def fourier_samples(side=128):
    generator = np.random.default_rng(0)
    n, kept = side**2, generator.choice(side**2, side**2 // 4, replace=False)

    def backward(samples):
        spectrum = np.zeros(n, complex)
        spectrum[kept] = samples
        return fft.ifft2(spectrum.reshape(side, side), norm="ortho").ravel()

    def forward(image):
        return fft.fft2(image.reshape(side, side), norm="ortho").ravel()[kept]

    image = np.zeros(n, complex)
    image[generator.choice(n, 600, replace=False)] = generator.standard_normal(
        1200
    ).view(complex)
    noise = 0.005 * generator.standard_normal(2 * len(kept)).view(complex)
    A = LinearOperator((len(kept), n), forward, backward, dtype=complex)
    return A, forward(image) + noise, np.linalg.norm(noise)


def spgl1_products(A, b, sigma, tau):
    """At the loosest tolerance that is as accurate."""
    for tol in 10.0 ** -np.arange(2, 11):
        options = dict.fromkeys(["opt_tol", "bp_tol", "ls_tol", "dec_tol"], tol) | {
            "dec_tol": 1e-4
        }
        x, _, _, info = spgl1.spgl1(
            A, b, sigma=sigma, iter_lim=10_000, iscomplex=np.iscomplexobj(b), **options
        )
        limit = sigma * (1 + ACCURACY) if sigma else ACCURACY * np.linalg.norm(b)
        if np.linalg.norm(A @ x - b) <= limit and np.abs(x).sum() <= tau * (
            1 + ACCURACY
        ):
            yield info["nprodA"] + info["nprodAt"]
            return
        if info["niters"] >= 10_000:
            break
    yield "inaccurate"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="the folder of the real data sets")
    parser.add_argument("--alone", action="store_true", help="leave spgl1 out")
    options = parser.parse_args()
    logging.disable()
    stored = options.data and np.load(Path(options.data) / "sparco903.npz")
    rows = {}
    for number, share in SIGMAS.items():
        A, b = sparco_problem(number, stored)
        rows[f"Sparco {number}"] = A, b, share * np.linalg.norm(b)
    rows |= {
        "Ricker wavelet, sigma = 0": ricker_spikes(),
        "Fourier samples, complex": fourier_samples(),
    }
    print_header("products", "solve_bpdn", "spgl1")
    for name, (A, b, sigma) in rows.items():
        result = solve_bpdn(A, b, sigma)
        attempts = partial(spgl1_products, A, b, sigma, result.tau)
        theirs = "" if options.alone else last_within(CAP, attempts)
        print_row(name, result.n_products if result.success else "failed", theirs)


if __name__ == "__main__":
    main()
