import mne
import numpy as np
import pytest

from mne_deepfc.recordings import retype_channels
from tests.real_data import edf_path
from tests.recordings.files import SFREQ, codes, noise, quietly, trials

HISS = np.random.default_rng(1).standard_normal(len(codes()))
SIGNALS = {
    "pulses": codes(),
    "pulses in microvolts": 1e-6 * codes(),
    "held codes": np.maximum.accumulate(codes(range(1, 7))),
    "counter": 1e-6 * (np.arange(len(HISS)) % 256),
    "pulses on an analogue input": 1e-3 * codes() + 2e-6 * HISS,
    "filtered pulses in microvolts": mne.filter.filter_data(
        1e-4 * codes(), SFREQ, 8, 30, method="iir", verbose="error"
    ),
    "filtered pulses": mne.filter.filter_data(codes(), SFREQ, 1, 30, method="iir", verbose="error"),
}


@pytest.mark.parametrize(
    "form", [lambda raw: raw, lambda raw: trials(raw, -0.5)], ids=["raw", "epochs"]
)
@pytest.mark.parametrize("signal", SIGNALS)
def test_a_channel_is_known_by_its_content(signal, form):
    recording = form(noise(extra={"Ch5": SIGNALS[signal]}))
    with pytest.warns(UserWarning, match="Ch5"):
        assert retype_channels(recording) == {"Ch5": "misc"}
    assert recording.get_channel_types() == ["eeg"] * 4 + ["misc"]


def test_channels_are_known_by_name_and_leave_the_reference():
    raw = noise(["C3", "C4", "hEOG_L", "EMG_ref", "EKG", "AccZ"])
    raw.set_eeg_reference(projection=True, verbose="error")
    with pytest.warns(UserWarning, match=r"\['hEOG_L'\] as EOG, \['EMG_ref'\] as EMG"):
        retype_channels(raw)
    assert raw.get_channel_types() == ["eeg", "eeg", "eog", "emg", "ecg", "misc"]
    assert not raw.info["projs"]


def test_ordinary_channels_stay():
    spike = 1e-5 * HISS
    spike[500] = 1e-2
    extra = {"flat": 0 * HISS, "drifting": 1e-5 * HISS.cumsum(), "spike": spike}
    assert quietly(retype_channels, noise(extra=extra)) == {}
    assert quietly(retype_channels, noise([f"EXG Channel {i}" for i in range(4)])) == {}
    assert quietly(retype_channels, noise(["EMG1", "EMG2"])) == {}
    assert quietly(retype_channels, noise(["AMY1", *(f"ACC{i}" for i in range(8))])) == {}


def test_real_eeg_stays_even_without_its_names(shared_data):
    for path in (edf_path(1, 4), shared_data / "formats" / "test_raw.set"):
        raw = mne.io.read_raw(path, verbose="error")
        raw.rename_channels({name: f"Ch{i}" for i, name in enumerate(raw.ch_names)})
        assert quietly(retype_channels, raw) == {}
        assert not raw.preload


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_lost_samples_do_not_hide_what_a_channel_holds():
    extra = {"Ch5": codes(), "Ch6": np.arange(2700.0) % 256}
    whole, lossy = noise(extra=extra), noise(extra=extra)
    lossy[:, :3] = lossy[:, 300:312] = np.nan
    with pytest.warns(UserWarning, match="Ch5"):
        types = [retype_channels(raw) for raw in (whole, lossy)]
    assert types == [{"Ch5": "misc", "Ch6": "misc"}] * 2
