"""KCS-FCnet's fast form beside the convolution, and its fit and prediction beside ts-lr's."""

import numpy as np
import torch

import mne_deepfc as dfc
from mne_deepfc.methods.kcs.network import KCSFCNet
from tests.benchmarks.measure import compare
from tests.benchmarks.speed_methods import SFREQ, trials
from tests.methods.kcs import plain_network


def main():
    X, y = trials(36, 64)
    x, target = torch.tensor(X / X.std()).float(), torch.tensor(y)
    network = KCSFCNet(64, 2, X.shape[-1], SFREQ, filter_length=25 / SFREQ)
    optimizer, prepared = torch.optim.Adam(network.parameters(), fused=True), network.prepare(x)

    def step(logits):
        optimizer.zero_grad()
        torch.nn.functional.cross_entropy(logits, target).backward()
        optimizer.step()

    def fast():
        step(network.forward_prepared(prepared))

    print("KCS-FCnet at 36 × 64 × 481")
    compare("step, plain twin / fast", lambda: step(plain_network.logits(network, x)), fast, 9)
    compare("step, tuned convolution / fast", lambda: step(network(x)), fast, 9)
    ours, baseline = (dfc.make(name, sfreq=SFREQ, verbose=False) for name in ("kcs-fcnet", "ts-lr"))
    compare("fit, kcs-fcnet / ts-lr", lambda: ours.fit(X, y), lambda: baseline.fit(X, y), 9)
    one = np.array(X[:1])
    compare(
        "one trial, kcs-fcnet / ts-lr",
        lambda: ours.predict_proba(one),
        lambda: baseline.predict_proba(one),
        200,
    )


if __name__ == "__main__":
    main()
