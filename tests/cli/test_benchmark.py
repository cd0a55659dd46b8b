import subprocess
import sys

import pandas as pd
import pytest
from click.testing import CliRunner

import mne_deepfc as dfc
from mne_deepfc.cli.benchmark import command

SMALL = "SimulatedMotorImagery:n_sessions=1:n_trials=20:ch_names=['C3','C4','Fp1']"


def run(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


def test_the_default_data_is_said_to_be_simulated_and_three_methods_run():
    result = run("--subjects", "1", "--channels", "C3,C4", "--n-splits", 2)
    assert result.exit_code == 0
    assert "The data is simulated" in result.stdout
    assert "LeftRightImagery, 2 channels: C3, C4\n  8-32 Hz for kcs-fcnet, ts-lr" in result.stdout
    names = [line.split()[0] for line in result.stdout.splitlines()[-3:]]
    assert names == ["kcs-fcnet", "ts-lr", "csp-lda"]


def test_a_failure_is_listed_and_sets_the_exit_status(tmp_path):
    methods = "csp-lda:band=(8,13),ts-lr:C=-1"
    options = ["--subjects", "1-2,4", "--channels", "sensorimotor", "--out", tmp_path]
    result = run("--dataset", SMALL, "--methods", methods, *options)
    assert result.exit_code == 1
    assert "subject 1, 2, 4: ValueError: C must be a number above 0" in result.stderr
    stored = pd.read_csv(tmp_path / "results.csv")
    assert stored[["subject", "channels"]].to_numpy().tolist() == [[1, 2], [2, 2], [4, 2]]
    assert f"csp-lda:band=(8,13)  {stored['score'].mean():.3f}" in result.stdout


@pytest.mark.parametrize(
    ("options", "title", "sizes"),
    [
        (["--learning-curve", "2,4", "--n-splits", 2], "trials per class", ["2", "4"]),
        (["--calibration-size", "0,.2", "--evaluation", "cross-subject"], "share", ["0", "0.2"]),
    ],
)
def test_a_curve_is_printed_size_by_size(options, title, sizes):
    result = run("--dataset", SMALL, "--subjects", "1,2", "--methods", "ts-lr", *options)
    header, *rows = result.stdout.splitlines()[-3:]
    assert title in header
    assert [row.split()[1] for row in rows] == sizes


def test_accuracy_is_printed_under_its_chance_level(tmp_path):
    epochs = dfc.datasets.simulate_imagery(20, skill=0, ch_names=["C3", "C4"])
    epochs.events[:, 2] = [1, 1, 1, 2, 3] * 4
    epochs.event_id = {"rest": 1, "feet": 2, "tongue": 3}
    epochs.save(tmp_path / "sub-01-epo.fif")
    result = run("--epochs", tmp_path, "--methods", "ts-lr", "--n-splits", 2)
    assert "accuracy (chance is 0.600, the share of the largest class)" in result.stdout


def test_a_folder_of_continuous_files_is_benchmarked(tmp_path):
    for subject in (1, 2):
        options = {"skill": 1.0, "subject": subject, "ch_names": ["C3", "C4"]}
        raw = dfc.datasets.simulate_imagery_raw(12, **options)
        raw.annotations.rename({"left_hand": "10", "right_hand": "12"})
        raw.crop(0, int(raw.times[-1]), include_tmax=False).export(tmp_path / f"sub-{subject}.edf")
    reading = ["--recordings", tmp_path, "--events", "10,12", "--interval", 0, 3]
    result = run(*reading, "--methods", "ts-lr", "--n-splits", 2)
    assert "MotorImagery, 2 channels" in result.stdout  # the codes are not taken for SSVEP
    name, score, *_, subjects, _ = result.stdout.splitlines()[-1].split()
    assert (name, float(score) > 0.8, subjects) == ("ts-lr", True, "2")


def test_own_epochs_with_an_audit(tmp_path):
    epochs = dfc.datasets.simulate_imagery(20, skill=0, ch_names=["C3", "C4"])
    epochs.save(tmp_path / "sub-a-epo.fif")
    result = run("--epochs", tmp_path, "--methods", "csp-lda", "--audit", "--n-splits", 2)
    assert "simulated" not in result.stdout
    assert "subject a, session 0: The cross-validated ROC-AUC" in result.stdout
    assert "The pre-cue check was not run" in result.stdout


def test_skill_prints_its_summary_and_warns_of_few_subjects(tmp_path):
    options = ["--subjects", "1-5", "--methods", "dnr:max_epochs=3", "--out", tmp_path]
    options.append("--rest=-1,0")
    with pytest.warns(UserWarning, match="5 subjects are too few"):
        result = run("--evaluation", "skill", "--dataset", SMALL, *options)
    assert result.exit_code == 0
    assert '"rest": [\n    -1.0,' in next(tmp_path.glob("runs/*.json")).read_text()
    assert "predict-the-mean" in result.stdout
    summary = dfc.evaluation.skill_summary(pd.read_csv(tmp_path / "results.csv"))
    assert f"{summary['r2'][0]:.3f}" in result.stdout
    assert "Predicted against true" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--subjects", "5-1"], "not a range"),
        (["--bids", "."], "--interval"),
        (["--task", "a"], "--bids"),
        (["--learning-curve", "5,many"], "such as 5,10,20"),
    ],
)
def test_bad_options(arguments, message):
    result = run(*arguments)
    assert result.exit_code == 2
    assert message in result.stderr


def test_importing_the_command_is_light():
    code = "import sys, mne_deepfc.cli.benchmark; assert not {'mne', 'numpy'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
