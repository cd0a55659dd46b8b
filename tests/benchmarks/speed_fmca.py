"""FMCA-T's speed and memory on 500 trials of 60 + 7 channels and 1,000 samples.

python -m tests.benchmarks.speed_fmca
"""

import time

import numpy as np
import torch

import mne_deepfc as dfc
from mne_deepfc.estimators import as_tensor
from mne_deepfc.methods.fmca import PUBLISHED
from mne_deepfc.methods.fmca.decomposition import AdaptiveCost
from tests.benchmarks.measure import compare, peak_memory

BATCH = 16  # for both networks; at its own batch of 100, the published one needs about 6 GB


def views(n_trials):
    rng = np.random.default_rng(0)
    shared = np.exp(0.3 * rng.standard_normal((n_trials, 1, 1)))
    return [shared * rng.standard_normal((n_trials, n_chans, 1000)) for n_chans in (60, 7)]


def training_step(prepare_once, **params):
    """Return one step of Adam on a batch: forward, cost, backward and update."""
    fmca, batch = dfc.FMCA(**params), [as_tensor(view) for view in views(BATCH)]
    network = fmca.build_network([[*x.shape[1:], 250.0] for x in batch])
    for encoder, x in zip(network.encoders, batch, strict=True):
        encoder.adapt(x)
    criterion = AdaptiveCost(fmca.cost, fmca.smoothing, fmca.ridge)
    adam = torch.optim.Adam(network.parameters(), 1e-4, fused=True, **(fmca.adam or {}))

    def prepare():
        return [network.prepare(view, x) for view, x in enumerate(batch)]

    prepared = prepare()

    def step():
        adam.zero_grad()
        criterion(network(*(prepared if prepare_once else prepare()))).backward()
        adam.step()

    return step


def whole_fit():
    """The data are made inside the job, so they count."""
    fmca = dfc.FMCA(sfreq=250, random_state=0, verbose="error")
    return lambda: fmca.fit(*views(500))


def many_short_trials():
    """The data are made before the job, so only the fit's own memory counts."""
    rng = np.random.default_rng(0)
    eeg, emg = (rng.standard_normal((2000, n_chans, 500)) for n_chans in (32, 4))
    fmca = dfc.FMCA(sfreq=250, random_state=0, verbose="error")
    return lambda: fmca.fit(eeg, emg)


def main():
    published = training_step(True, **PUBLISHED)
    compare("FMCA-T step, published / compact", published, training_step(True), 2)
    compare(
        "  with the compact encoder's frames redone each step", published, training_step(False), 2
    )
    job, start = whole_fit(), time.perf_counter()
    job()
    print(f"FMCA fit, default: {time.perf_counter() - start:.1f} s")
    print(f"FMCA-T fit, memory above the imports: {peak_memory(whole_fit) / 1e9:.2f} GB")
    ratio = peak_memory(many_short_trials) / (8 * 2000 * 36 * 500)
    print(f"FMCA fit on 2,000 × 36 × 500, memory above its input / the input: {ratio:.2f}")


if __name__ == "__main__":
    main()
