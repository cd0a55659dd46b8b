import mne
import numpy as np
import pandas as pd
import pytest

from mne_deepfc.trials.subjects import as_subjects, scores_of

INFO = mne.create_info(["C3", "Cz", "C4"], 100.0, "eeg")


def rest(n_epochs=4, owners=None, n_times=200):
    data = np.random.default_rng(n_epochs).standard_normal((n_epochs, 3, n_times))
    metadata = None if owners is None else pd.DataFrame({"subject": owners}, range(n_epochs))
    return mne.EpochsArray(data, INFO.copy(), metadata=metadata, verbose="error")


def raw(seconds):
    data = np.random.default_rng(0).standard_normal((3, round(100 * seconds)))
    return mne.io.RawArray(data, INFO.copy(), first_samp=77, verbose="error")


def read(recordings, **options):
    return list(as_subjects(recordings).read(window=2.0, **options))


def test_one_epochs_is_split_in_order_of_appearance():
    epochs = rest(5, ["s2", "s10", "s2", "s1", "s10"])
    assert as_subjects(epochs).names == ("s2", "s10", "s1")
    np.testing.assert_array_equal(read(epochs)[1].data, epochs.get_data()[[1, 4]])


@pytest.mark.parametrize(
    ("recordings", "names", "named"),
    [
        ([rest(), rest(3)], (0, 1), False),
        ({"b": rest(), "a": raw(5)}, ("b", "a"), True),
        ([rest(2, 7), rest(3, 4)], (7, 4), True),
        ([rest(2, 7), rest(2, 7)], (0, 1), False),
        (rest(), (0,), False),
        (np.ones((2, 4, 3, 200)), (0, 1), False),
    ],
)
def test_subjects_are_named(recordings, names, named):
    subjects = as_subjects(recordings)
    assert (subjects.names, subjects.named) == (names, named)


def test_a_raw_is_cut_into_windows_around_bad_spans():
    recording = raw(9).set_annotations(mne.Annotations([2.5], [0.5], ["bad blink"]))
    windows = recording.get_data()[:, :800].reshape(3, 4, 200).swapaxes(0, 1)
    np.testing.assert_array_equal(read([recording])[0].data, windows[[0, 2, 3]])
    assert read([rest(n_times=150), raw(9)])[1].data.shape == (6, 3, 150)


def test_a_channel_that_is_bad_in_one_subject_is_left_out_of_all():
    recordings = [rest(), rest().reorder_channels(["C4", "Cz", "C3"])]
    recordings[1].info["bads"] = ["Cz"]
    first, second = read(recordings)
    assert first.channels.names == ("C3", "C4")
    np.testing.assert_array_equal(first.data, second.data)


@pytest.mark.parametrize(
    ("recordings", "message"),
    [
        ({"a": rest(), "b": rest().drop_channels("Cz")}, r"Subject 'b'.*\['Cz'\] are missing"),
        ([rest(), rest().resample(50)], "Subject 1.*sampling rate"),
        ([rest(), raw(1)], "Subject 1.*too short"),
        ([rest(2, [1, 2])], r"Item 0 holds the subjects \[1, 2\]"),
        ([rest(1, 1), rest(1, 1), rest(1, 2)], "both sides of a split"),
        (rest(2, [1, None]), r"missing for epochs \[1\]"),
        ([], "no subjects"),
        ("rest.fif", "Cannot read subjects from a str"),
    ],
)
def test_bad_recordings_are_explained(recordings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        read(recordings)


@pytest.mark.parametrize(
    "scores", [[0.5, 0.7], {1: 0.7, 2: 0.5}, pd.Series({"1": 0.7, "2": 0.5}), [[0.5], [0.7]]]
)
def test_scores_are_matched(scores):
    assert scores_of((2, 1), scores).tolist() == [0.5, 0.7]


def test_a_series_goes_with_a_list_by_order_unless_that_is_ambiguous():
    assert scores_of((0, 1), pd.Series([0.5, 0.7], [9, 4]), named=False).tolist() == [0.5, 0.7]
    with pytest.raises(ValueError, match="sort_index"):
        scores_of((0, 1), pd.Series([0.5, 0.7], [1, 0]), named=False)


@pytest.mark.parametrize(
    ("scores", "message"),
    [
        ({"a": 1, "c": 2}, r"\['b'\] have no score.*\['c'\] have a score but no recording"),
        ([1], r"leaves \['b'\] without"),
        ([1, np.nan], r"subjects \['b'\] are NaN"),
        (pd.Series([1, 2, 3], ["a", "b", "b"]), r"\['b'\] have several"),
        (["good", "bad"], "must be numbers"),
        (np.ones((2, 2)), "shape"),
        (None, "Scores are needed"),
    ],
)
def test_a_mismatch_names_the_subjects(scores, message):
    with pytest.raises(ValueError, match=message):
        scores_of(("a", "b"), scores)
