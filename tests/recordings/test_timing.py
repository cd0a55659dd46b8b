import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from mne_deepfc.recordings.timing import AMBIGUOUS, NO_SIGNAL, marker_samples, sample_times
from tests.recordings.files import SEEDED

RATES = st.sampled_from([128.0, 250.0, 256.0, 500.0])
CLOCKS = st.sampled_from([0.0, 4321.0, 1.7e9])


@SEEDED
@given(
    rate=RATES,
    clock=CLOCKS,
    drift=st.floats(-0.004, 0.004),
    losses=st.dictionaries(st.integers(1, 18), st.integers(6, 100), max_size=6),
    wild=st.sampled_from([0.0, -3e4, 9.0, 1e12, np.nan]),
    where=st.floats(0, 1),
)
def test_every_loss_is_found_whatever_one_stamp_says(rate, clock, drift, losses, wild, where):
    kept = np.ones(int(20 * rate), bool)
    for second, count in losses.items():
        kept[int(second * rate) :][:count] = False
    numbers = np.flatnonzero(kept)
    truth = clock + numbers / (rate * (1 + drift))
    stamps, odd = truth.copy(), round(where * (len(truth) - 1))
    gaps = np.flatnonzero(np.diff(numbers) > 1) + 1
    if not len(gaps) or np.abs(gaps - odd).min() > 2:  # else either side could own the sample
        stamps[odd] += wild
    timeline = sample_times(stamps, rate)
    assert timeline.breaks.tolist() == gaps.tolist()
    assert timeline.sfreq == pytest.approx(rate * (1 + drift), rel=2e-4)
    cues = np.arange(0, len(truth), 97)
    assert np.abs(marker_samples(timeline, truth[cues]) - cues).max() <= 1


@SEEDED
@given(
    rate=RATES,
    packet=st.sampled_from([1, 8, 12, 32]),
    latency=st.floats(0, 0.01),
    one_stamp=st.booleans(),
    seed=st.integers(0, 99),
)
def test_late_packets_are_no_gaps(rate, packet, latency, one_stamp, seed):
    truth = (np.arange(30 * int(rate) // packet * packet) / rate).reshape(-1, packet)
    late = np.random.default_rng(seed).exponential(latency, (len(truth), 1))
    stamps = late + (truth[:, -1:] + 0 * truth if one_stamp else truth)
    timeline = sample_times(stamps.ravel(), rate)
    assert not len(timeline.breaks)
    assert timeline.sfreq == pytest.approx(rate, rel=2e-3)
    assert np.ptp(timeline.times - truth.ravel()) < 0.05


@SEEDED
@given(st.lists(st.floats(-1e9, 1e9) | st.just(np.nan), min_size=1, max_size=40), RATES)
@example([-2.2250738585072014e-308, 0.0], 128.0)
def test_any_stamps_give_a_timeline_or_a_refusal(stamps, rate):
    if np.isnan(stamps).all():
        with pytest.raises(ValueError, match="no sampling rate"):
            sample_times(np.array(stamps), rate)
        return
    timeline = sample_times(np.array(stamps), rate)
    assert np.isfinite(timeline.times).all()
    assert len(timeline.times) == len(stamps)
    assert timeline.sfreq > 0
    assert marker_samples(timeline, np.array([0.0, 5.0, np.nan])).max() < len(stamps)


def test_a_stall_of_seconds_that_catches_up_loses_nothing():
    truth = np.arange(6000) / 100
    stamps = truth.copy()
    stamps[2000:2300] = truth[2300]
    timeline = sample_times(stamps, 100)
    assert not len(timeline.breaks)
    np.testing.assert_allclose(timeline.times, truth, atol=0.005)


def test_a_rate_that_wanders_is_followed():
    truth = np.cumsum(0.01 + 2e-4 * np.sin(np.arange(20000) / 2000))
    np.testing.assert_allclose(sample_times(truth, 100).times, truth, atol=0.025)


def test_the_order_of_markers_settles_a_time_that_occurs_twice():
    stamps = np.r_[0:3000, 2000:5000] / 100
    timeline = sample_times(stamps, 100)
    assert (timeline.sfreq, timeline.breaks.tolist()) == (pytest.approx(100), [3000])
    found = marker_samples(timeline, np.array([5.0, 22, 28, 21, 27, 40, 99]))
    assert found.tolist() == [500, 2200, 2800, 3100, 3700, 5000, NO_SIGNAL]
    assert marker_samples(timeline, np.array([5.0, 25, 40])).tolist() == [500, AMBIGUOUS, 5000]
