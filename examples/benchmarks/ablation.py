"""What each fast path gains: the time with it switched off, over the time with it.

python examples/benchmarks/ablation.py --data FOLDER
"""

import argparse
import warnings
from contextlib import ExitStack
from functools import partial
from math import inf
from unittest.mock import patch

import numpy as np
from measuring import print_header, print_row, timed
from race import with_intercept
from rows import all_rows
from threadpoolctl import threadpool_limits

from sklearn_hybridlasso import HybridLasso, hybrid_lasso_path
from sklearn_hybridlasso._core import tuning

SWITCHES = {
    "sketch": {"SKETCH_ROWS": inf},
    "single precision": {"ROUGH_ROWS": inf},
    "16-bit Gram matrix": {"INTEGER_COLUMNS": inf},
    "whole Gram matrix": {
        "CHEAP_GRAM": 0,
        "MAX_GATHERED": inf,
        "PRODUCTS_PER_POINT": 0,
    },
    "iteration on a block": {"STEP_WORK": 1e30},
    "exact faces": {"MAX_GRAM_ORDER": 0},
    "spaced columns": {"SPACED_CHOICE": 10**9},
    "pruning": {"WORTH_PRUNING": 0},
    "rough early rounds": {"EARLY_ACCURACY": 0},
    "faster growth": {"SPURT": tuning.GROWTH},
    "batches of a path": {"FIRST_BATCH": 1, "MAX_BATCH": 1},
    "skipping zeros": {"SPARSE_ENOUGH": 0},
    "sparse Gram matrix by panels": {"PANEL_COLUMNS": 1e-9},
    "sparse Gram matrix by rows": {"PANEL_COLUMNS": inf},
}


def ratio(work, settings, seconds=0.5):
    """Of the least times, taken in turn."""
    times, spent = [inf, inf], 0.0
    while spent < seconds:
        for switched in 0, 1:
            with ExitStack() as stack:
                for name, value in settings.items() if switched else ():
                    stack.enter_context(patch.object(tuning, name, value))
                taken = timed(work)[0]
            times[switched], spent = min(times[switched], taken), spent + taken
    return times[1] / times[0]


def workloads(folder):
    for name, make in all_rows(folder).items():
        plain = make()
        for label, row in [(name, plain), (f"{name}, by rows", with_intercept(plain))]:
            row.set_alphas([row.alpha])
            model = HybridLasso(row.taus[0], fit_intercept=row.intercept)
            yield label, partial(model.fit, row.X, row.y)
        if name.startswith(("wide", "leukemia", "ames", "imdb_tfidf 0.05")):
            taus = np.linspace(0, row.taus[0], 100)
            yield f"{name}, path", partial(hybrid_lasso_path, row.X, row.y, taus=taus)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="the folder of the real data sets")
    warnings.simplefilter("ignore")
    ratios = {switch: {} for switch in SWITCHES}
    with threadpool_limits(1):
        for name, work in workloads(parser.parse_args().data):
            for switch, settings in SWITCHES.items():
                ratios[switch][name] = ratio(work, settings)
    print_header("fast path", "largest gain", "on", "least gain")
    for switch, by_row in ratios.items():
        best = max(by_row, key=by_row.get)
        print_row(switch, by_row[best], best, min(by_row.values()))


if __name__ == "__main__":
    main()
