import mne
import numpy as np
import pytest
from sklearn.model_selection import KFold, StratifiedKFold

import mne_deepfc as dfc
from mne_deepfc.estimators.splitting import LabelledTrials
from mne_deepfc.trials import as_trials, fingerprints, groups_of, shared_samples, stratified_folds
from tests.estimators import stored_models
from tests.real_data import plain_epochs

INFO = mne.create_info(8, 128, "eeg")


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


@pytest.mark.parametrize("dominant", ["mains", "drift"])
def test_fingerprints_differ_whatever_dominates_the_signal(dominant):
    times = np.arange(320) / 160
    shared = np.sin(2 * np.pi * 60 * times + 0.4) if dominant == "mains" else 20 * times
    noise = np.random.default_rng(0).standard_normal((200, 8, 320))
    data = shared + (0.01 if dominant == "mains" else 0.1) * noise
    found = fingerprints(as_trials(data, sfreq=160))
    assert len(set(found)) == 200
    np.testing.assert_array_equal(fingerprints(as_trials(1e-6 * data + 3e-6, sfreq=160)), found)


@pytest.mark.usefixtures("shared_data")
def test_real_trials_with_strong_mains_have_their_own_fingerprints():
    trials = as_trials(plain_epochs(7, [3, 4, 7, 8, 11, 12], 0.5, 3.5), picks="sensorimotor")
    assert len(set(fingerprints(trials))) == 90


@pytest.mark.parametrize("version", [2, 3])
def test_a_stored_model_recognises_its_training_trials(version):
    model = dfc.load(stored_models.FOLDER.with_name(f"models_v{version}") / "kcs-fcnet.dfc")
    assert model.read(stored_models.recording(0)).trained_on.all()
    assert not model.read(stored_models.recording(1)).trained_on.any()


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


def filtered(data, low, high):
    return mne.filter.filter_data(data, 128, low, high, method="iir")


COPIES = {
    "band-pass": lambda x: filtered(x, 8, 30),
    "low-pass": lambda x: filtered(x, None, 14),
    "new reference and unit": lambda x: 1e6 * (x - x[:, :1]),
    "channels rescaled": lambda x: x * np.linspace(0.7, 1.4, 8)[:, None],
    "resampled": lambda x: mne.filter.resample(mne.filter.resample(x, down=1.6), up=1.6),
    "filtered and cut later": lambda x: np.roll(filtered(x, 1, 40), -50, axis=-1),
}


@pytest.mark.parametrize("process", COPIES)
def test_processed_copies_are_found(process):
    data = np.random.default_rng(0).standard_normal((40, 8, 384))
    pairs = shared_samples(mne.EpochsArray(np.r_[data, COPIES[process](data[:10])], INFO))
    assert pairs.tolist() == [[i, i + 40] for i in range(10)]


def test_windows_that_were_filtered_one_by_one_are_found_without_events():
    long = np.random.default_rng(0).standard_normal((20, 8, 512))
    data = np.stack([long[..., start : start + 256] for start in (0, 110, 220)], axis=1)
    pairs = shared_samples(filtered(data.reshape(60, 8, 256), 8, 30), np.arange(60) // 3 % 2)
    wanted = [[a + i, b + i] for i in range(0, 60, 3) for a, b in [(0, 1), (0, 2), (1, 2)]]
    assert pairs.tolist() == wanted


@pytest.mark.parametrize("size", [1, 3, 30])
@pytest.mark.parametrize("cause", ["evoked", "flicker", "mains", "pops", "narrow"])
def test_trials_that_only_resemble_each_other_make_no_pairs(cause, size):
    rng, classes = np.random.default_rng(0), np.arange(120) % (3 if cause == "evoked" else 40)
    data, pattern = rng.standard_normal((120, 8, 256)), size * rng.standard_normal((8, 1))
    phase = 2 * np.pi * np.arange(256) / 128
    if cause == "evoked":
        data += size * rng.standard_normal((3, 8, 256))[classes]
    elif cause == "flicker":
        data += pattern * np.sin((8 + 0.2 * classes)[:, None, None] * phase) ** 3
    elif cause == "mains":
        data += 30 * pattern * np.sin(50 * phase)
    elif cause == "pops":
        data[np.arange(120), 0, rng.integers(0, 256, 120)] += 300 * size
        data = filtered(data, 8, 30)
    else:
        data = filtered(data, 10, 10 + size / 3)
    assert not len(shared_samples(mne.EpochsArray(data, INFO)))


def test_real_copies_are_found_and_real_flicker_is_not(shared_data):
    epochs = mne.read_epochs(sorted((shared_data / "ssvep").glob("*-epo.fif"))[0])
    for band in ((1, 45), (12, 14)):
        assert not len(shared_samples(epochs.copy().filter(*band, method="iir")))
    copy = epochs[:8].filter(5, 35).set_eeg_reference()
    assert shared_samples([epochs, copy]).tolist() == [[i, i + len(epochs)] for i in range(8)]


def test_the_response_of_a_rare_class_is_no_source():
    rng = np.random.default_rng(0)
    data = rng.standard_normal((400, 8, 128))
    data[1:28:4] += 5 * rng.standard_normal((8, 128))
    assert not len(shared_samples(data))
