"""Real LSL, in a child process whose network namespace has nothing but loopback."""

import importlib.util
import json
import os
import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
import pytest

import mne_deepfc as dfc
from tests.real_data import edf_path, plain_epochs

EVENTS = {"T1": "left_hand", "T2": "right_hand"}
CONFIG = """[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
[lab]
KnownPeers = {127.0.0.1}
"""


def isolation():
    """The start of a command that runs its arguments with loopback alone."""
    check = "import socket; assert [name for _, name in socket.if_nameindex()] == ['lo']"
    for flags in ("-n", "-rn"):
        prefix = ["unshare", flags, "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
        try:
            subprocess.run([*prefix, sys.executable, "-c", check], check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            continue
        return prefix
    pytest.skip("needs a network namespace with nothing but loopback")


@pytest.fixture(scope="module")
def session(shared_data, tmp_path_factory):
    """The folder of both sessions, the run that was played, what was received, and the log."""
    if importlib.util.find_spec("mne_lsl") is None:
        pytest.skip("needs mne-lsl")
    prefix, folder = isolation(), tmp_path_factory.mktemp("lsl")
    *training, raw = (mne.io.read_raw_edf(edf_path(7, run), verbose="error") for run in (4, 8, 12))
    method = dfc.make("csp-lda", picks="sensorimotor", verbose=False)
    dfc.save(dfc.live.SelfPacedDecoder(method).fit(training, EVENTS), folder / "switch.dfc")
    method.fit(plain_epochs(7, (4, 8), 0.5, 3.5)).event_labels_ = EVENTS
    dfc.save(method, folder / "model.dfc")
    raw.save(folder / "run_raw.fif", fmt="double", verbose="error")
    (folder / "lsl_api.cfg").write_text(CONFIG)
    root = Path(dfc.__file__).parents[1]
    result = subprocess.run(
        [*prefix, sys.executable, Path(__file__).with_name("lsl_rig.py")],
        cwd=folder,
        env=os.environ | {"LSLAPICFG": str(folder / "lsl_api.cfg"), "PYTHONPATH": str(root)},
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert result.returncode == 0, result.stderr
    return folder, raw, json.loads((folder / "received.json").read_text()), result.stderr


def test_a_real_run_gives_the_commands_of_replay(session):
    folder, raw, received, _ = session
    expected = dfc.load(folder / "switch.dfc").replay(raw)
    times, commands = zip(*received["self_paced"]["commands"], strict=True)
    assert len(expected) >= 5
    assert [command for (command,) in commands] == expected["command"].tolist()
    np.testing.assert_allclose(times, expected["time"] - 1 / 160, atol=0.05)
    assert received["self_paced"]["states"] == ["left_hand", "right_hand", "idle"]
    probabilities = np.array(
        [values for _, values in received["self_paced"]["probabilities"]], float
    )
    assert len(probabilities) > 480
    np.testing.assert_allclose(probabilities.sum(axis=1), 1, atol=1e-5)


def test_cues_are_learned_across_a_restart_and_saved_on_ctrl_c(session):
    folder, _, received, log = session
    epochs = plain_epochs(7, (12,), 0.5, 3.5)[:6]
    decoder, expected = dfc.live.AdaptiveDecoder(dfc.load(folder / "model.dfc")), []
    for index, code in enumerate(epochs.events[:, 2]):
        expected.append(decoder.predict(epochs[index]).tolist())
        decoder.partial_fit(epochs[index], [EVENTS[f"T{code}"]])
    assert [command for _, command in received["cued"]] == expected
    saved = dfc.load(folder / "model-adapted.dfc")
    np.testing.assert_allclose(
        saved.predict_proba(epochs), decoder.predict_proba(epochs), atol=1e-4
    )
    assert "'amp' was lost" in log
    assert "'T0' is none of the cues" in log
