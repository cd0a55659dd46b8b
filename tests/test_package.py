import re
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

import mne_deepfc as dfc

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text("utf-8")


@pytest.mark.parametrize("code", re.findall(r"```python\n(.*?)```", README, re.DOTALL), ids=len)
def test_the_readmes_examples_run(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert re.search(r"[01]\.\d", capsys.readouterr().out)


def test_the_readme_lists_every_method():
    built_in = [spec.name for spec in dfc.list_methods() if spec.package == "mne-deepfc"]
    assert [name for name in built_in if f"`{name}`" not in README] == []


def test_the_distributions_hold_the_template_and_no_test_data(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-d", tmp_path], cwd=ROOT, check=True
    )
    (wheel,), (sdist,) = tmp_path.glob("*.whl"), tmp_path.glob("*.tar.gz")
    with zipfile.ZipFile(wheel) as zipped, tarfile.open(sdist) as tarred:
        listings = zipped.namelist(), tarred.getnames()
    for names in listings:
        for wanted in ("template/estimator.py.in", "py.typed", "__init__.pyi", "LICENSE"):
            assert any(name.endswith(wanted) for name in names)
        assert not [name for name in names if "tests/" in name or name.endswith(".dfc")]
