import mne
import numpy as np
import pandas as pd
import pytest
import torch

import mne_deepfc as dfc
from mne_deepfc.methods.eros.pipeline import preprocess
from mne_deepfc.methods.eros.plots import group_relevance, plot_relevance, plot_voxels
from mne_deepfc.methods.eros.recording import DC, PHASE
from tests.methods.eros.measures import planted_epochs


@pytest.mark.parametrize(("n_classes", "target"), [(2, None), (2, "a"), (3, None), (3, "c")])
def test_relevance_sums_to_the_change_in_output(n_classes, target):
    epochs = planted_epochs([PHASE, DC] * 3, n_trials=36, n_classes=n_classes)
    model = dfc.make("eros-cnn", random_state=0, max_epochs=8).fit(epochs)
    proba = model.predict_proba(epochs)
    relevance = model.attribute(epochs, target=target)
    reference = model.module_(torch.zeros(1, 6, 56)).softmax(dim=1).detach().numpy()
    logs = np.log(proba / reference)
    index = np.searchsorted(model.classes_, relevance.metadata["target"].tolist())
    expected = [row[k] - np.delete(row, k).mean() for row, k in zip(logs, index, strict=True)]
    np.testing.assert_allclose(relevance.get_data().sum(axis=(1, 2)), expected, atol=1e-5)
    np.testing.assert_allclose(relevance.metadata["output_change"], expected, atol=1e-5)
    wanted = target or ("b" if n_classes == 2 else model.predict(epochs))
    assert (relevance.metadata["target"] == wanted).all()
    np.testing.assert_array_equal(model.predict_proba(epochs), proba)


def test_relevance_peaks_at_each_class_own_bump_and_is_grouped():
    epochs = planted_epochs(n_trials=120)
    epochs.metadata = pd.DataFrame({"montage": ["A"] * 120})
    model = dfc.make("eros-cnn", random_state=0, max_epochs=30).fit(epochs[:60])
    test = epochs[60:]
    relevance = model.attribute(test)
    assert isinstance(relevance, mne.BaseEpochs)
    assert (relevance.ch_names, relevance.tmin) == (test.ch_names, test.tmin)
    assert list(test.metadata) == ["montage"]
    for label, channel, sign in (("a", 0, -1), ("b", 1, 1)):
        mean = sign * relevance[label].get_data().mean(axis=0)
        assert np.unravel_index(mean.argmax(), mean.shape) == (channel, 35)
    groups = group_relevance(relevance)
    high = (model.predict_proba(test).max(axis=1) > 0.8) & (test.events[:, 2] == 1)
    np.testing.assert_allclose(groups["a", "high"].data, relevance.get_data()[high].mean(axis=0))
    assert sum(group.nave for group in groups.values()) == 60
    wrong = model.attribute(test, ["b"] * 60)
    correct = group_relevance(wrong, correct_only=True).values()
    assert sum(group.nave for group in correct) == np.sum(model.predict(test) == "b")

    unlabelled = model.attribute(test.get_data())
    assert len(plot_relevance(unlabelled).axes) == len(group_relevance(unlabelled)) + 1
    with pytest.raises(ValueError, match="target must be one of"):
        model.attribute(test, target="z")
    with pytest.raises(ValueError, match="not the voxels"):
        plot_voxels(relevance)
    with pytest.raises(ValueError, match="not attributions"):
        plot_relevance(test)


def test_a_voxel_is_drawn_where_it_is():
    epochs = preprocess(dfc.datasets.simulate_optical_raw(8, max_distance=0.03))
    model = dfc.make("eros-cnn", random_state=0, max_epochs=1).fit(epochs)
    assert len(model.figures(epochs)) == 7
    relevance = model.attribute(epochs)
    data = relevance.get_data(copy=False)
    data[:] = 0
    data[:, relevance.ch_names.index("R1-2 Ph"), 35] = 1
    axes = plot_voxels(relevance).axes[0]
    mesh = axes.collections[1]
    row, column = np.argwhere(mesh.get_array() == 1)[0]
    np.testing.assert_allclose(mesh.get_coordinates()[row, column], [15, 35])  # its corner
    assert "179 ms" in axes.get_title()
    with pytest.raises(ValueError, match="times must be from"):
        plot_voxels(relevance, 179)
