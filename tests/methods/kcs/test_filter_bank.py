import mne
import numpy as np
import pytest
from mne_connectivity import read_connectivity
from scipy import signal
from scipy.spatial.distance import pdist
from sklearn.model_selection import cross_val_score

import mne_deepfc as dfc
from mne_deepfc.datasets.simulated.head import rhythm
from mne_deepfc.methods.kcs import bank
from mne_deepfc.methods.kcs.selection import elastic_net
from mne_deepfc.trials import EpochTooShortError

MEASURES = ["gaussian", "correlation", "plv"]
NAMES = ["F3", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4"]


def planted(freq, seed=0, onset=2):
    """F4 and P3 share a rhythm from ``onset`` to 3 s in "linked" trials; no power differs."""
    rng = np.random.default_rng(seed)
    linked = np.arange(60) % 2
    rhythms = rhythm(rng, (60, 8, 384), 128, freq, 1.0)
    rhythms[linked == 1, 5, 128 * onset :] = rhythms[linked == 1, 1, 128 * onset :]
    data = 1e-5 * (rng.standard_normal((60, 8, 384)) + 0.7 * rhythms)
    events = np.column_stack([np.arange(60), 0 * linked, linked + 1])
    info = mne.create_info(NAMES, 128.0, "eeg")
    return mne.EpochsArray(data, info, events, event_id={"apart": 1, "linked": 2})


@pytest.mark.parametrize("hop", [20, 19])  # windows that share pieces, and windows that do not
@pytest.mark.parametrize("measure", MEASURES)
def test_features_follow_the_equations(measure, hop):
    data = np.random.default_rng(0).standard_normal((2, 4, 200))
    bands = np.array([[4.0, 8.0], [20.0, 28.0]])
    features = bank.bank_features(data, 100.0, bands, 80, hop, measure)
    assert features.shape == (2, 2, 7, 6)
    mirrored = np.concatenate([data, data[..., ::-1]], axis=-1)
    freqs, pairs = np.fft.rfftfreq(400, 1 / 100), np.triu_indices(4, 1)
    for trial, band, window in np.ndindex(2, 2, 7):
        design = signal.butter(4, bands[band], "bandpass", analog=True, output="zpk")
        gain = np.abs(signal.freqs_zpk(*design, freqs)[1]) ** 2
        analytic = signal.hilbert(np.fft.irfft(np.fft.rfft(mirrored[trial]) * gain))
        z = analytic[:, hop * window : hop * window + 80]
        distances, phase = pdist(z.real), np.angle(z)
        expected = {
            "gaussian": np.exp(-(distances**2) / (2 * np.median(distances) ** 2)),
            "correlation": np.corrcoef(z.real)[pairs],
            "plv": np.abs(np.exp(1j * (phase[pairs[0]] - phase[pairs[1]])).mean(axis=-1)),
        }
        np.testing.assert_allclose(features[trial, band, window], expected[measure], atol=1e-4)


@pytest.mark.parametrize("ridge", [0.05, 2.0])
def test_elastic_net_meets_the_optimality_conditions(ridge):
    features, y = np.random.default_rng(0).standard_normal((30, 200)), np.arange(30) % 2
    features -= features.mean(axis=0)
    (u,) = elastic_net(features, y, sparsity=0.4, ridge=ridge)
    target = 2.0 * y - 1
    lasso = 0.4 * np.abs(target @ features).max() / 30
    slope = (target - features @ u) @ features / 30 - ridge * u
    assert 0 < np.count_nonzero(u) < 100
    np.testing.assert_allclose(slope[u != 0], lasso * np.sign(u[u != 0]), atol=1e-3)
    assert np.abs(slope[u == 0]).max() < lasso + 1e-3


@pytest.mark.parametrize("freq", [10, 22])
def test_the_planted_link_band_and_window_rank_first(freq):
    clf = dfc.make("kcs-fc").fit(planted(freq))
    for kind in ("weight", "pattern"):
        first = dfc.connectivity.rank_links(clf.relevance(kind=kind)).iloc[0]
        assert (first.source, first.target) == ("F4", "P3")
        con = clf.relevance("linked", kind)
        link = con.get_data("dense")[1, 5]
        band, window = np.unravel_index(link.argmax(), link.shape)
        assert abs(con.freqs[band] - freq) <= 2
        assert con.times[window] > 2.2
    assert abs(clf.bands_[clf.band_relevance().sum(axis=1).argmax()].mean() - freq) <= 2
    fresh = planted(freq, seed=1)
    assert clf.score(fresh) > 0.85
    link = clf.connectivity(fresh).get_data("dense")[:, 1, 5]
    assert link[1::2].mean() > link[::2].mean() + 0.1


@pytest.mark.parametrize("measure", MEASURES)
def test_every_measure_finds_a_lasting_link(measure):
    clf = dfc.make("kcs-fc", measure=measure).fit(planted(10, onset=0))
    first = dfc.connectivity.rank_links(clf.relevance()).iloc[0]
    assert (first.source, first.target) == ("F4", "P3")
    assert abs(clf.bands_[clf.band_relevance().sum(axis=1).argmax()].mean() - 10) <= 2
    assert clf.score(planted(10, seed=1, onset=0)) > 0.85


def test_the_default_bank_is_the_papers(epochs):
    clf = dfc.make("kcs-fc").fit(epochs)
    np.testing.assert_array_equal(clf.bands_, [(low, low + 4) for low in range(4, 37, 2)])
    np.testing.assert_allclose(clf.times_, [1, 1.25, 1.5, 1.75, 2], atol=0.01)
    assert len(np.unique(clf.predict_proba(epochs)[:, 1])) == len(epochs)
    assert len(dfc.make("kcs-fc", sparsity=0.8).fit(epochs).support_) < len(clf.support_) / 2


def test_two_channels_learn(epochs):
    clf = dfc.make("kcs-fc", picks=["C3", "C4"])
    assert cross_val_score(clf, epochs, epochs.events[:, 2], cv=4).mean() > 0.8
    assert clf.fit(epochs).connectivity(epochs).get_data("dense")[:, 0, 1].std() > 0.01
    assert clf.relevance().get_data("dense").shape == (2, 2, 17, 5)


def test_features_that_never_vary_give_even_odds(epochs):
    data = epochs.get_data()[:, [0, 0]]
    clf = dfc.make("kcs-fc", measure="correlation", sfreq=128).fit(data, epochs.events[:, 2])
    np.testing.assert_allclose(clf.predict_proba(data), 0.5)
    np.testing.assert_allclose(clf.connectivity(data).get_data(), 1, atol=1e-5)


def test_containers_survive_saving_and_figures_draw(epochs, tmp_path):
    clf = dfc.make("kcs-fc").fit(epochs)
    cons = [clf.relevance(), clf.connectivity(epochs[0]), clf.connectivity(epochs[0], True)]
    for i, con in enumerate(cons):
        con.save(tmp_path / f"{i}.nc")
        np.testing.assert_array_equal(
            read_connectivity(tmp_path / f"{i}.nc").get_data(), con.get_data()
        )
    unplaced = dfc.make("kcs-fc", sfreq=128).fit(epochs.get_data(), epochs.events[:, 2])
    for model in (clf, unplaced):
        assert [figure.axes[0].has_data() for figure in model.figures(epochs).values()] == [
            True
        ] * 2


def test_only_a_window_that_was_asked_for_must_fit(epochs):
    short = epochs.crop(1.0, 1.6)
    assert len(dfc.make("kcs-fc").fit(short).times_) == 1
    with pytest.raises(EpochTooShortError, match="lower window"):
        dfc.make("kcs-fc", window=1.0).fit(short)


def test_the_bands_can_be_given(epochs):
    bands = [(8, 12), (18, 40)]
    np.testing.assert_array_equal(dfc.make("kcs-fc", bands=bands).fit(epochs).bands_, bands)
    with pytest.raises(ValueError, match="outside the 4-40 Hz"):
        dfc.make("kcs-fc", bands=[(30, 50)]).fit(epochs)
    with pytest.raises(ValueError, match="needs pairs"):
        dfc.make("kcs-fc", bands=(8, 12)).fit(epochs)
    with pytest.warns(dfc.utils.ArgumentWarning, match="band_width has no effect"):
        dfc.make("kcs-fc", bands=bands, band_width=8).fit(epochs)
