"""R's glmnet. The clock runs inside R, so that starting it and reading do not count."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy import sparse

PROGRAM = """
suppressMessages({library(Matrix); library(glmnet)})
read <- function(name, what = "double") readBin(name, what, file.size(name))
y <- read("y")
X <- if (file.exists("indptr")) {
  sparseMatrix(i = read("indices", "integer"), p = read("indptr", "integer"),
               x = read("data"), dims = read("shape", "integer"), index1 = FALSE)
} else matrix(read("data"), nrow = length(y))
seconds <- Inf
for (run in 1:REPEATS) {
  start <- Sys.time()
  fit <- CALL
  seconds <- min(seconds, as.numeric(Sys.time() - start, units = "secs"))
  if (run > 1 && seconds > 1 || seconds > 3) break
}
writeBin(c(seconds, as.numeric(RESULT)), "out")
"""


def run_glmnet(X, y, call, result, repeats=5, **vectors):
    """The least time of the call, and the result. `read(name)` gives each vector."""
    if shutil.which("Rscript") is None:
        raise ImportError
    files = {
        name: np.asarray(each, float) for name, each in (vectors | {"y": y}).items()
    }
    if sparse.issparse(X):
        X = X.tocsc()
        files |= {"data": X.data.astype(float), "shape": np.array(X.shape, "i4")}
        files |= {"indices": X.indices.astype("i4"), "indptr": X.indptr.astype("i4")}
    else:
        files["data"] = X.T.astype(float)
    program = PROGRAM.replace("REPEATS", str(repeats)).replace("RESULT", result)
    with tempfile.TemporaryDirectory() as folder:
        for name, values in files.items():
            values.tofile(Path(folder, name))
        Path(folder, "run.R").write_text(program.replace("CALL", call))
        command = ["env", "OPENBLAS_NUM_THREADS=1", "Rscript", "run.R"]
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if "no package called" in run.stderr:
            raise ImportError
        if run.returncode:
            raise RuntimeError(run.stderr)
        out = np.fromfile(Path(folder, "out"))
    return float(out[0]), out[1:]
