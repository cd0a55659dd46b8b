import numpy as np
import pytest
import torch
from scipy.linalg import logm
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal
from sklearn.linear_model import Ridge
from sklearn.utils.class_weight import compute_sample_weight

from mne_deepfc.estimators import seeded
from mne_deepfc.methods.kcs import kernels
from mne_deepfc.methods.kcs.network import KCSFCNet, PublishedKCSFCNet
from mne_deepfc.methods.kcs.ridge import RidgeHead, negative_log_posterior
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


def test_the_tangent_form_equals_its_equations():
    network, x = build(TangentKCSFCNet, 5)
    _, logits = network.fit_head(x, torch.arange(7) % 3, 0.3)
    torch.testing.assert_close(logits, network(x))
    torch.testing.assert_close(network.root @ network.root, network.window_kernels(x)[0].mean(0))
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


def test_the_head_is_a_balanced_ridge_regression(monkeypatch):
    X = np.random.default_rng(0).standard_normal((20, 30))
    y = np.repeat([0, 1, 2], [10, 6, 4])
    head = RidgeHead([30], 3, np.ones(1), np.zeros((1, 0))).double()
    monkeypatch.setattr(head, "weigh", lambda *args: torch.full((30,), 0.1).double())
    logits = head.solve(torch.tensor(X), torch.tensor(y), 0.3)
    weights = compute_sample_weight("balanced", y)
    ridge, target = Ridge(10), np.eye(3)[y] - 1 / 3
    wanted = ridge.fit(X, target, weights).predict(X)
    np.testing.assert_allclose(logits * head.variance, wanted, atol=1e-6)
    rests = [np.arange(20) != i for i in range(20)]
    left_out = [ridge.fit(X[r], target[r], weights[r]).predict(X[~r])[0] for r in rests]
    error = weights @ np.square(left_out - target).sum(axis=1) / (20 * 2)
    assert head.variance.item() == pytest.approx(error)


def test_the_evidence_is_a_gaussian_density():
    rng = np.random.default_rng(0)
    blocks, design = rng.standard_normal((3, 9, 9)), rng.standard_normal((3, 2))
    grams, prior, column = blocks @ blocks.mT, np.array([1, 2, 3]), rng.standard_normal(9)
    target = np.column_stack([column, -column]) / 2**0.5

    def plain(theta):
        covariance = sum((prior * np.exp(design @ theta))[:, None, None] * grams) + 100
        density = multivariate_normal(cov=covariance).logpdf(column)
        return -density - 4.5 * np.log(2 * np.pi) + theta @ theta / 2

    theta = np.array([0.3, -0.2])
    value, gradient = negative_log_posterior(theta, grams, target, prior, design)
    assert value == pytest.approx(plain(theta))
    np.testing.assert_allclose(gradient, approx_fprime(theta, plain, 1e-6), atol=1e-4)


def test_many_trials_shift_the_weight_to_the_block_that_tells():
    X, y = np.random.default_rng(0).standard_normal((500, 40)), np.arange(500) % 2
    X[:, :20] += 0.5 * y[:, None]
    head = RidgeHead([20, 20], 2, np.array([0.5, 0.5]), np.eye(2)).double()
    target = torch.tensor(np.eye(2)[y] - 0.5)
    with seeded(0):
        variances = head.weigh(torch.tensor(X - X.mean(0)), target, torch.ones(500).double(), 0.3)
    assert variances[0] > 3 * variances[-1]
