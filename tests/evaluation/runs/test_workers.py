import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import mne_deepfc as dfc
from mne_deepfc.evaluation import FailedUnitsWarning
from mne_deepfc.evaluation.runs import workers
from tests.evaluation.probes import Power, assert_same_table, small

pytestmark = pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")

SCRIPT = """
import sys
import mne_deepfc as dfc
from tests.evaluation.probes import Power, small
methods = {"csp": "csp-lda", "fragile": Power(trouble="kill", fuse=sys.argv[1])}
dfc.benchmark(methods, small(3), out=sys.argv[2])
"""


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """Methods of which one kills its process once ``fuse`` exists, and their undisturbed table."""
    fuse = tmp_path_factory.mktemp("fuse") / "fuse"
    methods = {"csp": "csp-lda", "fragile": Power(trouble="kill", fuse=str(fuse))}
    return methods, fuse, dfc.benchmark(methods, small(3))


def test_a_killed_run_resumes_to_the_same_table(case, tmp_path):
    methods, fuse, undisturbed = case
    fuse.touch()
    root = Path(__file__).parents[3]
    process = subprocess.run([sys.executable, "-c", SCRIPT, fuse, tmp_path], cwd=root, timeout=600)
    assert process.returncode == -signal.SIGKILL
    resumed = dfc.benchmark(methods, small(3), out=tmp_path)
    assert resumed.attrs["reused"] == 3
    assert_same_table(resumed, undisturbed)
    assert pd.read_csv(tmp_path / "results.csv")["unit"].tolist() == undisturbed["unit"].tolist()


def test_a_local_process_that_dies_costs_only_its_unit(case):
    methods, fuse, undisturbed = case
    fuse.touch()
    with pytest.warns(FailedUnitsWarning, match="1 of 6.*fragile on subject 2.*died"):
        results = dfc.benchmark(methods, small(3), n_jobs=2)
    assert_same_table(results, undisturbed.drop(index=3).reset_index(drop=True))


def test_local_processes_share_the_cores(monkeypatch):
    monkeypatch.setattr(workers.joblib, "cpu_count", lambda: 8)
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    monkeypatch.setenv("MKL_NUM_THREADS", "1")
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    limits = workers.thread_limits(3)
    assert [limits[f"{name}_NUM_THREADS"] for name in ("OMP", "MKL", "OPENBLAS")] == ["2", "1", "2"]


def test_a_dask_cluster_survives_a_killed_worker_and_names_a_missing_plugin(case, tmp_path):
    distributed = pytest.importorskip("distributed")
    methods, fuse, undisturbed = case
    fuse.touch()
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path / "dask"),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        client.run(lambda: os.environ.update(MNE_DEEPFC_DISABLE_PLUGINS="baselines"))
        with pytest.warns(FailedUnitsWarning, match="worker lacks the plugin.*Install mne-deepfc"):
            dfc.benchmark("csp-lda", small(1))  # finds the active client
        client.run(lambda: os.environ.pop("MNE_DEEPFC_DISABLE_PLUGINS"))

        pids = set(client.run(os.getpid).values())
        results = dfc.benchmark(methods, small(3), client=cluster.scheduler_address)
        assert not fuse.exists()
        assert len(pids & set(client.run(os.getpid, on_error="ignore").values())) == 1
        assert_same_table(results, undisturbed)


def test_local_workers_leave_nothing_behind():
    script = (
        "import mne_deepfc as dfc; from tests.evaluation.probes import small;"
        "print(len(dfc.benchmark('kcs-fcnet', small(1), n_jobs=2)))"
    )
    options = {"cwd": Path(__file__).parents[3], "capture_output": True, "text": True}
    process = subprocess.run([sys.executable, "-c", script], timeout=600, check=True, **options)
    assert int(process.stdout.split()[-1]) >= 1
    assert "leaked" not in process.stderr
