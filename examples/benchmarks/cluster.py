"""Fit an array that is larger than the workers' memory, on a local Dask cluster.

python examples/benchmarks/cluster.py

The blocks are files in a temporary folder, and are read again at each pass.
"""

import argparse
import resource
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import psutil
from distributed import Client, LocalCluster
from measuring import print_header, print_row, timed

from sklearn_hybridlasso import (
    HybridLasso,
    HybridLassoClassifier,
    HybridLassoClassifierCV,
    HybridLassoCV,
)

BLOCK_ENTRIES = 4_000_000
WORKER_BYTES = 10**9


def write_blocks(folder, shape, count):
    """Write the blocks, one below the other, and return y."""
    generator, targets = np.random.default_rng(0), []
    for index in range(count):
        block = generator.standard_normal(shape)
        np.save(folder / f"{index}.npy", block)
        targets.append(block[:, :20].sum(axis=1) + generator.standard_normal(shape[0]))
    return np.concatenate(targets)


def read_block(folder, index):
    with open(folder / "reads", "a") as log:
        log.write(".")
    return np.load(folder / f"{index}.npy")


def loopback_bytes():
    counters = psutil.net_io_counters(pernic=True)
    return sum(
        each.bytes_sent for name, each in counters.items() if name.startswith("lo")
    )


class DaskML:
    """Its logistic regression under the one-norm, at its defaults. It certifies nothing."""

    def __init__(self):
        from dask_ml.linear_model import LogisticRegression

        self.model = LogisticRegression(penalty="l1", C=1e-3)

    def fit(self, X, y):
        self.coef_ = self.model.fit(X, da.from_array(1.0 * y, X.chunks[:1])).coef_


def measure(folder, n_columns, options, models, to_target):
    shape = (BLOCK_ENTRIES // n_columns, n_columns)
    count = int(np.ceil(options.gigabytes * 1e9 / (8 * BLOCK_ENTRIES)))
    y = to_target(write_blocks(folder, shape, count))
    blocks = [dask.delayed(read_block)(folder, index) for index in range(count)]
    X = da.concatenate([da.from_delayed(block, shape, float) for block in blocks])
    for n_workers in options.workers:
        cluster = LocalCluster(
            n_workers=n_workers,
            threads_per_worker=1,
            memory_limit=WORKER_BYTES,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
        )
        with cluster, Client(cluster) as client:
            client.run(partial, HybridLasso)  # so that importing it is not timed
            for name, model in models.items():
                (folder / "reads").write_text("")
                before = loopback_bytes()
                seconds = timed(partial(model.fit, X, y))[0]
                coef = np.ravel(model.coef_)
                assert coef[:20].min() > 10 * np.abs(coef[20:]).max()
                passes = len((folder / "reads").read_text()) / count
                moved = (loopback_bytes() - before) / 1e6
                size = f"{X.shape[0]:,} × {n_columns:,}", X.nbytes / 1e9
                print_row(*size, name, n_workers, passes, moved, seconds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=2.1)
    parser.add_argument("--tables", nargs="+", default=["tall", "wide", "classes"])
    parser.add_argument("--workers", nargs="+", type=int, default=[1, 2])
    options = parser.parse_args()
    print_header("X", "GB", "model", "workers", "passes", "MB moved", "s")
    single = {"HybridLasso": HybridLasso(18.0)}
    classes = {
        "HybridLassoClassifier": HybridLassoClassifier(30.0),
        "HybridLassoClassifierCV": HybridLassoClassifierCV(),
    }
    with suppress(ImportError):
        classes["dask-ml"] = DaskML()
    for name, width, chosen, to_target in [
        ("tall", 500, single | {"HybridLassoCV": HybridLassoCV()}, np.asarray),
        ("wide", 100_000, single, np.asarray),
        ("classes", 100, classes, lambda y: y > 0),
    ]:
        if name in options.tables:
            with tempfile.TemporaryDirectory() as temporary:
                measure(Path(temporary), width, options, chosen, to_target)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"\nThe client, with the scheduler, peaked at {peak:.2f} GB.")
