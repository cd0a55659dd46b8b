import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import mne_deepfc as dfc
from mne_deepfc.estimators.threads import serial_blas


def counts():
    pools = threadpool_info()
    return {pool["num_threads"] for pool in pools if pool.get("threading_layer") == "pthreads"}


@pytest.fixture(autouse=True)
def two_threads():
    with threadpool_limits(2, "blas"):
        if counts() != {2}:
            pytest.skip("NumPy's BLAS has no thread pool of its own here")
        yield


def test_the_count_returns_only_when_the_last_caller_leaves():
    with serial_blas:
        with serial_blas:
            assert counts() == {1}
        assert counts() == {1}
    assert counts() == {2}


@pytest.mark.parametrize(("small", "expected"), [(True, 1), (False, 2)])
def test_a_classifier_chooses_and_a_failure_restores(small, expected):
    class Probe(dfc.TrialsClassifier):
        small_matrices = small

        def fit_trials(self, trials, y):
            self.seen_ = counts()

        def predict_trials(self, trials):
            raise RuntimeError(f"threads: {counts().pop()}")

    X = np.random.default_rng(0).standard_normal((4, 2, 128))
    model = Probe(sfreq=128).fit(X, [0, 1, 0, 1])
    assert model.seen_ == {expected}
    with pytest.raises(RuntimeError, match=f"threads: {expected}"):
        model.predict(X)
    assert counts() == {2}
    assert "small_matrices" not in model.get_params()
