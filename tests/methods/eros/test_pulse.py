import mne
import numpy as np
import pytest
from scipy import signal

from mne_deepfc.methods.eros.pulse import correct_pulse
from mne_deepfc.methods.eros.recording import DC, SkippedStepWarning
from tests.methods.eros.measures import SFREQ, pulse_removed, raw_of

TIMES = np.arange(3000) / SFREQ


@pytest.mark.parametrize(("subject", "montage"), [(1, "A"), (2, "B"), (3, "D")])
def test_nine_tenths_of_the_cardiac_power_go(subject, montage):
    assert min(pulse_removed(subject=subject, montage=montage).values()) > 0.9


@pytest.mark.parametrize("rate", [0.75, 1.1, 2.2])
def test_another_wave_goes_and_a_signal_in_its_band_stays(rate):
    rng = np.random.default_rng(0)
    beats = np.cumsum(rate * (1 + 0.08 * np.sin(0.2 * TIMES))) / SFREQ
    pulse = rng.uniform(1, 2, (8, 1)) * signal.sawtooth(2 * np.pi * beats, 0.25)
    rest = 0.1 * rng.standard_normal((8, len(TIMES))) + 0.05 * TIMES + 30
    rest[0] += 0.3 * np.sin(2 * np.pi * 1.55 * rate * TIMES)
    left = correct_pulse(raw_of(rest + pulse, DC)).get_data() - rest
    assert (left.var(axis=1) < 0.02 * pulse.var(axis=1)).all()


@pytest.mark.parametrize(
    ("scale", "n_times", "reason"),
    [(1, 3000, "no cardiac peak"), (0, 3000, "no cardiac peak"), (1, 300, "at least 10 s")],
)
def test_without_a_pulse_nothing_changes(scale, n_times, reason):
    raw = raw_of(scale * np.random.default_rng(0).standard_normal((8, n_times)), DC)
    with pytest.warns(SkippedStepWarning, match=reason):
        np.testing.assert_array_equal(correct_pulse(raw).get_data(), raw.get_data())


def test_bad_arguments():
    with pytest.raises(ValueError, match="beats per minute"):
        correct_pulse(raw_of(TIMES, DC), heart_rate=(0.7, 2.5))
    with pytest.raises(ValueError, match="n_harmonics"):
        correct_pulse(raw_of(TIMES, DC), n_harmonics=0)


def test_a_bad_span_stays_out_of_the_fit():
    rng = np.random.default_rng(0)
    pulse = rng.uniform(1, 2, (8, 1)) * signal.sawtooth(2 * np.pi * 1.1 * TIMES, 0.25)
    rest = 0.1 * rng.standard_normal((8, len(TIMES)))
    rest[:, (TIMES > 30) & (TIMES < 33)] *= 3000
    raw = raw_of(rest + pulse, DC).set_annotations(mne.Annotations(29.9, 3.2, "BAD_motion"))
    left = (correct_pulse(raw).get_data() - rest)[:, (TIMES < 28) | (TIMES > 35)]
    assert (left.var(axis=1) < 0.02 * pulse.var(axis=1)).all()
