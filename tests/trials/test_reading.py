import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mne_deepfc.trials import Layout, Preprocessor, as_trials, encode_labels, labels_of

NAMES = ["Fp1", "Fz", "C3", "Cz", "C4", "Pz", "O1"]
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=30)


def make_epochs(n_trials=4, names=NAMES, n_times=64, types="eeg", **more):
    data = np.random.default_rng(0).standard_normal((n_trials, len(names), n_times))
    return mne.EpochsArray(data, mne.create_info(list(names), 128.0, types), **more)


@seeded
@given(st.permutations(NAMES), st.sampled_from([str.upper, str.lower, lambda n: n.ljust(4, ".")]))
def test_channels_are_found_in_any_order_and_case(order, spell):
    epochs = make_epochs()
    fitted = as_trials(epochs, picks=["C4", "Fz", "O1"])
    other = epochs.copy().reorder_channels(order).rename_channels(spell)
    found = as_trials(other, like=Layout.of(fitted))
    np.testing.assert_array_equal(found.data, epochs.get_data()[:, [4, 1, 6]])
    assert found.channels.names == ("C4", "Fz", "O1")


@seeded
@given(st.floats(-15, 6), st.floats(-15, 6))
def test_each_type_has_its_own_unit(eeg, mag):
    epochs = make_epochs(types=["eeg"] * 4 + ["mag"] * 3)
    factors = 10 ** np.repeat([eeg, mag], [4, 3])[:, None]
    scaled = mne.EpochsArray(epochs.get_data() * factors, epochs.info)
    wanted, found = (Preprocessor((4, 40)).fit_transform(as_trials(e)) for e in (epochs, scaled))
    np.testing.assert_allclose(found.data, wanted.data, atol=1e-9)


LABELS = st.one_of(
    *(
        st.lists(kind, min_size=6, max_size=6)
        for kind in (st.integers(-(2**62), 2**62), st.booleans(), st.text("ab =é1", max_size=3))
    )
).filter(lambda labels: len(set(labels)) > 1)


@seeded
@given(LABELS, st.sampled_from([list, tuple, np.array, pd.Series, pd.Categorical, pd.DataFrame]))
def test_labels_come_back_as_given(labels, container):
    classes, codes = encode_labels(labels_of(as_trials(make_epochs(6)), container(labels)))
    assert classes[codes].tolist() == labels
    assert type(classes.tolist()[0]) is type(labels[0])


@seeded
@given(st.integers(1, 5), st.integers(1, 7), st.integers(1, 40))
def test_all_kinds_of_input_agree_at_any_shape(n_trials, n_chans, n_times):
    epochs = make_epochs(n_trials, NAMES[:n_chans], n_times)
    data = epochs.get_data()
    for X in (epochs, [epochs[i] for i in range(n_trials)], data, list(data), as_trials(epochs)):
        np.testing.assert_array_equal(as_trials(X, sfreq=128).data, data)


@pytest.mark.parametrize(
    ("picks", "wanted"),
    [
        (None, ["Fp1", "C3"]),
        ("eeg", ["Fp1"]),
        ("meg", ["C3"]),
        (["eeg", "emg"], ["Fp1", "Cz"]),
        ("all", ["Fp1", "C3", "Cz", "O1"]),
        (["fz", "C4"], ["Fz", "C4"]),
        (np.array([2, -1]), ["C3", "O1"]),
        (slice(2), ["Fp1", "Fz"]),
    ],
)
def test_picks(picks, wanted):
    epochs = make_epochs(types=["eeg", "eeg", "mag", "emg", "eog", "stim", "misc"])
    epochs.info["bads"] = ["Fz"]
    assert list(as_trials(epochs, picks=picks).channels.names) == wanted


def test_recordings_with_other_codes_are_joined_by_name():
    events = np.array([[0, 0, 1], [99, 0, 2]])
    first = make_epochs(2, events=events, event_id={"left": 1, "right": 2})
    second = make_epochs(2, events=events, event_id={"feet": 1, "left": 2})
    assert labels_of(as_trials([first, second])).tolist() == ["left", "right", "feet", "left"]


def test_a_bad_channel_that_the_model_needs_is_reported():
    epochs = make_epochs()
    layout = Layout.of(as_trials(epochs))
    epochs.info["bads"] = ["C3"]
    with pytest.warns(UserWarning, match="C3.*interpolate_bads"):
        as_trials(epochs, like=layout)


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (np.zeros((2, 3, 9)), {}, "sfreq="),
        (np.zeros((2, 3)), {"sfreq": 1}, "3-D"),
        ([], {"sfreq": 1}, "non-empty"),
        ("file.fif", {}, "Cannot read"),
        (np.zeros((2, 3, 9), complex), {"sfreq": 1}, "real-valued"),
        ([np.zeros((3, 9)), np.zeros((3, 8))], {"sfreq": 1}, "differ in shape"),
        ([make_epochs(), make_epochs(n_times=9)], {}, "9 samples"),
        (make_epochs(), {"sfreq": 250}, "contradicts"),
        (make_epochs(types="eog"), {}, "no good channel"),
        (make_epochs(), {"picks": [9]}, "indices below 7"),
        (make_epochs(names=["cz", "CZ"]), {"picks": ["Cz"]}, "differ only in case"),
        (make_epochs().drop(range(4)), {}, "drop_log"),
    ],
)
def test_bad_input_names_its_cause(X, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        as_trials(X, **options)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([0, 1, 0], "4 trials but 3 labels"),
        ([0, 1, np.nan, 1], r"trials \[2\] are missing"),
        (["a", None, "b", "a"], r"trials \[1\] are missing"),
        (np.array(["a", 1, "b", 1], object), "mix text and numbers"),
        ([0.1, 0.2, 0.3, 0.4], "continuous"),
        (np.eye(4), "one label per trial"),
    ],
)
def test_bad_labels_name_their_cause(y, message):
    with pytest.raises((ValueError, TypeError), match=message):
        encode_labels(labels_of(as_trials(make_epochs()), y))


def test_a_group_picks_its_good_electrodes():
    info = mne.create_info(["Fp1.", "C4..", "Oz", "Fc5.", "Cz"], 100, "eeg")
    info["bads"] = ["Cz"]
    epochs = mne.EpochsArray(np.ones((2, 5, 10)), info)
    assert as_trials(epochs, picks="sensorimotor").channels.names == ("C4..", "Fc5.")
    assert as_trials(epochs, picks=["frontal"]).channels.names == ("Fp1.",)
