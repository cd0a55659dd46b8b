import mne
import numpy as np
import pytest

import mne_deepfc as dfc
from mne_deepfc.datasets import simulate_optical_raw
from mne_deepfc.datasets.simulated.optical import LATENCY, SFREQ, SITES

PHASE, AC, DC = "fnirs_fd_phase", "fnirs_fd_ac_amplitude", "fnirs_cw_amplitude"


def places(raw):
    return np.array([channel["loc"][:9] for channel in raw.info["chs"]])


def test_it_looks_like_an_instruments_file():
    raw = simulate_optical_raw(42)
    assert (raw.info["sfreq"], len(raw.ch_names)) == (39.0625, 3 * 256)
    assert raw.ch_names[:4] == ["S1_D1 DC", "S1_D1 AC", "S1_D1 Ph", "S2_D1 DC"]
    assert raw.annotations.count() == {
        "left_hand": 21,
        "right_hand": 21,
        "BAD boundary": 1,
        "EDGE boundary": 1,
    }
    phase, light = raw.get_data(PHASE), raw.get_data(AC).mean(axis=1)
    assert 0 <= phase.min() < phase.max() <= 2 * np.pi
    assert (np.abs(np.diff(phase[light > 100])) > 6).any()
    distance = mne.preprocessing.nirs.source_detector_distances(raw.info)[::3]
    assert light[distance < 0.03].min() > 100 > light[distance > 0.09].max()


def test_montages_subjects_and_seeds():
    first, again, *others = (
        simulate_optical_raw(2, max_distance=0.055, **options)
        for options in ({}, {}, {"montage": "D"}, {"subject": 2}, {"random_state": 1})
    )
    np.testing.assert_array_equal(first.get_data(), again.get_data())
    for other in others:
        assert other.ch_names == first.ch_names
        assert not np.allclose(places(other), places(first))


@pytest.fixture(scope="module")
def parts():
    """The noise of a recording, and what each of the other parts adds to it."""
    off = {"response": 0, "pulse": 0, "drift": 0, "wrapped": False, "max_distance": 0.055}
    raw = simulate_optical_raw(40, **off)
    added = {
        name: simulate_optical_raw(40, **off | {name: 1}).get_data() - raw.get_data()
        for name in ("response", "drift")
    }
    return raw, added


def test_the_response_is_weak_and_opposite_to_the_hand(parts):
    raw, added = parts
    response = added["response"][2::3]
    assert (response.std(axis=1) < 0.3 * raw.get_data(PHASE).std(axis=1)).all()
    for hand, side in (("left_hand", 1), ("right_hand", -1)):
        onsets = raw.annotations.onset[raw.annotations.description == hand]
        mean = np.mean([response[:, i : i + 28] for i in np.round(onsets * SFREQ).astype(int)], 0)
        channel, sample = np.unravel_index(mean.argmax(), mean.shape)
        assert sample / SFREQ == pytest.approx(LATENCY)
        assert side * places(raw)[3 * channel, 0] > 0
        assert np.linalg.norm(places(raw)[3 * channel, :3] - SITES[hand]) < 0.02


def test_drift_hurts_intensity_most(parts):
    raw, added = parts
    ratio = added["drift"].std(axis=1) / raw.get_data().std(axis=1)
    assert np.median(ratio[0::3]) > 10 * np.median(ratio[2::3]) > 0


@pytest.mark.parametrize(
    "bad", [{"montage": "E"}, {"n_trials": 1}, {"pulse": -1}, {"max_distance": 0.001}]
)
def test_bad_arguments(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        simulate_optical_raw(**bad)


def test_optical_epochs_go_through_moabb(tmp_path):
    from moabb.evaluations import WithinSessionEvaluation

    dual = dfc.datasets.SimulatedOptical(1, 2, [PHASE, DC], n_trials=4)
    epochs, _, metadata = dual.default_paradigm().get_data(dual, return_epochs=True)
    assert (len(epochs), len(epochs.times), set(epochs.get_channel_types())) == (8, 56, {PHASE, DC})
    assert metadata["session"].nunique() == 2
    with pytest.raises(ValueError, match="channel_types"):
        dfc.datasets.SimulatedOptical(channel_types="eeg")

    dataset = dfc.datasets.SimulatedOptical(1, n_trials=80, response=3.0)
    evaluation = WithinSessionEvaluation(
        paradigm=dataset.default_paradigm(),
        datasets=[dataset],
        return_epochs=True,
        hdf5_path=str(tmp_path),
        random_state=0,
    )
    results = evaluation.process({"eros": dfc.make("eros-cnn", max_epochs=15, random_state=0)})
    assert results["score"].item() > 0.75
