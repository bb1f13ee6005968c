"""Timing, time caps and tables, for all the benchmarks."""

import multiprocessing
import os
import signal
import time
import tracemalloc
from contextlib import suppress

import numpy as np


def timed(function):
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def best_time(function, repeats=5):
    return min(timed(function)[0] for _ in range(repeats))


def peak_memory(function):
    """The most bytes that the call holds at once, beyond what it was given."""
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def last_within(seconds, generator_function):
    """Run a generator in a child process, giving each item so long; return the last."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def work():
        os.setpgid(0, 0)  # so that the programs that it starts end with it
        for item in generator_function():
            sender.send(item)

    child = context.Process(target=work)
    child.start()
    sender.close()
    last = "over the cap"
    try:
        while receiver.poll(seconds):
            last = receiver.recv()
    except EOFError:
        child.join()
        last = "crashed" if child.exitcode else last
    with suppress(ProcessLookupError):
        os.killpg(child.pid, signal.SIGKILL)
    child.join()
    return last


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def averages(values):
    return f"mean {geometric_mean(values):.2f}, median {np.median(values):.2f}"


def print_header(*cells):
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))


def print_row(*cells):
    print("| " + " | ".join(map(show, cells)) + " |", flush=True)


def show(value):
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
