"""Who gets the cores during a solve.

A solve makes many small BLAS calls, which BLAS's own threads slow down, and whose
last bits would depend on their number. So BLAS runs on one thread, and only large
matrix products are spread over the cores, in pieces that do not depend on their number.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from .. import tuning

Piece = TypeVar("Piece")
Outcome = TypeVar("Outcome")


class _SerialBlas:
    """Holds OpenBLAS to one thread until the last of any concurrent solves has ended.

    Only its process-wide pool is managed. Other libraries keep small calls serial by
    themselves, and their limits may belong to a thread rather than to the process.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pools: Any = None
        self._limit: Any = None
        self._granted = 1
        self._solves: list[int] = []  # a thread for each entry, nested ones too

    def __enter__(self) -> None:
        with self._lock:
            if self._pools is None:
                found = ThreadpoolController().select(internal_api="openblas")
                self._pools = found.select(threading_layer="pthreads")
            if not self._solves and (granted := self._n_threads()) > 1:
                self._limit = self._pools.limit(limits=1)
                # The end of a `with` lets any thread lift the limit, not just this one.
                with self._pools.limit(limits=None):
                    self._granted = granted // self._n_threads()
            self._solves.append(threading.get_ident())

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._solves.remove(threading.get_ident())
            if not self._solves and self._limit is not None:
                with self._limit:
                    self._limit, self._granted = None, 1

    def _n_threads(self) -> int:
        return max(
            (pool.num_threads for pool in self._pools.lib_controllers), default=1
        )

    def share_of_cores(self) -> int:
        """The threads that the user gave BLAS, divided among the running solves."""
        with self._lock:
            return max(1, self._granted // max(1, len(set(self._solves))))


serial_blas = _SerialBlas()


def spread(
    work: Callable[[Piece], Outcome], pieces: Sequence[Piece], cost: float
) -> Iterator[Outcome]:
    """Do the pieces on this solve's share of the cores, and yield them in order.

    `cost` is that of all pieces, in multiply-adds at the speed of a matrix product.
    """
    n_threads = min(
        serial_blas.share_of_cores(), len(pieces), int(cost / tuning.THREAD_WORK)
    )
    if n_threads <= 1:
        yield from map(work, pieces)
        return
    pool = ThreadPoolExecutor(n_threads)
    try:
        yield from pool.map(work, pieces)
    finally:
        pool.shutdown(cancel_futures=True)


def pieces_of(length: int, size: int) -> list[slice]:
    """Consecutive slices of this size, or of one if it is less."""
    size = max(size, 1)
    return [slice(start, start + size) for start in range(0, length, size)]
