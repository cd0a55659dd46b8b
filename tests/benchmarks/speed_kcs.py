"""KCS-FCnet's fast form beside the convolution, and its fit and prediction beside ts-lr's."""

import numpy as np
import torch

import mne_deepfc as dfc
from mne_deepfc.methods.kcs.network import KCSFCNet
from tests.benchmarks.measure import compare, peak_memory
from tests.benchmarks.speed_methods import SFREQ, trials
from tests.methods.kcs import plain_network


def fit_job(n_trials):
    model, (X, y) = dfc.make("kcs-fcnet", sfreq=SFREQ, verbose=False), trials(n_trials, 64)
    model.fit(X[:10, :4], np.arange(10) % 2)  # pays for the imports
    return lambda: model.fit(X, y)


def main():
    X, y = trials(36, 64)
    x, target = torch.tensor(X / X.std()).float(), torch.tensor(y)
    network = KCSFCNet(64, 2, X.shape[-1], SFREQ, filter_length=25 / SFREQ)
    optimizer, prepared = torch.optim.Adam(network.parameters(), fused=True), network.prepare(x)

    def steps(forward, *inputs):
        """Ten in a row, as in training: a lone step also pays for the memory its rival freed."""

        def job():
            for _ in range(10):
                optimizer.zero_grad()
                torch.nn.functional.cross_entropy(forward(*inputs), target).backward()
                optimizer.step()

        return job

    fast = steps(network.forward_prepared, prepared)

    print("KCS-FCnet at 36 × 64 × 481")
    compare("10 steps, plain twin / fast", steps(plain_network.logits, network, x), fast)
    compare("10 steps, tuned convolution / fast", steps(network, x), fast)
    ours, baseline = (dfc.make(name, sfreq=SFREQ, verbose=False) for name in ("kcs-fcnet", "ts-lr"))
    compare("fit, kcs-fcnet / ts-lr", lambda: ours.fit(X, y), lambda: baseline.fit(X, y), 9)
    one = np.array(X[:1])
    compare(
        "one trial, kcs-fcnet / ts-lr",
        lambda: ours.predict_proba(one),
        lambda: baseline.predict_proba(one),
        200,
    )
    compare("fit, 360 / 36 trials", fit_job(360), fit_job(36), 3)
    many, few = (peak_memory(fit_job, n_trials) / 1e6 for n_trials in (360, 36))
    print(f"memory, 360 / 36 trials: {many:.0f} MB / {few:.0f} MB = {many / few:.3g}")


if __name__ == "__main__":
    main()
