import os
import subprocess
import sys

import pandas as pd
import pytest
from click.testing import CliRunner

import mne_deepfc as dfc
from mne_deepfc.cli import main


def test_a_generated_plugin_installs_conforms_and_is_benchmarked(tmp_path, epochs):
    def run(*arguments):
        environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
        command = [sys.executable, "-m", *arguments]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run("mne_deepfc", "new-plugin", "my-net")
    assert len((tmp_path / "my-net/deepfc_my_net/estimator.py").read_text().splitlines()) <= 25
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"]
    run("pip", "install", *offline, "--target", "site", "./my-net")
    assert "deepfc-my-net" in run("mne_deepfc", "list")
    assert "43 passed, 4 skipped" in run("mne_deepfc", "check-plugin", "my-net")
    assert "1 passed" in run("pytest", "my-net", "-k", "planted_effect")
    run("mne_deepfc", "benchmark", "--methods", "my-net", "--subjects", "1", "--out", "out")
    results = pd.read_csv(tmp_path / "out" / "results.csv")
    assert set(results["pipeline"]) == {"my-net"}
    assert results["score"].mean() > 0.6
    network = tmp_path / "site/deepfc_my_net/network.py"
    network.write_text(network.read_text() + "\nEDITED = True\n")
    run("mne_deepfc", "benchmark", "--methods", "my-net", "--subjects", "1", "--out", "out")
    assert pd.read_csv(tmp_path / "out" / "results.csv")["pipeline"].nunique() == 2

    epochs.save(tmp_path / "own-epo.fif")
    run("mne_deepfc", "fit", "own-epo.fif", "--method", "my-net", "--out", "model.dfc")
    with pytest.raises(ValueError, match=r"needs the plugin deepfc-my-net.*'my-net'"):
        dfc.load(tmp_path / "model.dfc")


@pytest.mark.parametrize(
    ("name", "cause"), [("../up", "cannot name"), ("ts-lr", "already has"), ("used", "exists")]
)
def test_new_plugin_overwrites_nothing(tmp_path, monkeypatch, name, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "used").mkdir()
    (tmp_path / "used" / "README.md").write_text("mine")
    result = CliRunner().invoke(main, ["new-plugin", name])
    assert result.exit_code == 1
    assert cause in result.stderr
    assert [path.read_text() for path in tmp_path.rglob("*.*")] == ["mine"]


def test_check_plugin_fails_with_the_fix():
    with dfc.testing.temporary_plugin(dfc.MethodSpec("terse", dfc.KCSFCNetClassifier)):
        result = CliRunner().invoke(main, ["check-plugin", "terse", "--check", "spec"])
    assert result.exit_code == 1
    assert "failed  spec: The spec has no summary. Fix: Give the spec a summary" in result.stdout


def test_the_list_says_when_a_default_is_not_the_papers():
    lines = CliRunner().invoke(main, ["list"]).stdout.splitlines()
    marked = {line.split()[0] for line in lines if "the default is not the paper's" in line}
    assert {"tekte-net", "eros-cnn", "dnr"} <= marked
    assert not {"ts-lr", "te-kappa"} & marked
    page = CliRunner().invoke(main, ["list", "tekte-net"]).stdout
    assert "Not the paper's classifier. Its filters are symmetric" in page
    spec = dfc.get_method("tekte-net")
    assert spec.departure_of() == spec.departure
    assert spec.departure_of("published") == spec.departure_of("published-graphs") == ""
