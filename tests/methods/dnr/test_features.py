import mne
import numpy as np
import pytest
from mne_connectivity import spectral_connectivity_time

import mne_deepfc as dfc
from mne_deepfc.connectivity.graph import clustering_coefficient, proportional_threshold, strength
from mne_deepfc.methods.dnr.features import band_connectivity, named_bands
from mne_deepfc.trials import as_trials
from tests.cohorts import SFREQ, coupled
from tests.methods.dnr.real_rest import lag_figures

REST = coupled(1, n_chans=5)[0]


def features(rest=REST, **options):
    return dfc.make("dnr", sfreq=None if hasattr(rest, "info") else SFREQ, **options).extract(rest)


@pytest.mark.parametrize("measure", ["plv", "wpli"])
def test_links_match_mne_connectivity(measure):
    trials = as_trials(REST[0], sfreq=SFREQ)
    ours = band_connectivity(trials, ("theta", "mu", "low_beta"), measure, None, None)
    freqs = np.array([5, 7, 9, 11, 12.75, 14.25])
    theirs = spectral_connectivity_time(
        trials.data, freqs, measure, True, sfreq=SFREQ, n_cycles=0.75 * freqs, decim=2
    ).get_data("dense")
    rows, columns = np.tril_indices(5, -1)
    expected = theirs[rows, columns].reshape(-1, 3, 2).mean(axis=-1).T
    np.testing.assert_allclose(ours[:, rows, columns], expected, atol=1e-3)


def test_pooled_wpli_is_equation_2(monkeypatch):
    monkeypatch.setattr("mne_deepfc.connectivity.phase._BLOCK", 2000)
    data = REST[0] * np.arange(1, 7)[:, None, None] * 1e-6
    data[:, 3], data[:, 4] = 3 * data[:, 2], 0
    ours = band_connectivity(as_trials(data, sfreq=SFREQ), "mu", "wpli", None, None, pool=True)[0]
    freqs = np.array([9.0, 11.0])
    z = mne.time_frequency.tfr_array_morlet(data[:, :3], SFREQ, freqs, 0.75 * freqs, False, decim=2)
    lag = (z[:, :, None] * z[:, None].conj()).imag[:, [0, 0, 1], [1, 2, 2]]
    expected = np.abs(lag.sum(axis=(0, -1))) / np.abs(lag).sum(axis=(0, -1))
    np.testing.assert_allclose(ours[[0, 0, 1], [1, 2, 2]], expected.mean(axis=-1), atol=1e-4)
    assert ours[2, 3] == ours[4].max() == 0  # a copy, and a flat channel
    with pytest.raises(ValueError, match="average=True"):
        dfc.connectivity.wpli(data, sfreq=SFREQ, pool=True)


def test_pooling_lowers_the_floor_of_wpli_on_real_rest(shared_data):
    pooled, each = (lag_figures(1, pool) for pool in (True, False))
    assert pooled["floor"] < 0.15 < 0.35 < each["floor"]
    assert pooled["rise"] > 1.5 * each["rise"] > 0


def test_graph_features_follow_from_the_thresholded_links():
    links = dfc.connectivity.edges_to_matrix(features(features="links").values[0])
    kept = proportional_threshold(links, 0.7)
    expected = np.hstack([strength(kept), clustering_coefficient(kept)])
    np.testing.assert_allclose(features(features="both", threshold=0.7).values[0], expected)


def test_the_laplacian_sees_every_channel_before_the_sensorimotor_ones_are_chosen():
    names = ["Fz", "c3", "Cz", "C4", "Pz"]
    epochs = mne.EpochsArray(REST[0], mne.create_info(names, SFREQ, "eeg"))
    whole = features(epochs, features="links", laplacian=True).values[0]
    part = features(epochs, features="links", laplacian=True, sensorimotor=True).values[0]
    np.testing.assert_allclose(part, whole[:, [4, 5, 7]], atol=1e-6)
    assert not np.allclose(whole, features(epochs, features="links").values[0], atol=0.05)


def test_bands_take_several_forms():
    assert named_bands("mu") == named_bands({"mu": (8, 12)}) == {"mu": (8, 12)}
    assert named_bands((13, 30)) == named_bands([(13, 30)]) == {"13-30 Hz": (13, 30)}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"features": "degree"}, "features must be"),
        ({"bands": ["gamma"]}, "bands must list"),
        ({"bands": []}, "bands must list"),
        ({"bands": [(1, 4)]}, "Widen band"),
        ({"threshold": 70}, "share of links"),
        ({"measure": "coh"}, "measure must be"),
        ({"sensorimotor": True}, "needs at least two of the channels"),
        ({"laplacian": True}, "sensor positions"),
        ({"n_cycles": 30}, "too short"),
    ],
)
def test_bad_arguments_are_explained(options, message):
    with pytest.raises(ValueError, match=message):
        features(**options)
