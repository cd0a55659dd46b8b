import mne
import numpy as np
import pytest

from mne_deepfc.trials import FRONTAL, SENSORIMOTOR, Channels, Layout, as_trials, plain_name
from mne_deepfc.trials.electrodes import other_signal, standard_positions


def picked(names, group="sensorimotor", montage=None):
    info = mne.create_info(list(names), 100.0, "eeg").set_montage(montage)
    channels = Channels.from_info(info)
    return list(channels.take(channels.pick(group)).names)


def noise(sfreq=128.0, n_times=64, names=("C3", "C4"), types="eeg", **more):
    data = np.random.default_rng(0).standard_normal((3, len(names), n_times))
    return mne.EpochsArray(data, mne.create_info(list(names), sfreq, types), **more)


@pytest.mark.parametrize("form", ["EEG-{}", "EEG {}-REF", "EEG_{}", "{}-A2", "EEG {}-LE", "{}.."])
def test_an_electrode_is_known_in_any_spelling(form):
    names = [form.format(name) for name in ("Fz", "C3", "FCC5h", "T3")]
    assert list(map(plain_name, names)) == ["fz", "c3", "fcc5h", "t7"]
    assert picked(names) == names[1:3]


def test_a_bipolar_pair_is_no_electrode():
    with pytest.raises(ValueError, match="10-05 names or a montage"):
        picked(["C3-P3", "EEG C4-P4", "Cz-Pz"])


def test_groups_on_caps_with_standard_names():
    names = mne.channels.make_standard_montage("biosemi64").ch_names
    assert set(picked(names)) == set(SENSORIMOTOR)
    assert set(picked(names, "frontal")) == set(FRONTAL)
    cap = ["AFF5h", "Cz", "FCC5h", "FCC3h", "CCP6h", "FTT7h", "CPP3h", "T7"]
    assert picked(cap) == ["Cz", "FCC5h", "FCC3h", "CCP6h"]


@pytest.mark.parametrize("template", ["biosemi64", "_1005"])
def test_groups_by_position_alone(template):
    names = mne.channels.make_standard_montage("biosemi64").ch_names
    places = {f"E{i}": standard_positions(template)[n.lower()] for i, n in enumerate(names)}
    montage = mne.channels.make_dig_montage(places, coord_frame="head")
    found = {names[int(name[1:])] for name in picked(places, montage=montage)}
    assert found == set(SENSORIMOTOR)


def test_c3_of_a_lettered_cap_is_not_over_the_hand_area():
    montage = mne.channels.make_standard_montage("biosemi128")
    found = picked(montage.ch_names, montage=montage)
    assert {"A1", "D19", "B22"} <= set(found)  # Cz, C3 and C4
    assert "C5" not in found
    with pytest.raises(ValueError, match="montage"):
        picked(montage.ch_names)


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("eog", "hEOG_L,VEOG,EOG-left,EEG LOC-REF,EOG:ch01"),
        ("emg", "EMG_ref,emg1,Chin 1,R_FDI"),
        ("ecg", "ECG,EEG EKG1-REF"),
        ("marker", "MARKER,Trigger,STI 014,Status,MarkerValueInt,TRIG,Event Code"),
        ("misc", "AccX,Accelerometer Y,x_dir,COUNTER,Sample Index,Right AUX,EXG1,CQ_AF3,GSR1"),
        (None, "C3,T3,EEG 001,Ch1,E12,A1,C3-P3,ECoG1,LT1,TEMP3,Iz,STN1"),
    ],
)
def test_other_signals_are_known_by_name(kind, names):
    assert {name: other_signal(name) for name in names.split(",")} == dict.fromkeys(
        names.split(","), kind
    )


def test_a_marker_among_the_default_channels_is_pointed_out():
    with pytest.warns(UserWarning, match="MARKER.*retype_channels"):
        as_trials(noise(names=["C3", "MARKER"]))


def test_source_time_courses_are_the_default_if_there_is_nothing_else():
    assert as_trials(noise(names=["M1-lh", "M1-rh"], types="misc")).data.shape[1] == 2
    assert as_trials(noise(types=["eeg", "misc"])).channels.names == ("C3",)


@pytest.mark.parametrize("n_times", [1499, 1500, 1501])
def test_rates_of_one_amplifier_are_one_rate(n_times):
    first, second = noise(499.83, 1500), noise(499.86, n_times)
    later = as_trials(second, like=Layout.of(as_trials(first)))
    assert (later.sfreq, later.n_times) == (499.83, 1500)
    np.testing.assert_array_equal(later.data[..., :1499], second.get_data()[..., :1499])
    np.testing.assert_array_equal(as_trials([first, second]).data[3:], later.data)
    with pytest.raises(ValueError, match="512 Hz"):
        as_trials([first, noise(512.0, 1500)])


def test_epochs_that_start_at_different_times_are_pointed_out():
    with pytest.warns(UserWarning, match="tmin from -0.5 to 0 s"):
        as_trials([noise(), noise(tmin=-0.5)])
