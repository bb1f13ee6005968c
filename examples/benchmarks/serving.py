"""The time to predict one row of a table. doc/benchmarks.rst gives the method.

python examples/benchmarks/serving.py FILE TARGET [FILE TARGET ...]
"""

import sys
from pathlib import Path
from timeit import repeat

import pandas as pd
from measuring import print_header, print_row

from sklearn_hybridlasso import HybridLassoClassifierCV, table_pipeline


def milliseconds(pipeline, rows):
    return 10 * min(repeat(lambda: pipeline.predict(rows), number=100, repeat=5))


print_header("ms", "columns", "a mapping", "a frame of one row")
for file, target in zip(sys.argv[1::2], sys.argv[2::2], strict=True):
    frame = pd.read_csv(file)
    y = frame.pop(target)
    model = None if y.dtype.kind in "if" else HybridLassoClassifierCV()
    pipeline = table_pipeline(model).fit(frame, y)
    times = (milliseconds(pipeline, each) for each in (dict(frame.iloc[0]), frame[:1]))
    print_row(Path(file).name, str(frame.shape[1]), *times)
