import copy

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mne_deepfc as dfc
from mne_deepfc.live import SelfPacedDecoder, score_replay
from mne_deepfc.live.evidence import Accumulator, firings, log_odds_for
from mne_deepfc.live.windows import SlidingWindows
from mne_deepfc.utils import ArgumentWarning, DataWarning, SensitivityWarning
from tests.live.plugin import HANDS, NearestPower, recording


@pytest.fixture(scope="module")
def fitted():
    return SelfPacedDecoder(NearestPower(), 2).fit([recording(10, 0), recording(10, 1)], HANDS)


@pytest.fixture
def switch(fitted):
    return copy.deepcopy(fitted)


def pushed(switch, data, cuts):
    tables = [switch.push(chunk) for chunk in np.split(data, cuts, axis=1)]
    return pd.concat([table for table in tables if len(table)], ignore_index=True)


def test_each_task_gives_its_command_once(switch):
    raw = recording(10, 2)
    score = score_replay(switch.replay(raw), raw, HANDS)
    assert (score.hit_rate, score.n_repeats) == (1, 0)
    assert score.chance_hit_rate < 0.5
    assert score.p_value == pytest.approx(3.75 / 74, abs=0.02)  # shifts within a task hit too


def test_any_chunking_a_replay_and_a_saved_decoder_agree(tmp_path):
    switch = SelfPacedDecoder("csp-lda").fit(recording(10, 0), HANDS)
    raw = recording(4, 2)
    data = raw.get_data()
    first = pushed(switch, data[:, :700], [0, 1, 2, 70, 70, 333])
    expected = switch.replay(raw.copy().reorder_channels(["C4", "C3", "Cz"]))
    loaded = dfc.load(dfc.save(switch, tmp_path / "switch.dfc"))
    for decoder in (switch, loaded):
        rest = pushed(decoder, data[:, 700:], np.arange(7, 1300, 7))
        pd.testing.assert_frame_equal(pd.concat([first, rest], ignore_index=True), expected)
    pd.testing.assert_frame_equal(switch.reset().push(data), expected)
    assert len(expected) >= 4


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.integers(1, 9), st.integers(1, 12), st.lists(st.integers(-5, 20), max_size=8))
def test_windows_lie_on_one_grid_and_never_span_a_gap(length, hop, sizes):
    windows, arrived, found = SlidingWindows(length, hop), [], []
    for size in sizes:
        if size < 0:
            windows.skip(-size)
        else:
            found += windows.push(np.arange(len(arrived), len(arrived) + size)[None])
        arrived += [size >= 0] * abs(size)
    starts = [s for s in range(0, len(arrived) - length + 1, hop) if all(arrived[s : s + length])]
    expected = [(s + length, list(range(s, s + length))) for s in starts]
    assert [(end, window[0].tolist()) for end, window in found] == expected


def test_the_accumulator_is_the_forward_algorithm():
    transitions = np.array([[0.9, 0, 0.1], [0, 0.9, 0.1], [0.05, 0.05, 0.9]])
    accumulator, belief = Accumulator(2, 0.1, 0.25), np.array([0, 0, 1.0])
    for probabilities in np.random.default_rng(0).dirichlet([1, 1, 1], 20):
        belief = transitions.T @ belief * probabilities**0.25
        belief /= belief.sum()
        np.testing.assert_allclose(accumulator.update("ok", probabilities), belief)
    np.testing.assert_allclose(accumulator.update("flat", np.array([1.0, 0, 0])), belief)
    assert accumulator.update("nonfinite", probabilities).tolist() == [0, 0, 1]


def test_a_second_command_needs_a_release_and_the_refractory_period():
    command = np.array([0.9, 0.6, 0.9, 0.4, 0.9, 0.4, 0.9, 0.9, 0.9])
    beliefs, times = np.column_stack([command, 1 - command]), np.arange(9.0)
    assert times[firings(times, beliefs, np.array([0.8]), 3)[:, 0]].tolist() == [0, 4, 7]


@pytest.mark.parametrize("n_accepted", [0.1, 2, 5.5])
def test_the_threshold_gives_the_accepted_number_of_a_poisson_process(n_accepted):
    """Here 50·exp(−t) false commands are expected above t."""
    rng, grid = np.random.default_rng(0), np.linspace(15, 0, 1000)
    expected = []
    for _ in range(1500):
        peaks = rng.exponential(size=rng.poisson(50))
        n_false = (peaks > grid[:, None]).sum(axis=1)
        expected.append(50 * np.exp(-log_odds_for(n_accepted, grid, n_false)))
    assert np.mean(expected) == pytest.approx(n_accepted, rel=0.15)


def test_new_idle_time_gives_the_rate_that_was_asked_for():
    rest = recording(1, 5, effect=1, pause=200).set_annotations(None)
    switch = SelfPacedDecoder(NearestPower(), 4, step=0.5)
    switch.fit([recording(10, 0, effect=0.85), rest], HANDS)
    new = recording(1, 6, effect=1, pause=200).set_annotations(None)
    score = score_replay(switch.replay(new), new, HANDS, n_permutations=1)
    low, high = switch.false_interval_
    assert 2.4 < low < score.false_per_minute < high < 6
    assert np.isnan(score.hit_rate)


