import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import mne_deepfc as dfc
from mne_deepfc.evaluation import FailedUnitsWarning
from mne_deepfc.evaluation.runs import units, workers
from tests.evaluation.probes import NAMES, Power, assert_same_table, small

pytestmark = pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")

SCRIPT = """
import sys
import mne_deepfc as dfc
from tests.evaluation.probes import NAMES, Power, small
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

        with pytest.warns(dfc.utils.ArgumentWarning, match="cuts into"):  # from a worker
            dfc.benchmark(Power(band=(4, 20)), small(1))

        across = dfc.benchmark(Power(), cohort(), evaluation="cross-subject")
        assert client.run(lambda: len(units._kept)) == dict.fromkeys(client.run(os.getpid), 0)
    assert_same_table(across, dfc.benchmark(Power(), cohort(), evaluation="cross-subject"))


def cohort():
    return {s: dfc.datasets.simulate_imagery(20, subject=s, ch_names=NAMES) for s in (1, 2, 3)}


def test_a_cohorts_epochs_are_packed_once_for_all_units(monkeypatch, tmp_path):
    stored = []

    def store(content, name):
        stored.append(tmp_path / name)
        stored[-1].write_bytes(content)
        return stored[-1]

    def as_a_worker(units, wanted):
        pack = workers._Packer(store)
        for unit in units:
            packed = pack(unit)
            assert len(packed[0]) < 20_000
            yield unit, workers._run_packed(*packed)

    expected = dfc.benchmark(Power(), cohort(), evaluation="cross-subject")
    monkeypatch.setattr(workers, "run_here", as_a_worker)
    assert_same_table(dfc.benchmark(Power(), cohort(), evaluation="cross-subject"), expected)
    assert len(stored) == 3
    units.forget_data(list(units._kept))


def test_local_workers_leave_nothing_behind():
    script = (
        "import mne_deepfc as dfc; from tests.evaluation.probes import small;"
        "print(len(dfc.benchmark('kcs-fcnet', small(1), n_jobs=2)))"
    )
    options = {"cwd": Path(__file__).parents[3], "capture_output": True, "text": True}
    process = subprocess.run([sys.executable, "-c", script], timeout=600, check=True, **options)
    assert int(process.stdout.split()[-1]) >= 1
    assert "leaked" not in process.stderr
