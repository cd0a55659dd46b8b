import numpy as np
import pytest
import torch

import mne_deepfc as dfc
from mne_deepfc.estimators import as_tensor
from mne_deepfc.methods.kcs.scores import to_probabilities
from tests.methods.kcs.stored_cases import FOLDER, recording


def coupled(seed, n_chans=6):
    """Channels 0 and 1 share a signal in class 1; no channel's power differs."""
    X, y = np.random.default_rng(seed).standard_normal((60, n_chans, 128)), np.arange(60) % 2
    X[y == 1, 1] = 0.8 * X[y == 1, 1] + 0.6 * X[y == 1, 0]
    return X, y


def sets(n_chans, *links):
    removed = np.zeros((len(links), n_chans, n_chans), dtype=bool)
    for one, (first, second) in zip(removed, links, strict=True):
        one[first, second] = one[second, first] = True
    return removed


@pytest.mark.parametrize(
    ("method", "params"),
    [
        ("kcs-fcnet", {}),
        ("kcs-fcnet", {"preset": "plain"}),
        ("kcs-fcnet", {"preset": "published", "max_epochs": 40, "learning_rate": 0.03}),
        ("kcs-fc", {}),
    ],
)
def test_only_the_link_that_tells_is_missed(method, params):
    model = dfc.make(method, sfreq=128, random_state=0, **params).fit(*coupled(0))
    X, y = coupled(1)
    whole, without_other, without_link = model.predict_without_links(
        X, sets(6, (0, 0), (3, 4), (0, 1))
    )
    np.testing.assert_allclose(whole, model.predict_proba(X), atol=1e-6)
    margin = whole[np.arange(60), y].mean() - 0.5
    assert without_other[np.arange(60), y].mean() - 0.5 > 0.9 * margin
    assert without_link[np.arange(60), y].mean() - 0.5 < 0.7 * margin


def test_a_removed_link_is_its_mean_tangent_coordinate():
    X, y = coupled(0, 3)
    model = dfc.make("kcs-fcnet", sfreq=128, random_state=0).fit(X, y)
    data = model.read(X).data
    with torch.no_grad():
        features = model.module_.features(as_tensor(data))
        link = slice(2, 120, 10)  # entry (0, 2) in the triangles of 12 kernels with 4 nodes
        features[:, link] = features[:, link].mean(dim=0)
        scores = model.module_.final_layer(features).numpy()
    wanted = to_probabilities(model._temperature, scores, data)
    np.testing.assert_allclose(
        model.predict_without_links(X, sets(3, (0, 2)))[0], wanted, atol=1e-5
    )


@pytest.mark.parametrize("method", ["kcs-fcnet", "rkcs-fcnet", "kcs-fc"])
def test_two_channels_work_and_bad_sets_are_refused(method):
    X, y = coupled(0, 2)
    model = dfc.make(method, sfreq=128).fit(X, y)
    assert model.predict_without_links(X, sets(2, (0, 1))).shape == (1, 60, 2)
    with pytest.raises(ValueError, match=r"shape \(n_sets, 2, 2\)"):
        model.predict_without_links(X, sets(2, (0, 1))[0])
    with pytest.raises(ValueError, match="no direction"):
        model.predict_without_links(X, np.triu(sets(2, (0, 1))))


@pytest.mark.parametrize("name", ["hands", "bank-aligned"])
def test_a_model_without_the_means_says_so(name):
    with pytest.raises(ValueError, match="Fit it again"):
        dfc.load(FOLDER / f"{name}.dfc").predict_without_links(recording(1), sets(4, (0, 1)))