@pytest.mark.parametrize("fault", ["nan", "flat", "artefact", "annotated"])
def test_a_spoilt_task_gives_no_command(switch, fault):
    raw = recording(3, 2)
    times = switch.replay(raw).time
    assert times.between(11, 15).any()
    span = slice(11 * 64, 15 * 64)
    if fault == "annotated":
        raw.annotations.append(11, 4, "BAD_move")
    else:
        raw[1, span] = raw.get_data()[1, span] * {"nan": np.nan, "flat": 0, "artefact": 30}[fault]
    spoilt = switch.replay(raw).time
    assert not spoilt.between(11, 15.5).any()
    assert spoilt.between(18, 22).any()


def test_skipped_samples_count_as_time_and_reset_the_evidence(switch):
    data = recording(3, 2).get_data()
    holed = data.copy()
    holed[:, 750:760] = np.nan
    expected = copy.deepcopy(switch).push(holed)
    found = pd.concat([switch.push(data[:, :750]), switch.skip(10).push(data[:, 760:])])
    assert found.values.tolist() == expected.values.tolist()


def test_another_unit_is_not_met_with_silence(switch):
    with pytest.warns(DataWarning, match="unit of fit"):
        assert switch.push(1e6 * recording(2, 2).get_data()).empty


def test_push_takes_the_recordings_channels_of_which_the_model_picks_some():
    raw = recording(10, 0)
    switch = SelfPacedDecoder(NearestPower(picks=[2, 0])).fit(raw, HANDS)
    data = raw.get_data(stop=1000)
    assert switch.push(data).equals(switch.reset().push(data[[2, 0]]))
    with pytest.raises(ValueError, match="Transpose"):
        switch.push(data.T)


def test_a_rate_that_the_idle_time_cannot_measure_is_named():
    with pytest.warns(SensitivityWarning, match="at least 10 minutes"):
        SelfPacedDecoder(NearestPower(), 0.1).fit(recording(10, 0), HANDS)


def test_what_cannot_be_fitted_is_refused(switch):
    raw = recording(10, 0)
    instant = raw.copy().set_annotations(raw.annotations.copy().set_durations(0))
    for data, events, error, cause in [
        (raw, ["left_hand", "T2"], ValueError, r"no task for \['T2'\]"),
        (instant, HANDS, ValueError, "no duration"),
        (recording(2, 0), HANDS, ValueError, "too few clean windows"),
        (mne.make_fixed_length_epochs(raw), HANDS, TypeError, "continuous"),
        ([raw, raw.copy().resample(32)], HANDS, ValueError, "32 Hz"),
    ]:
        with pytest.raises(error, match=cause):
            switch.fit(data, events)
    assert len(switch.replay(recording(2, 2))) >= 2
    with pytest.raises(ValueError, match="false_per_minute must be a number above 0"):
        SelfPacedDecoder("ts-lr", 0).fit(raw, HANDS)
    with pytest.raises(TypeError, match="classifier"):
        SelfPacedDecoder("dnr").fit(raw, HANDS)


def test_the_scores_of_a_known_table():
    raw = mne.io.RawArray(np.zeros((1, 7000)), mne.create_info(1, 100.0, "eeg"), verbose="error")
    notes = mne.Annotations([20, 30, 40, 50, 60], 4, ["a", "b", "a", "b", "BAD"])
    raw.set_annotations(notes).crop(10)
    rows = [(10.1, "a"), (11, "a"), (12, "b"), (21, "a"), (33, "a"), (45, "b"), (45.1, "b")]
    score = score_replay(pd.DataFrame(rows, columns=["time", "command"]), raw, ["a", "b"])
    counts = ["n_tasks", "hit_rate", "wrong_rate", "n_repeats", "n_false", "latency"]
    assert score[counts].tolist() == [4, 0.75, 0.25, 1, 2, 3]
    assert score.false_per_minute == pytest.approx(2 / (60 - 4 * 4.75 - 4) * 60, rel=0.01)
    assert score.bits_per_minute == pytest.approx(4 * 0.18872, rel=1e-3)


def test_the_plots_show_the_replay(switch):
    raw = recording(4, 2)
    commands = switch.replay(raw)
    (axes,) = dfc.live.plot_timeline(switch, raw, show=False).axes
    marked = np.concatenate([points.get_offsets()[:, 0] for points in axes.collections])
    assert sorted(marked) == commands.time.tolist()
    score = score_replay(commands, raw, HANDS)
    (axes,) = dfc.live.plot_tradeoff(switch, raw, show=False).axes
    assert axes.lines[1].get_xydata().tolist() == [[score.false_per_minute, score.hit_rate]]


def test_what_is_no_chunk_gets_its_own_remedy(switch):
    raw = recording(2, 2)
    with pytest.raises(TypeError, match="use replay"):
        switch.push(raw)
    with pytest.raises(ValueError, match="single sample"):
        switch.push(raw.get_data()[:, 0])


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_infinite_samples_count_as_missing(switch):
    data = recording(4, 2).get_data()
    data[0, 320:400] = np.nan
    expected = switch.push(data)
    data[0, 320:400] = np.inf
    pd.testing.assert_frame_equal(switch.reset().push(data), expected)


def test_a_replay_that_is_scored_on_absent_events_warns(switch):
    raw = recording(4, 2)
    misspelt = {"T8": "left_hand", "T9": "right_hand"}
    with pytest.warns(ArgumentWarning, match="none of the events"):
        assert score_replay(switch.replay(raw), raw, misspelt).n_tasks == 0


def test_rest_that_is_named_as_a_task_is_explained():
    raw = recording(10, 0)
    raw.annotations.append(0, raw.times[-1], "T0")
    with pytest.raises(ValueError, match="marks rest, leave it out"):
        SelfPacedDecoder(NearestPower()).fit(raw, ["T0"])
