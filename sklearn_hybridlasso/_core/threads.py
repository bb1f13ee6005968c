"""Who gets the cores during a solve.

A solve makes many small BLAS calls, which BLAS's own threads slow down, and whose
last bits would depend on their number. So BLAS runs on one thread, and only large
passes are spread over the cores, in pieces that do not depend on how many there are.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Piece = TypeVar("Piece")
Outcome = TypeVar("Outcome")


class _SerialBlas:
    """Holds BLAS to one thread until the last of any concurrent solves has ended."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._libraries: list[Any] | None = None
        self._saved: list[tuple[Any, int]] = []
        self._entries: dict[int, int] = {}  # depth of nesting, by thread

    def __enter__(self) -> None:
        with self._lock:
            if self._libraries is None:
                blas = ThreadpoolController().select(user_api="blas")
                self._libraries = blas.lib_controllers
            if not self._entries:
                self._saved = [(lib, lib.num_threads or 1) for lib in self._libraries]
                for library, count in self._saved:
                    if count > 1:
                        library.set_num_threads(1)
            thread = threading.get_ident()
            self._entries[thread] = self._entries.get(thread, 0) + 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            thread = threading.get_ident()
            self._entries[thread] -= 1
            if not self._entries[thread]:
                del self._entries[thread]
            if not self._entries:
                for library, count in self._saved:
                    if count > 1:
                        library.set_num_threads(count)

    def share_of_cores(self) -> int:
        """The threads that the user gave BLAS, divided among the running solves."""
        if not self._entries:
            return 1
        granted = max((count for _, count in self._saved), default=1)
        return max(1, granted // max(1, len(self._entries)))


serial_blas = _SerialBlas()


def spread(
    work: Callable[[Piece], Outcome], pieces: Sequence[Piece]
) -> Iterator[Outcome]:
    """Do the pieces on this solve's share of the cores, and yield them in order."""
    n_threads = min(serial_blas.share_of_cores(), len(pieces))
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
