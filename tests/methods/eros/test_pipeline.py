"""From Raw to score and attribution, on simulated and real recordings."""

import mne
import numpy as np
import pytest

import mne_deepfc as dfc
from mne_deepfc.datasets.simulated.optical import LATENCY, SITES
from mne_deepfc.methods.eros.pipeline import preprocess
from mne_deepfc.methods.eros.recording import DC, PHASE
from mne_deepfc.methods.eros.scores import summarize
from mne_deepfc.methods.eros.voxels import voxel_quality
from tests.methods.eros.measures import peak_of


def decode(response):
    epochs = preprocess(dfc.datasets.simulate_optical_raw(response=response), picks=PHASE)
    assert epochs.get_data().shape == (240, 84, 56)
    model, test = dfc.make("eros-cnn", random_state=0).fit(epochs[:160]), epochs[160:]
    return model, test, summarize(test.events[:, 2] - 1, [model.predict_proba(test)])


def test_the_response_is_decoded_and_found():
    model, test, scores = decode(1.0)
    assert scores["accuracy_low"] > 0.7
    assert scores["auroc_low"] > 0.8
    place, time = peak_of(model.attribute(test))
    assert any(np.allclose(place, site[:2]) for site in SITES.values())
    assert time == pytest.approx(LATENCY)


def test_without_a_response_the_score_is_chance():
    scores = decode(0.0)[2]
    assert scores["accuracy_low"] < 0.5 < scores["accuracy_high"]
    assert scores["auroc_low"] < 0.5 < scores["auroc_high"]


def test_montages_give_epochs_that_join_and_save(tmp_path):
    raws = {name: dfc.datasets.simulate_optical_raw(6, montage=name) for name in "AD"}
    before = raws["A"].get_data()
    parts = [preprocess(raw, montage_name=name) for name, raw in raws.items()]
    mne.concatenate_epochs(parts, verbose="error").save(tmp_path / "all-epo.fif", verbose="error")
    joined = mne.read_epochs(tmp_path / "all-epo.fif")
    assert joined.get_channel_types() == [PHASE] * 84 + [DC] * 84
    assert joined.metadata["montage"].tolist() == ["A"] * 6 + ["D"] * 6
    np.testing.assert_array_equal(raws["A"].get_data(), before)
    same = preprocess(raws["A"], modulation_frequency=[110e6] * 256)
    np.testing.assert_allclose(same.get_data(), parts[0].get_data())
    with pytest.raises(ValueError, match="selects no good channel"):
        preprocess(raws["A"], picks="hbo")


def run(raw, **options):
    """Return the epochs, and all that the user was told."""
    with pytest.warns(UserWarning, match="Skipped|flat probe") as caught:
        epochs = preprocess(raw, **options)
    assert np.abs(epochs.get_data()).max() == 1
    return epochs, " ".join(str(warning.message) for warning in caught)


@pytest.mark.filterwarnings("ignore:Skipped")
def test_boxy_with_triggers_and_no_light(shared_data):
    raw = mne.io.read_raw_boxy(shared_data / "optical" / "boxy_0_84_triggers_parsed.txt")
    with pytest.raises(ValueError, match=r"8 fail max_phase_std.*8 fail min_ac"):
        preprocess(raw)
    epochs, told = run(raw, max_phase_std=None, min_ac=None)
    assert epochs.get_data().shape == (5, 16, 114)
    for missing in ("by distance", "at least 10 s", "used as they are"):
        assert missing in told


@pytest.mark.filterwarnings("ignore:Skipped")
def test_boxy_without_triggers_takes_events_and_a_montage(shared_data):
    raw = mne.io.read_raw_boxy(shared_data / "optical" / "boxy_0_40_notriggers_unparsed.txt")
    with pytest.raises(ValueError, match="no events"):
        preprocess(raw)
    places = {f"S{i + 1}": (0.02, 0.004 * i, 0.12) for i in range(10)}
    places |= {f"D{i + 1}": (0.055, 0.004 * i, 0.11) for i in range(8)}
    montage = mne.channels.make_dig_montage(places, coord_frame="head")
    epochs, told = run(raw, events=np.array([[100, 0, 1]]), positions=montage)
    assert epochs.get_data().shape == (1, 168, 90)
    assert "at least 10 s" in told
    assert "positions" not in told


def test_continuous_wave_snirf(shared_data):
    raw = mne.io.read_raw_snirf(shared_data / "optical" / "neuro_run01.snirf", verbose="error")
    epochs, told = run(raw)
    assert epochs.get_data().shape == (6, 84, 28)
    for missing in ("phase unwrapping", "phase noise", "AC amplitude", "cardiac", "flat probe"):
        assert missing in told
    assert voxel_quality(raw)["viable_voxels"]["left"] > 0
    assert np.isfinite(dfc.make("eros-cnn", max_epochs=2).fit(epochs).predict_proba(epochs)).all()
