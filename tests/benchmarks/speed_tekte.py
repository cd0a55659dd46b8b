"""Speed and memory of the transfer-entropy layer.

python -m tests.benchmarks.speed_tekte
"""

import numpy as np
import torch

import mne_deepfc as dfc
from mne_deepfc.connectivity import Takens
from mne_deepfc.methods.tekte.network import TransferEntropyLayer
from tests.benchmarks.measure import peak_memory, seconds
from tests.methods.tekte import plain


def lean_entropy(K):
    """The order-2 entropy without the division by the trace, which is known to be n."""
    return -torch.log(K.square().sum((-2, -1)) / K.shape[-1] ** 2)


def training_job(max_samples):
    data = np.random.default_rng(0).standard_normal((32, 64, 481))
    options = {"sfreq": 160, "max_epochs": 1, "batch_size": 32, "verbose": "warning"}
    if max_samples is None:
        options |= {"working_sfreq": None, "pool_size": 1, "train_samples": None}
    model = dfc.make("tekte-net", max_samples=max_samples, **options)
    return lambda: model.fit(data, np.arange(32) % 2)


def main():
    layer = TransferEntropyLayer(Takens(2, 3, 1, 1, None), n_sets=1, mixture=1.0, order=2)
    signals = torch.randn(8, 22, 103, generator=torch.Generator().manual_seed(0)).requires_grad_()
    calls = 10  # one call is too short to time beside the others

    def fast():
        for _ in range(calls):
            layer(signals).sum().backward()

    def broadcast(entropy):
        return lambda: plain.layer(signals, layer.projections, 1, 1, S=entropy).sum().backward()

    *slow, quick = seconds(broadcast(plain.entropy), broadcast(lean_entropy), fast, repeats=5)
    quick /= calls
    print("TE layer, forward and backward, 8 trials × 22 channels × 100 embedded samples")
    for name, time in zip(("as written", "without the trace"), slow, strict=True):
        print(
            f"  broadcast {name}: {1e3 * time:.4g} ms / {1e3 * quick:.4g} ms = {time / quick:.3g}"
        )
    print("tekte-net training, 32 trials × 64 channels × 481 samples in one batch")
    for name, cap in (("defaults", "auto"), ("no decimation, pooling or cap", None)):
        print(f"  {name}: {peak_memory(training_job, cap) / 1e9:.2f} GB above the imports")


if __name__ == "__main__":
    main()
