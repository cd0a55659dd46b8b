import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from threadpoolctl import threadpool_info, threadpool_limits
from torch import nn

import mne_deepfc as dfc
from mne_deepfc.trials import recount_threads, threads, threads_for
from mne_deepfc.utils.threads import LARGE


def counts():
    """The threads of torch, and of OpenBLAS."""
    pools = [pool for pool in threadpool_info() if pool.get("threading_layer") == "pthreads"]
    return torch.get_num_threads(), max(pool["num_threads"] for pool in pools)


@pytest.fixture
def free(monkeypatch):
    """A user's limit of two threads, on a machine with ``free[0]`` free cores."""
    if not any(pool.get("threading_layer") == "pthreads" for pool in threadpool_info()):
        pytest.skip("NumPy's BLAS has no thread pool of its own here")
    cores, before = [8], torch.get_num_threads()
    monkeypatch.setattr(threads._pools.gauge, "free", lambda: cores[0])
    with threadpool_limits(2, "blas"):
        torch.set_num_threads(2)
        yield cores
    torch.set_num_threads(before)


def test_threads_follow_the_work_the_load_and_the_users_limit(free):
    with threads_for():
        assert counts() == (1, 1)
        with threads_for(LARGE):
            assert counts() == (2, 1)
        with threads_for(LARGE, blas=True):
            assert counts() == (2, 2)
            free[0] = 1
            recount_threads()
            assert counts() == (1, 1)
        assert counts() == (1, 1)
    assert counts() == (2, 2)


@pytest.mark.usefixtures("free")
def test_a_thread_that_starts_during_a_block_does_not_keep_its_limit():
    def work():
        with threads_for():
            pass
        return torch.get_num_threads()

    with threads_for(), ThreadPoolExecutor(1) as pool:
        assert pool.submit(work).result() == 2
        assert counts()[1] == 1
    assert counts() == (2, 2)


@pytest.mark.usefixtures("free")
@pytest.mark.parametrize(
    ("small", "n_trials", "expected"), [(True, 2100, 1), (False, 2100, 2), (False, 4, 1)]
)
def test_a_classifier_chooses_and_a_failure_restores(small, n_trials, expected):
    class Probe(dfc.TrialsClassifier):
        small_matrices = small

        def fit_trials(self, trials, y):
            self.seen_ = counts()

        def predict_trials(self, trials):
            raise RuntimeError(f"threads: {counts()[1]}")

    X = np.random.default_rng(0).standard_normal((n_trials, 2, 128))
    model = Probe(sfreq=128).fit(X, np.arange(n_trials) % 2)
    assert model.seen_ == (expected, expected)
    with pytest.raises(RuntimeError, match=f"threads: {expected}"):
        model.predict(X)
    assert counts() == (2, 2)
    assert "small_matrices" not in model.get_params()


@pytest.mark.parametrize(
    ("width", "cores", "expected"), [(8, 8, 1), (LARGE // 4, 8, 2), (LARGE // 4, 1, 1)]
)
def test_training_takes_threads_for_large_steps_on_free_cores(free, width, cores, expected):
    free[0], seen = cores, []
    network = nn.Linear(width, 2)
    network.register_forward_hook(lambda *_: seen.append(torch.get_num_threads()))
    X, y = torch.zeros(4, width), torch.tensor([0, 1, 0, 1])
    dfc.estimators.train(network, X, y, nn.CrossEntropyLoss(), max_epochs=3, learning_rate=0.1)
    assert seen == [1, expected, expected]
    assert counts() == (2, 2)


def test_the_gauge_counts_other_processes_and_not_this_one(monkeypatch):
    readings = iter([(4, 10.0), (4, 10.0), (4, 13.0), (4, 21.0)])
    clock = [100.0]
    monkeypatch.setattr(threads._Gauge, "_read", staticmethod(lambda: next(readings)))
    monkeypatch.setattr(threads, "time", type("Clock", (), {
        "monotonic": lambda: clock[0], "sleep": lambda s: clock.__setitem__(0, clock[0] + s)
    }))  # fmt: skip
    gauge, found = threads._Gauge(), []
    for wait in (0, 0.01, 1.49, 1):
        clock[0] += wait
        found.append(gauge.free())
    assert found == [4, 4, 2, 1]


def test_the_gauge_sees_the_work_of_another_process():
    before = threads._Gauge._read()[1]
    spin = "import time\nwhile time.process_time() < 0.3: pass"
    subprocess.run([sys.executable, "-c", spin], check=True)
    assert threads._Gauge._read()[1] - before > 0.15
