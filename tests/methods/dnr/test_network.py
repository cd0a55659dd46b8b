import torch

from mne_deepfc.estimators import seeded
from mne_deepfc.methods.dnr.network import DNRNet


def trained(**options):
    with seeded(0):
        network = DNRNet(3, 5, **options).eval()
        for weight in network.parameters():
            torch.nn.init.normal_(weight, std=0.4)
        return network, torch.randn(4, 3, 5)


def plain(network, x):
    """Eq. 6, one branch at a time."""
    weights, biases = network.branch_weight, network.branch_bias
    branches = [torch.tanh(x[:, f] @ weights[f] + biases[f]) for f in range(x.shape[1])]
    return network.final_layer(torch.tanh(network.joint(torch.cat(branches, dim=1))))[:, 0]


def test_stacked_branches_match_separate_ones():
    network, x = trained()
    fast, slow = network(x), plain(network, x)
    torch.testing.assert_close(fast, slow)
    gradients = [torch.autograd.grad(y.square().sum(), network.parameters()) for y in (fast, slow)]
    torch.testing.assert_close(*gradients)


def test_widths_are_the_papers_until_capped():
    def count(**options):
        with torch.device("meta"):
            return sum(weight.numel() for weight in DNRNet(3, 2016, **options).parameters())

    assert count(max_width=None) == 3 * 2017 * 3024 + (3 * 3024 + 1) * 4536 + 4537
    assert count() < 500_000


def test_draws_are_distributed_as_dropout_in_training():
    network, x = trained()
    draws = network.sample(x, 20_000, seed=1)
    with seeded(0), torch.no_grad():
        expected = network.train()(x.repeat(20_000, 1, 1)).reshape(-1, 4).T
    torch.testing.assert_close(draws.mean(1), expected.mean(1), atol=0.03, rtol=0)
    torch.testing.assert_close(draws.std(1), expected.std(1), atol=0, rtol=0.04)
