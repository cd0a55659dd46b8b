import copy

import numpy as np
import pytest
import torch
from scipy.linalg import logm

from mne_deepfc.estimators import seeded
from mne_deepfc.methods.kcs import kernels
from mne_deepfc.methods.kcs.network import KCSFCNet
from mne_deepfc.methods.kcs.published import PublishedKCSFCNet
from mne_deepfc.methods.kcs.tangent import TangentKCSFCNet
from tests.methods.kcs import plain_network


def build(kind, n_chans):
    with seeded(0):
        network = kind(n_chans, 3, 60, 100.0).double()
        torch.nn.init.normal_(network.final_layer.weight)
        return network, torch.randn(7, n_chans, 60, dtype=torch.double)


def assert_twins(network, fast, plain):
    torch.testing.assert_close(fast, plain)
    weights = list(network.parameters())
    gradients = (
        torch.autograd.grad(logits.sin().sum(), weights, materialize_grads=True)
        for logits in (fast, plain)
    )
    torch.testing.assert_close(*gradients)


@pytest.mark.parametrize("n_chans", [3, 4, 6])  # odd and even numbers of edges
def test_the_fast_form_equals_the_convolution(n_chans):
    network, x = build(KCSFCNet, n_chans)
    fast = network.forward_prepared(network.prepare(x))
    assert_twins(network, fast, plain_network.logits(network, x))
    assert_twins(network, network(x), plain_network.logits(network, x))


def test_the_published_form_equals_its_layers():
    network, x = build(PublishedKCSFCNet, 5)
    assert_twins(network, network(x), plain_network.published_logits(network, x))


@pytest.mark.parametrize("momentum", [0.1, None])
def test_the_published_training_step_equals_its_layers(momentum, monkeypatch):
    monkeypatch.setattr("mne_deepfc.methods.kcs.published._CHUNK", 4000)  # three trials at a time
    network, x = build(PublishedKCSFCNet, 5)
    x, network.filter_norm.momentum = x + 0.3, momentum
    layers, prepared = copy.deepcopy(network), network.prepare(x)
    for rows in (slice(4), slice(4, None)):
        network.forward_prepared(prepared[rows]), layers(x[rows])
    torch.testing.assert_close(network.state_dict(), layers.state_dict())
    for training in (False, True):
        fast = network.train(training).forward_prepared(prepared)
        assert_twins(network, fast, plain_network.published_logits(network, x))


def test_the_tangent_form_equals_its_equations():
    network, x = build(TangentKCSFCNet, 5)
    scores = network.finish_fit(x, torch.arange(7) % 3, 0.3, []).scores
    torch.testing.assert_close(torch.tensor(scores), network(x))
    root = network.mean_kernel_root
    torch.testing.assert_close(root @ root, network.span_kernels(x)[0].mean(0))
    assert_twins(network, network(x), plain_network.tangent_logits(network, x))


def test_tangent_vectors_are_the_logarithm_near_the_mean():
    change = np.array([[0.1, -0.05], [-0.05, 0.02]])
    found = kernels.tangent_vectors(torch.tensor(np.eye(2) + change), torch.eye(2).double())
    wanted = logm(np.eye(2) + change)[np.triu_indices(2)] * [1, 2**0.5, 1]
    np.testing.assert_allclose(found, wanted, atol=2e-4)


def test_the_penalty_is_the_entropy_of_the_whole_matrix():
    network, x = build(KCSFCNet, 5)
    network.entropy_weight = 2.0
    network(x)
    full = plain_network.kernel(plain_network.filtered(x, network.filters), network.g)
    entropy = -full.square().mean(dim=(2, 3)).log().mean()
    assert_twins(network, network.penalty(), -2 * entropy)
