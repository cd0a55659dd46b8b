"""The KCS methods' fast forms, their cost beside ts-lr's, and their growth with the trials."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import mne
import numpy as np
import torch

import mne_deepfc as dfc
from mne_deepfc.datasets.simulated.head import eeg_info
from mne_deepfc.methods.kcs.network import KCSFCNet
from mne_deepfc.methods.kcs.published import PublishedKCSFCNet
from tests.benchmarks.measure import compare, watch_memory
from tests.benchmarks.speed_methods import SFREQ, electrodes, trials
from tests.methods.kcs import plain_network


def fit_cost(n_trials):
    """The seconds and bytes of a fit to so many trials of 16 channels and 2 s."""
    mne.set_log_level("error")
    X, y = trials(200, 16)
    rng = np.random.default_rng(0)
    rows = rng.integers(len(X), size=n_trials)
    data = X[rows, :, :320] + X.std() * rng.standard_normal((n_trials, 16, 320))
    epochs, model = mne.EpochsArray(data, eeg_info(electrodes(16), SFREQ)), dfc.make("kcs-fcnet")
    model.fit(epochs[:50], y[rows[:50]])  # pays for the imports
    start = time.process_time()
    peak = watch_memory(lambda: model.fit(epochs, y[rows]))
    return time.process_time() - start, peak


def steps(network, forward, *inputs, count=10):
    """Several in a row, as in training: a lone step also pays for the memory its rival freed."""
    optimizer, target = torch.optim.Adam(network.parameters(), fused=True), torch.arange(36) % 2

    def job():
        for _ in range(count):
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(forward(*inputs), target).backward()
            optimizer.step()

    return job


def main():
    mne.set_log_level("error")
    X, y = trials(36, 64)
    x = torch.tensor(X / X.std()).float()
    print("At 36 × 64 × 481")
    network = KCSFCNet(64, 2, X.shape[-1], SFREQ, filter_length=25 / SFREQ)
    fast = steps(network, network.forward_prepared, network.prepare(x))
    equations = steps(network, plain_network.logits, network, x)
    compare("10 steps, equation by equation / fast", equations, fast, 1)
    compare("10 steps, convolution / fast", steps(network, network, x), fast, 1)

    x = x[..., :385]  # the published preset's rate
    network = PublishedKCSFCNet(64, 2, 385, 128.0, filter_length=50 / 128)
    fast = steps(network, network.forward_prepared, network.prepare(x), count=3)
    compare("3 published steps, layers / fast", steps(network, network, x, count=3), fast, 3)

    epochs = mne.EpochsArray(X, eeg_info(electrodes(64), SFREQ))  # with names, for the prior
    baseline, one = dfc.make("ts-lr"), epochs[0]
    for name in ("kcs-fcnet", "kcs-fc"):
        models = (dfc.make(name), baseline)
        compare(f"fit, {name} / ts-lr", *(partial(m.fit, epochs, y) for m in models), 7)
        jobs = (partial(model.predict_proba, one) for model in models)
        compare(f"one trial, {name} / ts-lr", *jobs, 30)

    costs = []
    for n_trials in (2000, 20_000):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            costs.append(pool.submit(fit_cost, n_trials).result())
    (quick, small), (slow, large) = costs
    print("kcs-fcnet at 16 × 320, 20,000 / 2,000 trials")
    print(f"fit: {slow:.3g} s / {quick:.3g} s = {slow / quick:.3g}")
    print(f"memory: {large / 1e6:.0f} MB / {small / 1e6:.0f} MB = {large / small:.3g}")


if __name__ == "__main__":
    main()
