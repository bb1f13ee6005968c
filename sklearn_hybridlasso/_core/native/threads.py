"""Who gets the cores during a solve.

A solve makes many small BLAS calls, which BLAS's own threads slow down, and whose
last bits would depend on their number. So BLAS runs on one thread, and only large
matrix products are spread over the cores, in pieces that do not depend on their number.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from .. import tuning

Piece = TypeVar("Piece")
Outcome = TypeVar("Outcome")


def _is_per_thread(library: Any) -> bool:
    """The limit of MKL, and of OpenBLAS on OpenMP, belongs to the thread that sets it."""
    layer = getattr(library, "threading_layer", None)
    api = library.internal_api
    return bool(api == "mkl" or (api, layer) == ("openblas", "openmp"))


class _Limit:
    """Holds these libraries to one thread, until `lift`."""

    def __init__(self, controller: Any, libraries: list[Any]) -> None:
        counts = [(each, each.num_threads or 1) for each in libraries]
        self._controller, self._counts = controller, [c for c in counts if c[1] > 1]
        self._set([(each, 1) for each, _ in self._counts])
        # Another thread may be in control of the limit, and then it does not move.
        self._counts = [c for c in self._counts if c[0].num_threads == 1]
        self.granted = max((count for _, count in self._counts), default=1)

    def _set(self, counts: list[tuple[Any, int]]) -> None:
        for library, count in counts:
            library.set_num_threads(count)
        if counts:  # the end of a `with` lets any thread set the next limit
            with self._controller.limit(limits=None):
                pass

    def lift(self) -> None:
        """A limit that someone has changed since is theirs, and stays."""
        self._set([c for c in self._counts if c[0].num_threads == 1])


class _SerialBlas:
    """Holds BLAS to one thread until the last of any concurrent solves has ended.

    Accelerate has no limit that can be set, and keeps small calls serial by itself.
    """

    def __init__(self) -> None:
        self._controller: Any = None
        self._shared: _Limit | None = None
        self._solves: dict[int, list[_Limit | None]] = {}  # by thread; they may nest
        self._lock, self._helpers = threading.Lock(), ThreadPoolExecutor()

    def _limit(self, per_thread: bool) -> _Limit:
        if self._controller is None:  # one without libraries is false, and dear to make
            self._controller = ThreadpoolController().select(user_api="blas")
        found = self._controller.lib_controllers
        return _Limit(
            self._controller, [c for c in found if _is_per_thread(c) == per_thread]
        )

    def __enter__(self) -> None:
        with self._lock:
            self._shared = self._shared or self._limit(per_thread=False)
            own = self._solves.setdefault(threading.get_ident(), [])
            own.append(None if own else self._limit(per_thread=True))

    def __exit__(self, *_: object) -> None:
        with self._lock:
            own = self._solves[threading.get_ident()]
            if (limit := own.pop()) is not None:
                limit.lift()
                del self._solves[threading.get_ident()]
            self._lift_if_idle()

    def _lift_if_idle(self) -> None:
        if not self._solves and self._shared is not None:
            self._shared.lift()
            self._shared = None

    def after_fork(self) -> None:
        """The child has only the thread that forked."""
        self._lock, self._helpers = threading.Lock(), ThreadPoolExecutor()
        ident = threading.get_ident()
        self._solves = {k: own for k, own in self._solves.items() if k == ident}
        self._lift_if_idle()

    def grant(self, count: int) -> None:
        """At least so many threads to this thread's solve, until it ends."""
        if own := self._solves.get(threading.get_ident(), [None])[0]:
            own.granted = max(own.granted, count)

    def share_of_cores(self) -> int:
        """The threads that the user gave BLAS, divided among the running solves."""
        own = self._solves.get(threading.get_ident(), [None])[0]
        if own is None or self._shared is None:
            return 1
        granted = max(own.granted, self._shared.granted)
        if not self._controller.lib_controllers:  # joblib sets this in its workers
            limit = os.environ.get("VECLIB_MAXIMUM_THREADS", "")
            granted = int(limit) if limit.isdigit() else os.cpu_count() or 1
        return max(1, granted // len(self._solves))

    def submit(self, work: Callable[[Piece], Outcome], piece: Piece) -> Future[Outcome]:
        """To a helper thread, whose own limits are set for good."""

        def limited() -> Outcome:
            self._limit(per_thread=True)
            return work(piece)

        return self._helpers.submit(limited)


serial_blas = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=serial_blas.after_fork)


def spread(
    work: Callable[[Piece], Outcome], pieces: Sequence[Piece], cost: float
) -> Iterator[Outcome]:
    """Do the pieces on this solve's share of the cores, and yield them in order.

    `cost` is that of all pieces, in multiply-adds at the speed of a matrix product.
    """
    n_threads = min(len(pieces), int(cost / tuning.THREAD_WORK))
    n_threads = min(n_threads, serial_blas.share_of_cores()) if n_threads > 1 else 1
    for first in range(0, len(pieces), n_threads):
        own, *others = pieces[first : first + n_threads]
        helped = [serial_blas.submit(work, piece) for piece in others]
        try:
            yield work(own)
            yield from (each.result() for each in helped)
        finally:
            if helped:
                wait(helped)


def pieces_of(length: int, size: int) -> list[slice]:
    """Consecutive slices of this size, or of one if it is less."""
    size = max(size, 1)
    return [slice(start, start + size) for start in range(0, length, size)]


def in_shares(
    work: Callable[[slice], Outcome], length: int, entries: float
) -> list[Outcome]:
    """A pass that takes as long as so many dense entries, in even shares of a length."""
    count = 2 * min(int(entries // (2 * tuning.THREAD_ENTRIES)), tuning.MOST_PAIRS)
    if count == 0:
        return [work(slice(None))]
    pieces = pieces_of(length, -(-length // count))
    return list(spread(work, pieces, tuning.DENSE_WORK * entries))
