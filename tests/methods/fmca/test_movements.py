"""The classifier, the maps and the figures, on simulated movements."""

import numpy as np
import pytest

import mne_deepfc as dfc
from mne_deepfc.datasets.simulated.movement import DRIVE_CHANNELS, DRIVE_WINDOW, MUSCLES
from mne_deepfc.methods.fmca import plots


@pytest.fixture(scope="module")
def movements():
    epochs = dfc.datasets.simulate_movement(300)
    return epochs[:200], epochs[200:]


@pytest.fixture(scope="module")
def fmca(movements):
    return dfc.FMCA(within_classes=False, random_state=0).fit(movements[0])


def test_eeg_alone_names_the_movement(movements, tmp_path):
    train, test = movements[0], movements[1].copy().pick("eeg")
    trained, untrained = (
        dfc.make("fmca-t", max_epochs=passes, random_state=0).fit(train) for passes in (80, 0)
    )
    assert trained.views_ == "emg"
    assert trained.score(test) >= 0.95
    assert 1 - trained.score(test) < (1 - untrained.score(test)) / 4
    loaded = dfc.load(dfc.save(trained, tmp_path / "model.dfc"))
    np.testing.assert_array_equal(loaded.predict_proba(test), trained.predict_proba(test))
    assert list(trained.figures(test)) == ["Eigenvalues", "Eigenfunctions", "Dependence maps"]


def test_the_emg_can_be_second_epochs(movements):
    train = movements[0][:30].pick(["C3", "C4", *MUSCLES])
    eeg, emg, other = train.copy().pick("eeg"), train.copy().pick("emg"), np.arange(30) % 2

    def model():
        return dfc.make("fmca-t", max_epochs=3, random_state=0)

    for apart, together in [
        (model().fit(eeg, emg), model().fit(train)),
        (model().fit(eeg, emg, labels=other), model().fit(train, other)),
    ]:
        np.testing.assert_array_equal(apart.predict_proba(eeg), together.predict_proba(eeg))
    faster = model().fit(eeg, emg.copy().resample(500))
    assert faster.fmca_.layout_y_.sfreq == 500
    assert faster.score(eeg, emg) == faster.score(eeg)
    with pytest.raises(ValueError, match="do not pair up"):
        model().fit(eeg, emg[1:])
    with pytest.raises(ValueError, match="given twice"):
        model().fit(train, other, labels=other)


def test_labels_do_not_reach_the_eigenfunctions(movements):
    train = movements[0][:30]
    mistyped = train.copy().set_channel_types(dict.fromkeys(MUSCLES, "eeg"))
    first = dfc.make("fmca-t", max_epochs=3, random_state=0).fit(train)
    second = dfc.make("fmca-t", max_epochs=3, random_state=0, emg=list(MUSCLES))
    second.fit(mistyped, np.arange(30) % 2)
    assert not set(second.ch_names_) & set(MUSCLES)
    np.testing.assert_array_equal(first.eigenfunctions(train), second.eigenfunctions(mistyped))


def test_without_emg_it_takes_two_windows_and_says_so(epochs):
    with pytest.warns(UserWarning, match="no EMG.*two disjoint time windows"):
        model = dfc.make("fmca-t", max_epochs=3).fit(epochs)
    assert model.views_ == "windows"
    assert model.fmca_.layout_.n_times + model.fmca_.layout_y_.n_times <= len(epochs.times)
    with pytest.raises(ValueError, match="needs a good EMG"):
        dfc.make("fmca-t", views="emg").fit(epochs)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_published_preset_trains(movements):
    small = movements[0][:12].pick(["C3", "flexor"])
    model = dfc.make("fmca-t", "published", max_epochs=2, n_components=8, random_state=0).fit(small)
    assert len(model.history_) == 2
    assert np.isfinite(model.predict_proba(small)).all()


def test_the_maps_are_mne_objects_and_follow_the_drive(fmca, movements):
    eeg = movements[1][:40].pick("eeg")
    channels, course = fmca.channel_dependence(eeg), fmca.temporal_dependence(eeg)
    strength = dict(zip(channels.ch_names, channels.data[:, 0], strict=True))
    assert min(strength[name] for name in DRIVE_CHANNELS.values()) > 3 * strength["Oz"]
    driven = (DRIVE_WINDOW[0] - 0.2 < course.times) & (course.times < DRIVE_WINDOW[1] + 0.2)
    total = course.data.sum(axis=0)
    assert np.abs(total[~driven]).max() < 0.1 * total.max()
    trials = fmca.temporal_dependence(eeg, average=False)
    np.testing.assert_allclose(trials.get_data().mean(axis=0), course.data)
    np.testing.assert_allclose(trials.times, course.times)
    assert trials.event_id == eeg.event_id
    muscles = fmca.temporal_dependence(movements[1][:40], view="y")
    assert DRIVE_WINDOW[0] < muscles.times[muscles.data.sum(axis=0).argmax()] < DRIVE_WINDOW[1]
    assert channels.plot_topomap(channels.times, scalings=1, show=False).axes[0].images
    assert course.plot(scalings=1, show=False).axes[0].lines


def test_figures_show_the_models_numbers(fmca, movements):
    test = movements[1].copy()
    lines = plots.plot_spectrum(fmca, test).axes[0].lines
    np.testing.assert_array_equal(lines[1].get_ydata(), fmca.eigenvalues_)
    np.testing.assert_array_equal(lines[2].get_ydata(), fmca.eigenvalues(test))
    dots = plots.plot_density_ratio(fmca, test, by="movement").axes[0].collections
    grasps = fmca.density_ratio(test["grasp"])
    np.testing.assert_allclose(dots[0].get_offsets()[:, 1], grasps, atol=1e-3)
    legend = plots.plot_embedding(fmca, test, "movement").axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["grasp", "reach", "twist"]
    test.metadata = test.metadata.assign(force=np.linspace(0, 1, len(test)))
    assert plots.plot_embedding(fmca, test, "force", method="pca").axes[1].get_ylabel() == "force"
    assert len(plots.plot_maps(fmca, test, view="y").axes[0].patches) == len(MUSCLES)
    assert len(fmca.figures(test[:12])) == 3
    with pytest.raises(ValueError, match=r"no column 'age'.*movement"):
        plots.plot_embedding(fmca, test, "age")
