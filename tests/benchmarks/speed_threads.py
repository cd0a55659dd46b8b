"""Every method's fit with its own choice of threads, on an idle and on a busy machine."""

import multiprocessing
import sys
from contextlib import contextmanager
from unittest.mock import patch

import mne
import psutil
import torch
from threadpoolctl import threadpool_limits

import mne_deepfc as dfc
from mne_deepfc.utils import threads
from tests.benchmarks.measure import seconds
from tests.benchmarks.speed_methods import SIZES, build, fit_data


def _spin(stop):
    while not stop.is_set():
        sum(range(10**5))


@contextmanager
def busy_cores():
    stop = multiprocessing.Event()
    others = [
        multiprocessing.Process(target=_spin, args=(stop,)) for _ in range(psutil.cpu_count())
    ]
    for other in others:
        other.start()
    try:
        yield
    finally:
        stop.set()
        for other in others:
            other.join()


def on_one_thread(fit):
    before = torch.get_num_threads()
    with threadpool_limits(1):
        torch.set_num_threads(1)
        fit()
    torch.set_num_threads(before)


def on_all_threads(fit):
    """Torch keeps all of its threads, whatever the work and the load."""
    with patch.object(threads._Pools, "_set_torch"):
        fit()


def _measure(name):
    model = build(name)
    X, y, _ = fit_data(dfc.get_method(name).task, *SIZES["main"])

    def fit():
        model.fit(X, y)

    repeats = 1 if seconds(fit, repeats=1)[0] > 0.6 else 3
    one, every = (lambda: on_one_thread(fit)), (lambda: on_all_threads(fit))
    idle = seconds(fit, one, every, repeats=repeats, warm=True)
    with busy_cores():
        busy = seconds(one, fit, repeats=repeats, warm=True)
    return {
        "idle / one thread": idle[0] / idle[1],
        "idle / all threads": idle[0] / idle[2],
        "busy / one thread": busy[1] / busy[0],
    }


def main(names=None):
    mne.set_log_level("error")
    print("Fit time at 36 × 64 × 481, over that with a fixed number of threads")
    for name in names or [spec.name for spec in dfc.list_methods()]:
        ratios = "; ".join(f"{what} {ratio:.2f}" for what, ratio in _measure(name).items())
        print(f"{name:15}{ratios}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
