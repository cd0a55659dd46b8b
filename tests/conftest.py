"""Keep every test off the network and out of the home folder."""

import atexit
import ipaddress
import os
import shutil
import socket
import tempfile

# Set before MNE, MOABB or matplotlib is imported; child processes inherit them.
_HOME = tempfile.mkdtemp(prefix="mne-deepfc-home-")
atexit.register(shutil.rmtree, _HOME, ignore_errors=True)
os.environ.update(HOME=_HOME, USERPROFILE=_HOME, _MNE_FAKE_HOME_DIR=_HOME, MPLBACKEND="agg")
os.environ["HYPOTHESIS_STORAGE_DIRECTORY"] = os.path.join(_HOME, "hypothesis")
for _name in ("XDG_CACHE_HOME", "XDG_CONFIG_HOME", "MNE_DATA", "MNE_DEEPFC_DISABLE_PLUGINS"):
    os.environ.pop(_name, None)
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import matplotlib.pyplot as plt  # noqa: E402
import mne  # noqa: E402
import pytest  # noqa: E402

import mne_deepfc as dfc  # noqa: E402
from tests.real_data import DATA  # noqa: E402


def _is_loopback(host):
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@pytest.fixture(autouse=True)
def _isolated(monkeypatch):
    connect = socket.socket.connect

    def local_connect(self, address):
        if isinstance(address, tuple) and not _is_loopback(address[0]):
            raise OSError(f"A test tried to reach {address}.")
        return connect(self, address)

    monkeypatch.setattr(socket.socket, "connect", local_connect)
    with mne.use_log_level("warning"):
        yield
    plt.close("all")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real recordings."""
    if not DATA.is_dir():
        pytest.skip("needs the recordings in ../shared/data")
    return DATA


@pytest.fixture
def epochs():
    """Forty short trials of left and right hand, on six channels, with a strong effect."""
    names = ["FC3", "FC4", "C3", "Cz", "C4", "Pz"]
    return dfc.datasets.simulate_imagery(40, skill=1.0, ch_names=names, tmin=0.5, tmax=2.5)
