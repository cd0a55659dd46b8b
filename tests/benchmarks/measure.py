"""Clocks and memory gauges that the benchmarks share."""

import multiprocessing
import threading
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import psutil


def seconds(*functions, repeats=5, warm=False):
    """Return each function's median time. They alternate, after a first call unless ``warm``."""
    times = np.empty((repeats + (not warm), len(functions)))
    for row in times:
        for i, function in enumerate(functions):
            start = time.perf_counter()
            function()
            row[i] = time.perf_counter() - start
    return np.median(times[-repeats:], axis=0)


def compare(what, plain, fast, repeats=5):
    """Print how many times faster ``fast`` is than ``plain``."""
    slow, quick = seconds(plain, fast, repeats=repeats)
    print(f"{what}: {1e3 * slow:.4g} ms / {1e3 * quick:.4g} ms = {slow / quick:.3g}", flush=True)


def watch_memory(function):
    """Return the peak resident bytes that ``function`` adds to this process."""
    process, done = psutil.Process(), threading.Event()
    samples = [process.memory_info().rss]

    def sample():
        while not done.wait(0.002):
            samples.append(process.memory_info().rss)

    watcher = threading.Thread(target=sample)
    watcher.start()
    try:
        function()
    finally:
        done.set()
        watcher.join()
    return max(samples) - samples[0]


def _measure(setup, arguments):
    return watch_memory(setup(*arguments))


def peak_memory(setup, *arguments):
    """Return a job's peak bytes in a new process, above what ``setup(*arguments)`` left.

    ``setup`` is a module-level function that does the imports and returns the job.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, setup, arguments).result()
