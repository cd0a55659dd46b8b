"""Run units here, in local processes, or on a Dask cluster."""

from __future__ import annotations

import copy
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, suppress
from dataclasses import replace
from importlib.metadata import distributions
from pathlib import Path
from typing import TYPE_CHECKING, Any

import joblib
from joblib.externals.loky import ProcessPoolExecutor
from joblib.externals.loky.backend.reduction import dumps
from joblib.externals.loky.process_executor import TerminatedWorkerError

from ...datasets.own import EpochsDataset
from ...registry import get_method
from .._moabb.subject_trials import Subject
from ..records import Record
from .units import Unit, failure, forget_data, run_unit
from .worker_start import start_worker

if TYPE_CHECKING:
    from distributed import Client

Outcomes = Iterator[tuple[Unit, Record | None]]
Wanted = Callable[[Unit], bool]

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


def run_here(units: list[Unit], wanted: Wanted) -> Outcomes:
    """Yield each unit with its record, or with None if it is no longer ``wanted``."""
    try:
        for unit in units:
            yield unit, run_unit(unit) if wanted(unit) else None
    finally:
        forget_data([unit.source for unit in units])


class _Parcels(Mapping[Subject, Any]):
    """The Epochs of several subjects, each unpickled from its bytes or its file when it is read."""

    def __init__(self, parcels: Mapping[Subject, bytes | Path]) -> None:
        self.parcels = parcels

    def __getitem__(self, subject: Subject) -> Any:
        parcel = self.parcels[subject]
        return pickle.loads(parcel.read_bytes() if isinstance(parcel, Path) else parcel)

    def __iter__(self) -> Iterator[Subject]:
        return iter(self.parcels)

    def __len__(self) -> int:
        return len(self.parcels)


class _Packer:
    """Packs units for workers; a cohort's Epochs are handed to ``store`` once, not per unit."""

    def __init__(self, store: Callable[[bytes, str], object]) -> None:
        self.store = store
        self.parcels: dict[str, dict[Subject, object]] = {}

    def __call__(self, unit: Unit) -> tuple[bytes, tuple[str, str, str] | None, list[object]]:
        """Return a unit as bytes, so that a worker that cannot import it still can say so."""
        spec, dataset, parcels = unit.method.spec, unit.dataset, {}
        installed = spec is not None and any(True for _ in distributions(name=spec.package))
        plugin = (spec.name, spec.package, spec.version) if spec and installed else None
        if isinstance(dataset, EpochsDataset) and len(dataset.subject_list) > 1:
            parcels = self.parcels.setdefault(unit.source, {})
            for i, subject in enumerate(dataset.subject_list):
                if subject not in parcels:
                    content = pickle.dumps(dataset.recordings[subject])
                    parcels[subject] = self.store(content, f"epochs-{unit.source}{i}")
            unit = replace(unit, dataset=copy.copy(dataset))
            unit.dataset.recordings = {}
        return bytes(dumps(unit)), plugin, list(parcels.values())


def _check_plugin(name: str, package: str, version: str) -> None:
    try:
        found = get_method(name).version
    except ValueError as error:
        raise ImportError(
            f"A worker lacks the plugin that provides {name!r}. Install {package} {version} on "
            f"every worker and restart them. There: {error}"
        ) from None
    if found != version:
        raise ImportError(f"A worker has {package} {found}. Install {version} on every worker.")


def _run_packed(
    payload: bytes, plugin: tuple[str, str, str] | None, parcels: list[bytes | Path]
) -> Record:
    try:
        if plugin is not None:
            _check_plugin(*plugin)
        try:
            unit = pickle.loads(payload)
        except (ImportError, AttributeError) as error:
            raise ImportError(
                f"A worker cannot import the method or the dataset ({error}). Install the plugin "
                "or package on every worker and restart them."
            ) from error
    except Exception as error:
        return failure(error)
    if parcels:
        unit.dataset.recordings = _Parcels(
            dict(zip(unit.dataset.subject_list, parcels, strict=True))
        )
    return run_unit(unit)


