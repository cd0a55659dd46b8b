"""A training step of the EROS CNN against braindecode's EEGNet of the same size.

python -m tests.benchmarks.speed_eros
"""

import torch
from braindecode.models import EEGNet

from mne_deepfc.methods.eros.network import EROSCNN
from tests.benchmarks.measure import compare

BATCH, N_CHANS, N_TIMES = 32, 84, 56


def steps(network, count=10):
    """Return a job of ``count`` steps: forward, backward, Adam and the max-norm limits."""
    x, y = torch.randn(BATCH, N_CHANS, N_TIMES), torch.arange(BATCH) % 2
    optimizer = torch.optim.Adam(network.parameters(), fused=True)

    def job():
        for _ in range(count):
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(network(x), y).backward()
            optimizer.step()
            if hasattr(network, "constrain"):  # EEGNet applies its limits in forward
                network.constrain()

    return job


def main():
    torch.manual_seed(0)
    fast = EROSCNN(N_CHANS, 2, N_TIMES, 39.0625)
    eegnet = EEGNet(
        n_chans=N_CHANS,
        n_outputs=2,
        n_times=N_TIMES,
        F1=8,
        D=2,
        F2=16,
        kernel_length=20,
        depthwise_kernel_length=20,
        pool1_kernel_size=1,
        pool2_kernel_size=8,
        drop_prob=0.5,
    )
    sizes = [sum(weight.numel() for weight in net.parameters()) for net in (eegnet, fast)]
    print(f"Parameters: EEGNet {sizes[0]}, eros-cnn {sizes[1]}")
    what = f"10 training steps at {BATCH} × {N_CHANS} × {N_TIMES}, EEGNet / eros-cnn (target 4)"
    compare(what, steps(eegnet), steps(fast), repeats=7)


if __name__ == "__main__":
    main()
