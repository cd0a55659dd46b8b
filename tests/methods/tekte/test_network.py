import math

import pytest
import torch
from torch.nn import functional as F
from torch.testing import assert_close

from mne_deepfc.estimators import seeded
from mne_deepfc.methods.tekte.maximisation import maximise_activation
from mne_deepfc.methods.tekte.network import TEKTENet
from mne_deepfc.trials import EpochTooShortError
from tests.methods.tekte import plain


def by_the_equations(network, x, tau, delay, mixture):
    filters = network.filters
    taps = filters.taps().flip(-1)[:, None]
    signals = F.avg_pool1d(F.conv1d(x, taps, filters.bias[:, 0], groups=len(taps)).relu(), 2)
    signals = F.batch_norm(signals, None, None, filters.norm.weight, filters.norm.bias, True)
    te = plain.layer(signals, list(network.transfer_entropy.projections), tau, delay, mixture)
    links = torch.stack([te[:, i, j] for i in range(3) for j in range(3) if i != j], dim=1)
    return network.final_layer(network.hidden(links).relu())


@pytest.mark.parametrize("projections", ["shared", "per-channel"])
@pytest.mark.parametrize(
    ("options", "mixture"),
    [
        ({"tau": 1, "delay": 1}, 1),
        ({"tau": 2, "delay": 0, "target_dim": 5, "mixture": 2.5, "zero_phase": False}, 2.5),
        ({"tau": 3, "delay": 4, "source_dim": 4, "kernel": "gaussian"}, math.inf),
    ],
)
def test_equals_the_equations_in_value_and_gradient(projections, options, mixture):
    with seeded(0):
        network = TEKTENet(3, 4, 97, 64, projections=projections, normalize_links=False, **options)
        weights = list(network.double().parameters())
        for weight in weights:
            weight.data += 0.2 * torch.randn_like(weight)
        x = torch.randn(4, 3, 97).double().requires_grad_()
    assert len(network.transfer_entropy.projections[0]) == (1 if projections == "shared" else 3)
    fast = network(x)
    slow = by_the_equations(network, x, options["tau"], options["delay"], mixture)
    assert_close(fast, slow)
    assert_close(*(torch.autograd.grad(out.sin().sum(), [x, *weights]) for out in (fast, slow)))


def test_the_length_in_the_error_is_the_shortest_that_works():
    options = {"source_dim": 10, "tau": 5, "delay": 10, "pool_size": 4, "filter_length": 0.5}
    with pytest.raises(EpochTooShortError, match=r"tau=5.*1\.504 s \(376 samples\) are needed"):
        TEKTENet(2, 2, 375, 250, **options)
    with seeded(0):
        assert TEKTENet(2, 2, 376, 250, **options)(torch.randn(1, 2, 376)).isfinite().all()


def test_running_statistics_are_usable_after_one_batch():
    with seeded(0):
        network, x = TEKTENet(3, 2, 128, 128), torch.randn(32, 3, 128)
    training = network.link_norm(network.links(x))
    assert_close(network.eval().link_norm(network.links(x)), training, atol=0.02, rtol=0.03)


def test_activation_maximisation_of_a_linear_head_follows_its_weights():
    with seeded(0):
        head, mean, std = torch.nn.Linear(12, 3), torch.randn(12), torch.rand(12)
    best = math.sqrt(12) * F.normalize(std * (head.weight - head.weight.mean(dim=0)), dim=1)
    assert_close(maximise_activation(head, mean, std), best.detach(), atol=1e-3, rtol=0)
    assert head.weight.grad is None


def test_activation_maximisation_finds_the_steeper_side_of_a_kink():
    def head(links):
        return torch.stack([links[:, 0].relu() + 3 * (-links[:, 1]).relu(), 0 * links[:, 0]], 1)

    found = maximise_activation(head, torch.zeros(2), torch.ones(2))[0]
    assert head(found[None])[0, 0] > 0.94 * math.sqrt(2 * 10)
