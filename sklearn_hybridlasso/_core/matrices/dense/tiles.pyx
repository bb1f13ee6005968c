# distutils: extra_compile_args = -fassociative-math -fno-signed-zeros
"""Products with a few vectors at once, for which BLAS would first copy the whole matrix.

A *tile* holds some hundred rows, column by column, and stays in the cache meanwhile. An
array of them has the axes tile, column and row, and is padded with zeros. Its columns are
taken four at a time.
"""

import numpy as np

from cython cimport floating
from libc.math cimport fabs
from scipy.linalg.cython_blas cimport dsyrk, ssyrk

from ...native.layout cimport is_by_columns, on_cache_lines
from ...native.simd cimport vectorised

ctypedef fused stored:
    float
    double

cdef enum:
    HEIGHT = 512  # of a tile, at most
    STRIP = 32  # rows that are transposed together; a height is a multiple of it


def room_for(Py_ssize_t m, Py_ssize_t n, dtype):
    """Tiles of zeros."""
    count, width = (m + HEIGHT - 1) // HEIGHT, (n + 3) // 4 * 4
    height = (m + STRIP * count - 1) // (STRIP * count) * STRIP
    return on_cache_lines(np.zeros, count * width, height, dtype).reshape(count, width, -1)


def fill(
    stored[:, :, ::1] tiles, const floating[:, :] X, const Py_ssize_t[::1] rows,
    const double[::1] means, const double[::1] scales,
):
    """With these rows of X, centred and scaled; and then a column of ones."""
    cdef Py_ssize_t i, j, top, tile, place, n = X.shape[1], height = tiles.shape[2]
    cdef Py_ssize_t m = rows.shape[0], step = m if is_by_columns(X) else STRIP
    with nogil:
        for top in range((m + step - 1) // step):
            for j in range(n + 1):
                tile, place = top * step // height, top * step % height
                for i in range(top * step, min(m, (top + 1) * step)):
                    tiles[tile, j, place] = <stored>(
                        (X[rows[i], j] - means[j]) * scales[j] if j < n else 1
                    )
                    place += 1
                    if place == height:
                        tile, place = tile + 1, 0


def times(
    const stored[:, :, ::1] tiles, const double[:, ::1] points, double[:, ::1] out, share
):
    """Write each point's scores on a slice of the tiles. Like rows get like scores."""
    cdef Py_ssize_t tile, first, last
    first, last, _ = share.indices(len(tiles))
    dtype = "f4" if stored is float else "f8"
    cdef stored[:, ::1] work = on_cache_lines(np.empty, len(out), tiles.shape[2], dtype)
    with nogil:
        for tile in range(first, last):
            score_tile(&tiles[tile, 0, 0], points, work, out, tile * tiles.shape[2])


cdef vectorised score_tile(
    const stored* tile, const double[:, ::1] points, stored[:, ::1] work,
    double[:, ::1] out, Py_ssize_t top,
) noexcept nogil:
    cdef Py_ssize_t i, j, k, p, height = work.shape[1], n = points.shape[1]
    cdef stored[4] x
    cdef stored* sums
    cdef const stored* a
    work[:, :] = 0
    for j in range(0, n, 4):
        a = tile + j * height
        for p in range(points.shape[0]):
            sums = &work[p, 0]
            for k in range(4):
                x[k] = <stored>points[p, j + k] if j + k < n else 0
            for i in range(height if x[0] or x[1] or x[2] or x[3] else 0):
                sums[i] += (
                    x[0] * a[i] + x[1] * a[height + i]
                    + x[2] * a[2 * height + i] + x[3] * a[3 * height + i]
                )
    for p in range(points.shape[0]):
        for i in range(min(height, out.shape[1] - top)):
            out[p, top + i] = work[p, i]


def transposed_times(const stored[:, :, ::1] tiles, const double[:, ::1] values, share):
    """The products of each row of values with the columns, on a slice of the tiles."""
    cdef Py_ssize_t tile, first, last
    first, last, _ = share.indices(len(tiles))
    dtype = "f4" if stored is float else "f8"
    found = np.zeros((len(values), tiles.shape[1]))
    cdef double[:, ::1] out = found
    cdef double[::1] sizes = np.empty(len(values))
    cdef stored[:, ::1] work = on_cache_lines(np.empty, len(out), tiles.shape[2], dtype)
    with nogil:
        for tile in range(first, last):
            sum_tile(&tiles[tile, 0, 0], values, tile * tiles.shape[2], work, sizes, out)
    return found


cdef vectorised sum_tile(
    const stored* tile, const double[:, ::1] values, Py_ssize_t top, stored[:, ::1] work,
    double[::1] sizes, double[:, ::1] out,
) noexcept nogil:
    """The values are divided by their size first, as single precision has little range."""
    cdef Py_ssize_t i, j, k, p, height = work.shape[1]
    cdef Py_ssize_t count = min(height, values.shape[1] - top)
    cdef stored[4] sums
    cdef double size
    for p in range(values.shape[0]):
        size = 1e-290
        for i in range(count):
            size += fabs(values[p, top + i])
        sizes[p], size = size, 1 / size
        for i in range(count):
            work[p, i] = <stored>(values[p, top + i] * size)
        for i in range(count, height):
            work[p, i] = 0
    for j in range(0, out.shape[1], 4):
        for p in range(values.shape[0]):
            for k in range(4):
                sums[k] = 0
            for i in range(height):
                for k in range(4):
                    sums[k] += tile[(j + k) * height + i] * work[p, i]
            for k in range(4):
                out[p, j + k] += sums[k] * sizes[p]


def scatter(
    const stored[:, :, ::1] tiles, const double[::1] roots, const double[::1] means
):
    """The lower triangle of the Gram matrix of diag(roots) (columns - means)."""
    cdef int n = len(means), height = tiles.shape[2], count
    cdef Py_ssize_t tile
    cdef stored one = 1
    found = np.zeros((n, n), "f4" if stored is float else "f8")
    cdef stored[:, ::1] out = found
    cdef stored[:, ::1] work = on_cache_lines(np.empty, n + 1, height, found.dtype)
    cdef stored* rows = &work[0, 0]
    with nogil:
        for tile in range(tiles.shape[0]):
            count = min(height, roots.shape[0] - tile * height)
            weigh_tile(&tiles[tile, 0, 0], &roots[tile * height], count, means, work)
            if stored is float:
                ssyrk("U", "T", &n, &count, &one, rows, &height, &one, &out[0, 0], &n)
            else:
                dsyrk("U", "T", &n, &count, &one, rows, &height, &one, &out[0, 0], &n)
    return found


cdef vectorised weigh_tile(
    const stored* tile, const double* roots, Py_ssize_t count, const double[::1] means,
    stored[:, ::1] work,
) noexcept nogil:
    cdef Py_ssize_t i, j, n = means.shape[0]
    cdef stored mean
    for i in range(count):
        work[n, i] = <stored>roots[i]
    for j in range(n):
        mean = <stored>means[j]
        for i in range(count):
            work[j, i] = (tile[j * work.shape[1] + i] - mean) * work[n, i]
