import re
import textwrap
import tracemalloc
from pathlib import Path

import mne
import numpy as np
import pytest
from sklearn.exceptions import NotFittedError

import mne_deepfc as dfc
from mne_deepfc.estimators import continuous
from tests.real_data import edf_path, plain_epochs

NAMES = ["FC3", "FC4", "C3", "Cz", "C4", "Pz"]
COLUMNS = ["p_left_hand", "p_right_hand"]


@pytest.fixture
def raw():
    return dfc.datasets.simulate_imagery_raw(6, skill=1.0, ch_names=NAMES)


@pytest.fixture
def model(epochs):
    return dfc.make("ts-lr").fit(epochs)


def as_epochs(raw, onsets, model):
    starts = raw.first_samp + np.round(onsets * raw.info["sfreq"]).astype(int)
    events = np.column_stack([starts, 0 * starts, 1 + 0 * starts])
    tmax = (model.layout_.n_times - 1) / raw.info["sfreq"]
    epochs = mne.Epochs(raw, events, None, 0, tmax, None, preload=True)
    return epochs.shift_time(model.layout_.tmin, relative=False)


def changed(raw, change):
    data = raw.get_data()
    change(data)
    return mne.io.RawArray(data, raw.info)


@pytest.mark.parametrize("name", ["ts-lr", "kcs-fcnet"])
def test_windows_equal_epochs_of_the_same_samples(name, epochs, raw, tmp_path, monkeypatch):
    monkeypatch.setattr(continuous, "_BLOCK", 20_000)
    model = dfc.make(name, random_state=0).fit(epochs)
    raw.crop(1.5).reorder_channels(NAMES[::-1]).set_eeg_reference(projection=True)
    raw.save(tmp_path / "a_raw.fif")
    raw = mne.io.read_raw(tmp_path / "a_raw.fif")
    table = dfc.predict_windows(model, raw, step=0.3)
    np.testing.assert_allclose(table["onset"], 0.3 * np.arange(len(table)), atol=0.5 / 128)
    assert 0 <= raw.n_times / 128 - table["onset"].iloc[-1] - table.attrs["duration"] < 0.3
    same = as_epochs(raw, table["onset"].to_numpy(), model)
    np.testing.assert_allclose(table[COLUMNS], model.predict_proba(same), atol=1e-5)
    assert table["predicted"].tolist() == model.predict(same).tolist()
    assert not raw.preload


def test_a_tuned_model_and_one_fitted_on_an_array_work(epochs, raw):
    tuned = dfc.tune("ts-lr", 1, space={"band": dfc.Choice([(8, 30)])}, picks=["C3", "C4"])
    plain = dfc.make("ts-lr", sfreq=128, picks=[2, 4])
    first = dfc.predict_windows(tuned.fit(epochs), raw, 2)
    second = dfc.predict_windows(plain.fit(epochs.get_data(), epochs.events[:, 2]), raw, 2)
    np.testing.assert_allclose(first[COLUMNS], second[["p_1", "p_2"]], atol=1e-6)


@pytest.mark.parametrize(
    ("value", "status"), [(0, "flat"), (1e-3, "saturated"), (np.nan, "nonfinite")]
)
def test_faulty_windows_are_marked_and_the_others_unchanged(model, raw, value, status):
    clean = dfc.predict_windows(model, raw, 1)
    with pytest.warns(UserWarning, match=f"3 of .* not classified: 3 {status}"):
        table = dfc.predict_windows(
            model, changed(raw, lambda x: x[2, 10 * 128 + 64 : 11 * 128 + 64].fill(value)), 1
        )
    marked = table["status"] == status
    assert table["onset"][marked].tolist() == [9, 10, 11]
    assert table[marked][["predicted", *COLUMNS]].isna().all(axis=None)
    np.testing.assert_allclose(table[~marked][COLUMNS], clean[~marked][COLUMNS], atol=1e-9)


def test_bad_spans_and_joins_are_marked_in_a_cropped_recording(model, raw):
    raw.annotations.append([10.2, 20.5], [0.5, 9], ["BAD_blink", "boundary"])
    with pytest.warns(UserWarning, match="4 bad"):
        table = dfc.predict_windows(model, raw.crop(3), 1)
    assert table["onset"][table["status"] == "bad"].tolist() == [6, 7, 16, 17]


def test_a_reference_channel_that_was_flat_in_training_is_no_fault(epochs, raw):
    model = dfc.make("ts-lr").fit(epochs.set_eeg_reference(["Pz"]))
    assert set(dfc.predict_windows(model, raw.set_eeg_reference(["Pz"]), 2)["status"]) == {"ok"}


def test_memory_does_not_grow_with_the_recording(model, tmp_path, monkeypatch):
    monkeypatch.setattr(continuous, "_BLOCK", 2**16)
    peaks = []
    for minutes in (2, 20):
        data = 1e-5 * np.random.default_rng(0).standard_normal((6, minutes * 60 * 128))
        path = tmp_path / f"{minutes}_raw.fif"
        mne.io.RawArray(data, mne.create_info(NAMES, 128, "eeg")).save(path)
        raw = mne.io.read_raw(path)
        tracemalloc.start()
        dfc.predict_windows(model, raw, 2)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + data.nbytes / 4


def test_the_manuals_acquisition_loop_ends_on_the_last_window(model, raw):
    page = (Path(__file__).parents[2] / "doc" / "online.rst").read_text("utf-8")
    code = textwrap.dedent(re.search(r"   info, length.*?iloc\[0\]", page, re.DOTALL)[0])
    data = raw.get_data()[:, :400]
    names = {"np": np, "mne": mne, "dfc": dfc, "model": model, "chunks": np.split(data, 4, axis=1)}
    exec(code, names)
    wanted = model.predict_proba(data[None, :, -model.layout_.n_times :])[0]
    np.testing.assert_allclose(names["decision"][COLUMNS].to_numpy(float), wanted)


def test_bad_input_names_the_remedy(model, raw, epochs):
    with pytest.raises(NotFittedError):
        dfc.predict_windows(dfc.make("ts-lr"), raw)
    with pytest.raises(TypeError, match="predict_proba"):
        dfc.predict_windows(model, epochs)
    with pytest.raises(ValueError, match="at least one sample"):
        dfc.predict_windows(model, raw, 0)
    with pytest.raises(ValueError, match="Resample"):
        dfc.predict_windows(model, raw.copy().resample(100))
    with pytest.raises(ValueError, match="less than the model's window"):
        dfc.predict_windows(model, raw.copy().crop(0, 1))
    with pytest.raises(ValueError, match="C3"):
        dfc.predict_windows(model, raw.drop_channels("C3"))


@pytest.mark.usefixtures("shared_data")
def test_a_real_run_is_followed_and_only_its_padding_is_marked():
    model = dfc.make("ts-lr", picks="sensorimotor").fit(plain_epochs(7, (4, 8), 0.5, 2.5))
    raw = mne.io.read_raw_edf(edf_path(7, 12))
    with pytest.warns(UserWarning, match="flat"):
        table = dfc.predict_windows(model, raw)
    assert table["onset"][table["status"] != "ok"].min() > raw.times[-1] - 3
    cues = raw.annotations[raw.annotations.description != "T0"]
    said = table["predicted"].iloc[np.searchsorted(table["onset"], cues.onset + 0.5)]
    assert np.mean((said == "left_hand") == (cues.description == "T1")) > 0.85
