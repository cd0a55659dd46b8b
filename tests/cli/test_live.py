import io
import sys

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import mne_deepfc as dfc
from mne_deepfc.cli import main
from mne_deepfc.live import AdaptiveDecoder
from tests.live.plugin import HANDS, recording, trials


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "mne_lsl", None)  # importing it fails
    recording(10, 0).save("train_raw.fif", fmt="double")
    recording(6, 1).save("test_raw.fif", fmt="double")
    dfc.save(dfc.make("csp-lda", verbose=False).fit(trials(recording(10, 0))[0]), "model.dfc")


def run(command, status=0):
    result = CliRunner().invoke(main, command.split())
    assert result.exit_code == status, result.output
    return result


def table(result):
    return pd.read_csv(io.StringIO(result.stdout))


def test_a_self_paced_decoder_is_fitted_and_replayed():
    fit = "fit-self-paced train_raw.fif --method csp-lda --events left_hand=L,right_hand=R"
    assert "false commands a minute" in run(f"{fit} --out switch.dfc").stdout
    result = run("live switch.dfc --replay test_raw.fif")
    expected = dfc.load("switch.dfc").replay(recording(6, 1))
    assert table(result).values.tolist() == expected.values.tolist()
    assert "Of 6 tasks, 100% were hit" in result.stderr
    assert "already exists" in run(f"{fit} --out switch.dfc", 1).stderr
    refusal = run("predict switch.dfc test_raw.fif", 2).stderr
    assert "mne-deepfc live switch.dfc --replay test_raw.fif" in refusal

    raw = recording(10, 0)
    raw.set_annotations(raw.annotations.set_durations(0)).save("train_raw.fif", overwrite=True)
    assert "--duration" in run(f"{fit} --out other.dfc", 1).stderr
    run(f"{fit} --duration 3 --out other.dfc")
    assert dfc.load("other.dfc").threshold_ == pytest.approx(
        dfc.load("switch.dfc").threshold_, 0.01
    )


@pytest.mark.parametrize("learn", ["labels", "signal"])
def test_a_cued_replay_is_the_loop_in_python(learn, tmp_path):
    before = (tmp_path / "model.dfc").read_bytes()
    (tmp_path / "model-adapted.dfc").write_text("someone's")
    found = table(run(f"live model.dfc --replay test_raw.fif --learn {learn}"))
    (epochs, y), decoder = trials(recording(6, 1)), AdaptiveDecoder(dfc.load("model.dfc"))
    for index, p_left in enumerate(found["p_left_hand"]):
        assert decoder.predict_proba(epochs[index])[0, 0] == pytest.approx(p_left, abs=1e-4)
        decoder.partial_fit(epochs[index], y[[index]] if learn == "labels" else None)
    assert found["command"].tolist() == found["cue"].tolist() == y.tolist()
    saved = dfc.load("model-adapted-2.dfc")
    np.testing.assert_allclose(saved.predict_proba(epochs), decoder.predict_proba(epochs))
    assert (tmp_path / "model.dfc").read_bytes() == before
    assert (tmp_path / "model-adapted.dfc").read_text() == "someone's"
    run("live model-adapted-2.dfc --replay test_raw.fif --events left_hand=?,right_hand=?")
    again = dfc.load("model-adapted-3.dfc")
    assert (again.n_trials_, again.n_labelled_) == (12, saved.n_labelled_)


def test_a_method_starts_without_a_file():
    found = table(
        run(f"live kcs-fcnet --events {','.join(HANDS)} --replay test_raw.fif --out a.dfc")
    )
    assert (found["command"] == found["cue"]).mean() > 0.8
    assert dfc.load("a.dfc").n_labelled_ == 6


def test_a_step_gives_the_probabilities_of_predict_windows(tmp_path):
    found = table(run("live model.dfc --replay test_raw.fif --step 2"))
    expected = dfc.predict_windows(dfc.load("model.dfc"), recording(6, 1), step=2)
    np.testing.assert_allclose(found["p_left_hand"], expected["p_left_hand"], atol=1e-4)
    assert found["command"].isna().all()
    assert not list(tmp_path.glob("*adapted*"))


def test_an_error_and_a_taken_name_lose_nothing(tmp_path, monkeypatch):
    learn = AdaptiveDecoder.partial_fit

    def failing(self, X, y):
        if self.n_trials_ == 3:
            (tmp_path / "out.dfc").write_text("taken meanwhile")
            raise RuntimeError("broken")
        return learn(self, X, y)

    monkeypatch.setattr(AdaptiveDecoder, "partial_fit", failing)
    assert "broken" in run("live model.dfc --replay test_raw.fif --out out.dfc", 1).stderr
    assert (tmp_path / "out.dfc").read_text() == "taken meanwhile"
    assert dfc.load("model-adapted.dfc").n_trials_ == 3


def test_what_does_not_fit_is_refused_with_a_remedy():
    recording(2, 1).apply_function(lambda x: 1e6 * x).save("micro_raw.fif")
    recording(2, 1).resample(128).save("fast_raw.fif")
    recording(2, 1).drop_channels("Cz").save("few_raw.fif")
    for options, status, remedy in [
        ("--replay micro_raw.fif", 1, "--scale 1e-06"),
        ("--replay fast_raw.fif", 1, "128 Hz"),
        ("--replay few_raw.fif", 1, "['Cz'] are missing"),
        ("--replay test_raw.fif --events T1=left_hand", 2, "none of the cues"),
        ("--replay test_raw.fif --events T1", 2, "T1=left_hand"),
        ("--replay test_raw.fif --cues markers", 2, "--cues has no use"),
        ("--replay test_raw.fif --out model.dfc --overwrite", 2, "one of the inputs"),
        ("--step 1", 1, 'pip install ".[live]"'),
    ]:
        assert remedy in run(f"live model.dfc {options}", status).stderr
    run("live model.dfc --replay micro_raw.fif --scale 1e-6")
