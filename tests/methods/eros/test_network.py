import numpy as np
import pytest
import torch
from torch import nn

from mne_deepfc.methods.eros.network import EROSCNN, filter_rows
from tests.methods.eros.measures import SFREQ


def table_3(C, T, F1, D, F2, L=20):
    """The paper's network, layer by layer, up to the sigmoid."""

    def same():
        return nn.ZeroPad2d(((L - 1) // 2, L // 2, 0, 0))

    return nn.Sequential(
        nn.Unflatten(1, (1, C)),
        same(),
        nn.Conv2d(1, F1, (1, L), bias=False),
        nn.BatchNorm2d(F1),
        nn.Conv2d(F1, D * F1, (C, 1), groups=F1, bias=False),
        nn.BatchNorm2d(D * F1),
        nn.ELU(),
        same(),
        nn.Conv2d(D * F1, D * F1, (1, L), groups=D * F1, bias=False),
        nn.Conv2d(D * F1, F2, 1, bias=False),
        nn.BatchNorm2d(F2),
        nn.ELU(),
        nn.AvgPool2d((1, 8)),
        nn.Flatten(),
        nn.Linear(F2 * (T // 8), 1),
    )


@pytest.mark.parametrize(("C", "T", "F1", "D", "F2"), [(84, 56, 8, 2, 16), (5, 43, 4, 3, 7)])
def test_parameters_and_shapes_follow_table_3(C, T, F1, D, F2):
    network = EROSCNN(C, 2, T, SFREQ, F1, D, F2)
    counts = [20 * F1, C * D * F1, 2 * D * F1, 20 * D * F1 + F2 * D * F1, 2 * F2, F2 * (T // 8) + 1]
    assert sum(weight.numel() for weight in network.parameters()) == sum(counts)
    assert sum(w.numel() for w in table_3(C, T, F1, D, F2).parameters()) == sum(counts) + 2 * F1
    trunk, x = network.trunks[0], torch.randn(3, C, T)
    assert trunk.spatiotemporal(x).shape == (3, D * F1, T)
    assert trunk.separable(trunk.spatiotemporal(x)).shape == (3, F2, T)
    assert trunk(x).shape == (3, F2 * (T // 8))


@pytest.mark.parametrize("length", [20, 7])
def test_fast_form_matches_the_layers_in_value_and_gradient(length):
    torch.manual_seed(0)
    fast = EROSCNN(9, 2, 56, SFREQ, 4, 3, 5, filter_length=length / SFREQ, dropout=0.0).double()
    plain = table_3(9, 56, 4, 3, 5, length).double()
    trunk = fast.trunks[0]
    twins = [
        (trunk.temporal, plain[2].weight),
        (trunk.spatial, plain[4].weight),
        *zip(trunk.after_spatial.parameters(), plain[5].parameters(), strict=True),
        (trunk.depthwise, plain[8].weight),
        (trunk.pointwise, plain[9].weight),
        *zip(trunk.after_separable.parameters(), plain[10].parameters(), strict=True),
        *zip(fast.final_layer.parameters(), plain[14].parameters(), strict=True),
    ]
    assert len(twins) == len(list(fast.parameters()))
    with torch.no_grad():
        plain[3].weight.uniform_(0.5, 2)  # the scale and shift that must cancel
        plain[3].bias.normal_()
        for ours, theirs in twins:
            theirs.copy_(ours.normal_().reshape(theirs.shape))
    trunk.after_spatial[0].eps = plain[5].eps = 1e-14  # it cancels up to this term
    x = (torch.randn(12, 9, 56, dtype=torch.double) + 0.5).requires_grad_()
    ours, theirs = fast(x).softmax(dim=1)[:, 1], plain(x).sigmoid()[:, 0]
    torch.testing.assert_close(ours, theirs, rtol=1e-8, atol=1e-10)
    mine = torch.autograd.grad(ours.log().sum(), [x, *(pair[0] for pair in twins)])
    expected = torch.autograd.grad(theirs.log().sum(), [x, *(pair[1] for pair in twins)])
    for first, second in zip(mine, expected, strict=True):
        torch.testing.assert_close(first.flatten(), second.flatten(), rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize(("n_times", "length"), [(1, 1), (8, 8), (9, 9), (10, 2), (54, 21)])
def test_filtering_does_not_wrap_around(n_times, length):
    x, kernel = np.random.default_rng(0).standard_normal((2, n_times))
    expected = np.correlate(np.pad(x, ((length - 1) // 2, length // 2)), kernel[:length])
    found = filter_rows(torch.tensor(x)[None, None], torch.tensor(kernel[:length])[None])
    np.testing.assert_allclose(found[0, 0], expected, atol=1e-12)


def test_each_trunk_sees_only_its_channels():
    network = EROSCNN(4, 3, 56, SFREQ, groups=[[0, 2], [1, 3]]).eval()
    with torch.no_grad():
        network.final_layer.weight[:, 16 * 7 :] = 0
    x = torch.randn(2, 4, 56, requires_grad=True)
    network(x)[:, 2].sum().backward()
    assert (x.grad.abs().sum(dim=(0, 2)) > 0).tolist() == [True, False, True, False]


def test_bad_shapes_are_explained():
    with pytest.raises(ValueError, match="each of the 3 channels once"):
        EROSCNN(3, 2, 56, SFREQ, groups=[[0], [0, 1]])
    with pytest.raises(ValueError, match="lower filter_length"):
        EROSCNN(3, 2, 15, SFREQ)
    with pytest.raises(ValueError, match="lower pool_length"):
        EROSCNN(3, 2, 56, SFREQ, pool_length=2.0)


def test_the_training_path_matches_plain_layers_in_value_and_gradient():
    torch.manual_seed(0)
    options = {"groups": [[0, 2], [1, 3, 4]], "feature_rate": 32, "whitened": [True, False]}
    network = EROSCNN(5, 3, 131, 128.0, dropout=0.0, **options).double()
    x = torch.randn(6, 5, 131, dtype=torch.double)
    network.whiten(x.numpy())
    fast = network.forward_prepared(network.prepare(x))
    for trunk in network.trunks:
        trunk.after_spatial[2] = nn.AvgPool1d(4)
    plain = network(x)
    torch.testing.assert_close(fast, plain)
    gradients = (torch.autograd.grad(z.square().sum(), network.parameters()) for z in (fast, plain))
    torch.testing.assert_close(*gradients)
