import mne
import numpy as np
import pytest
from sklearn.model_selection import KFold, StratifiedKFold

import mne_deepfc as dfc
from mne_deepfc.estimators.splitting import LabelledTrials
from mne_deepfc.trials import groups_of, shared_samples, stratified_folds
from tests.real_data import plain_epochs


def cut(onsets, labels=None, seed=0, baseline=None):
    """Two-second epochs of noise at 128 Hz."""
    data = 1e-5 * np.random.default_rng(seed).standard_normal((4, int(128 * (max(onsets) + 3))))
    raw = mne.io.RawArray(data + 1e-3, mne.create_info(["C3", "Cz", "C4", "Pz"], 128, "eeg"))
    samples = np.round(np.asarray(onsets) * 128).astype(int)
    events = np.column_stack([samples, 0 * samples, 1 + 0 * samples if labels is None else labels])
    return mne.Epochs(raw, events, None, 0, 2, baseline, preload=True)


@pytest.fixture
def windows():
    """Three overlapping windows in each of twenty trials."""
    onsets = np.add.outer(5.0 * np.arange(20), [0, 0.25, 0.5]).ravel()
    return cut(onsets, np.repeat([1, 2] * 10, 3), baseline=(0, 0.2))


@pytest.mark.parametrize(
    "form",
    [
        lambda epochs: epochs,
        lambda epochs: epochs.get_data().astype(np.float32),
        lambda epochs: [epochs[i] for i in range(len(epochs))],
        lambda epochs: epochs.filter(8, 30, method="iir"),
        lambda epochs: epochs.filter(None, 20, method="iir").resample(100),
    ],
)
def test_overlapping_windows_are_found_whatever_was_done_to_them(windows, form):
    pairs = shared_samples(form(windows), windows.events[:, 2])
    assert len(pairs) == 60
    np.testing.assert_array_equal(groups_of(pairs, 60), np.repeat(np.arange(20), 3))


def test_windows_are_found_in_a_resampled_file(windows, tmp_path):
    windows.filter(None, 20, method="iir").resample(100).save(tmp_path / "a-epo.fif")
    assert len(shared_samples(mne.read_epochs(tmp_path / "a-epo.fif"))) == 60


def test_a_copy_is_found_and_another_recording_with_the_same_events_is_not():
    first, other = (cut(3.0 * np.arange(5), seed=seed) for seed in (0, 1))
    assert shared_samples([first, other, first.copy()]).tolist() == [[i, i + 10] for i in range(5)]


@pytest.mark.parametrize("spacing", [1, 50])
def test_made_up_events_and_flat_trials_make_no_pairs(spacing):
    data = np.random.default_rng(0).standard_normal((40, 3, 256))
    data[:3] = 0
    events = np.column_stack([spacing * np.arange(40), np.zeros(40, int), np.ones(40, int)])
    assert not len(shared_samples(mne.EpochsArray(data, mne.create_info(3, 128, "eeg"), events)))


def test_a_stream_of_independent_stimuli_keeps_its_folds_unless_it_is_copied():
    labels = 1 + (np.random.default_rng(0).random(200) < 0.2)
    stream = cut(0.5 * np.arange(200), labels)
    assert len(shared_samples(stream)) > 500
    assert not len(shared_samples(stream, labels))
    twice = shared_samples([stream, stream], np.tile(labels, 2))
    assert twice.tolist() == [[i, i + 200] for i in range(200)]


def test_folds_are_scikit_learns_when_nothing_is_shared():
    labels = np.arange(30) % 2
    wanted = StratifiedKFold(5, shuffle=True, random_state=3).split(labels, labels)
    found = stratified_folds(labels, np.empty((0, 2), int), 5, 3)
    assert [b.tolist() for _, b in found] == [b.tolist() for _, b in wanted]


def test_one_long_block_per_class_is_cut_into_pieces_with_gaps():
    labels = np.repeat([1, 2], 60)
    epochs = cut(0.5 * np.arange(120), labels)
    folds = stratified_folds(labels, shared_samples(epochs, labels), 5, 0)
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(120))
    for train, test in folds:
        assert set(labels[test]) == {1, 2}
        assert np.abs(train[:, None] - test).min() >= 4


@pytest.mark.parametrize("cv", [4, KFold(20, shuffle=True, random_state=0)])
def test_tuning_and_sliding_scores_get_folds_that_do_not_leak(windows, cv):
    with pytest.warns(UserWarning, match="60 of 60 trials share samples"):
        folds = LabelledTrials.read(None, windows, None).folds(cv, 0)
    assert not any(set(train // 3) & set(test // 3) for train, test in folds)


def test_a_model_recognises_its_training_trials(epochs):
    model = dfc.make("kcs-fcnet").fit(epochs[:30])
    assert model.read(epochs).trained_on.tolist() == [True] * 30 + [False] * 10
    shifted = epochs[25:].apply_baseline((None, None)).reorder_channels(epochs.ch_names[::-1])
    assert model.connectivity(shifted).attrs["n_training_trials"] == 5


@pytest.mark.usefixtures("shared_data")
def test_real_trials_pair_only_where_they_overlap():
    assert not len(shared_samples(plain_epochs(1)))
    long = plain_epochs(1, (4,), -4.0, 4.8)  # cues are 8.3 s apart
    assert shared_samples(long).tolist() == [[i, i + 1] for i in range(len(long) - 1)]