def thread_limits(n_jobs: int) -> dict[str, str]:
    """Return the environment in which ``n_jobs`` processes share the cores; lower limits stay."""
    share = max(joblib.cpu_count() // n_jobs, 1)
    asked = {name: os.environ.get(name, "") for name in _THREAD_VARIABLES}
    return {k: str(min(int(v) or share, share) if v.isdigit() else share) for k, v in asked.items()}


class _Worker:
    """One process in a pool of its own, so that a crash is the fault of one known unit."""

    def __init__(self, n_jobs: int, pack: _Packer) -> None:
        self.pack = pack
        self.environment = {**thread_limits(n_jobs), "MPLBACKEND": "agg"}
        self.pool: Any = None
        self.source = ""

    def submit(self, unit: Unit) -> Future[Record]:
        self.source = unit.source
        try:
            if self.pool is None:
                start = {"initializer": start_worker, "initargs": (os.getpid(),)}
                self.pool = ProcessPoolExecutor(1, env=self.environment, **start)
            return self.pool.submit(_run_packed, *self.pack(unit))
        except Exception as error:
            failed: Future[Record] = Future()
            failed.set_exception(error)
            return failed

    def stop(self) -> None:
        if self.pool is not None:
            self.pool.shutdown(kill_workers=True)
            self.pool = None


def _next_for(worker: _Worker, workers: list[_Worker], waiting: list[Unit]) -> Unit:
    """Take a unit whose trials this worker holds, or else one whose trials no worker does."""
    held = {other.source for other in workers}
    ranks = [(unit.source != worker.source, unit.source in held) for unit in waiting]
    return waiting.pop(ranks.index(min(ranks)))


def run_locally(units: list[Unit], wanted: Wanted, n_jobs: int) -> Outcomes:
    """Like :func:`run_here`, in ``n_jobs`` processes, as the units end."""
    folder = tempfile.TemporaryDirectory(prefix="mne-deepfc-")

    def store(content: bytes, name: str) -> Path:
        (path := Path(folder.name, name)).write_bytes(content)
        return path

    pack = _Packer(store)
    waiting, workers = list(units), [_Worker(n_jobs, pack) for _ in range(n_jobs)]
    idle = list(workers)
    running: dict[Future[Record], tuple[_Worker, Unit]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                unit = _next_for(idle[-1], workers, waiting)
                if wanted(unit):
                    worker = idle.pop()
                    running[worker.submit(unit)] = worker, unit
                else:
                    yield unit, None
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                worker, unit = running.pop(future)
                idle.append(worker)
                error = future.exception()
                if isinstance(error, TerminatedWorkerError):
                    worker.stop()
                    error = RuntimeError(
                        "The process that ran this unit died: it crashed, or was killed for want "
                        "of memory. Lower n_jobs, and run again."
                    )
                yield unit, future.result() if error is None else failure(error)
    finally:
        for worker in workers:
            worker.stop()
        folder.cleanup()


def connect(client: Client | str, stack: ExitStack) -> Client:
    """Return a Dask client from one, from a cluster or an address; ``stack`` closes a new one."""
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError(
            "A cluster needs Dask. Install mne-deepfc with its dask extra: pip install '.[dask]'."
        ) from error
    if isinstance(client, Client):
        return client
    try:
        return stack.enter_context(Client(client, set_as_default=False))
    except OSError as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {client}. Start one with 'dask scheduler', and give "
            "the address that it prints."
        ) from error


def run_on_cluster(units: list[Unit], client: Client) -> Outcomes:
    """Like :func:`run_here`, on a Dask ``client``, which repeats the unit of a lost worker."""
    from distributed import as_completed

    futures = {}
    # A task, unlike scattered data, survives the loss of its worker.
    pack = _Packer(lambda content, name: client.submit(bytes, content, key=name))
    try:
        for i, unit in enumerate(units):
            try:
                packed = pack(unit)
            except Exception as error:
                yield unit, failure(error)
                continue
            key = f"unit-{unit.source}{unit.key}"
            futures[client.submit(_run_packed, *packed, key=key, priority=-i)] = unit
        for future in as_completed(list(futures), loop=client.loop):
            try:
                record = future.result()
            except Exception as error:
                record = failure(error)
            yield futures.pop(future), record
            future.release()
    finally:
        pack.parcels.clear()
        if units and client.status == "running":
            client.cancel(list(futures))
            with suppress(OSError):
                client.run(forget_data, list({unit.source for unit in units}), on_error="ignore")
