import numpy as np
import pytest

from mne_deepfc.live import AdaptiveDecoder, SelfPacedDecoder
from mne_deepfc.live.session import Chunk, Cue, CuedRunner, SelfPacedRunner, decisions
from mne_deepfc.utils import AssumptionWarning, DataWarning
from tests.live.plugin import HANDS, NearestPower, recording, trials

RAW = recording(3, 2)
DATA, STAMPS = RAW.get_data(), 1000 + RAW.times
CUES = [Cue(1000 + note["onset"], note["description"]) for note in RAW.annotations]


@pytest.fixture(scope="module")
def model():
    return NearestPower().fit(trials(recording(10, 0))[0])


def play(runner, pieces, cues=(), max_lag=1.0):
    """Feed the samples of each piece; a cue arrives with the first piece that reaches its time."""
    found, last, cues = [], np.nan, list(cues)
    for piece in pieces:
        arrived = [cue for cue in cues if cue.stamp % 1e6 <= STAMPS[piece][-1]]
        cues = cues[len(arrived) :]
        found += decisions(runner, Chunk(DATA[:, piece], STAMPS[piece], arrived), last, max_lag)
        last = STAMPS[piece][-1]
    return found


def evenly(samples):
    return np.array_split(samples, len(samples) // 8)


def cued(model):
    return CuedRunner(AdaptiveDecoder(model), model.layout_, "nothing")


def test_trials_are_cut_as_mne_cuts_them_despite_lost_packets(model):
    found = play(cued(model), evenly(np.delete(np.arange(len(STAMPS)), range(600, 610))), CUES)
    expected = model.predict_proba(trials(RAW)[0])
    np.testing.assert_allclose([one.probabilities for one in found], expected, atol=1e-9)
    assert [one.stamp for one in found] == [cue.stamp + 3.5 for cue in CUES]


def test_a_trial_with_a_gap_gives_no_command(model):
    samples = np.delete(np.arange(len(STAMPS)), range(12 * 64, 13 * 64))
    with pytest.warns(DataWarning, match="a gap|lacks samples") as caught:
        found = play(cued(model), evenly(samples), CUES)
    assert len(caught) == 2
    assert [round(one.time, 1) for one in found] == [7.5, 21.5]


def test_cues_on_another_clock_are_placed_on_arrival(model):
    cues = [cue._replace(stamp=cue.stamp + 1e9) for cue in CUES]
    with pytest.warns(AssumptionWarning, match="another clock"):
        found = play(cued(model), evenly(np.arange(len(STAMPS))), cues)
    assert [one.command for one in found] == [cue.label for cue in CUES]


def test_a_late_decoder_gives_no_stale_command(model):
    switch = SelfPacedDecoder(NearestPower()).fit(recording(10, 0), HANDS)
    samples = np.arange(len(STAMPS))
    pieces = [*evenly(samples[:576]), samples[576:1088], *evenly(samples[1088:])]  # 9-17 s at once
    for runner in (SelfPacedRunner(switch), cued(model)):
        with pytest.warns(DataWarning, match="8.0 s late|long over"):
            found = play(runner, pieces, CUES)
        assert not [one for one in found if 9 < one.time <= 16.75]
        assert all(one.stamp == pytest.approx(1000 + one.time - 1 / 64) for one in found)
        assert CUES[2].label in [one.command for one in found if 18 < one.time < 22]
