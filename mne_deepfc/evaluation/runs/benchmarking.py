"""A benchmark from start to end."""

import platform
import sys
import uuid
import warnings
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from numbers import Integral
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

from ...estimators.files import write_atomically
from ...estimators.runtime import draw_seed, progress
from ..datasets import as_datasets
from ..identity import digest
from ..pipelines import as_methods, check_whole
from ..report import tables
from ..report.page import render
from . import workers
from .folder import Folder
from .planning import Options, evaluation_name, plan
from .units import Record, Unit

_PACKAGES = ("mne-deepfc", "moabb", "mne", "numpy", "scipy", "pandas", "scikit-learn", "pyriemann")
_PACKAGES += ("torch", "skorch", "braindecode", "optuna")  # type: ignore[assignment]


class FailedUnitsWarning(UserWarning):
    """Some units of a benchmark failed, and have no row in its results."""


def benchmark(
    methods: Any,
    datasets: Any,
    paradigm: Any = None,
    evaluation: Any = "within-session",
    subjects: Any = None,
    out: str | Path | None = None,
    n_jobs: int = 1,
    random_state: Any = 42,
    *,
    channels: Any = None,
    n_splits: int | None = None,
    tune: int | None = None,
    audit: bool = False,
    n_permutations: int = 39,
    data_dir: str | Path | None = None,
    client: Any = None,
) -> pd.DataFrame:
    """Score methods with MOABB's evaluations, in units that are stored as they end.

    Parameters
    ----------
    methods : str | estimator | list | dict
        As in :func:`~mne_deepfc.moabb_pipelines`. Estimators that are not built on this package
        get MOABB's arrays, the others Epochs.
    datasets : str | dataset | list | dict of mne.Epochs
        MOABB datasets or the names of their classes, with options as in
        ``"PhysionetMI:imagined=False:executed=True"``; or Epochs by subject.
    paradigm : str | paradigm | None, default None
        Likewise. None takes ``LeftRightImagery`` where a dataset has both hands, or else the
        paradigm of its kind with all its classes.
    evaluation : "within-session" | "cross-session" | "cross-subject" | "skill"
        The default is "within-session". "skill" is for regressors.
    subjects : list | None, default None
        None takes all.
    out : path-like | None, default None
        The folder for results and report. Units that it holds are not run again. None keeps
        nothing.
    n_jobs : int, default 1
        Local processes, which share the cores; -1 takes one a core.
    random_state : int | None, default 42
        The seed of the folds, and of every estimator that has none. None draws one.
    channels : "sensorimotor" | "frontal" | list of str | None, default None
        The channels to use; a group takes those that the dataset has. None takes all EEG.
    n_splits : int | None, default None
        The number of folds. None is 5 within a session, and one a subject across subjects.
    tune : int | None, default None
        Search this many configurations of each method inside each training fold.
    audit : bool, default False
        Also run :func:`~mne_deepfc.audit` on each session.
    n_permutations : int, default 39
        For the audit's p-values.
    data_dir : path-like | None, default None
        The folder that holds MOABB's downloads. None takes MNE's.
    client : distributed.Client | str | None, default None
        A Dask client or a scheduler's address. None uses the active client, if there is one and
        ``n_jobs`` is 1.

    Returns
    -------
    pandas.DataFrame
        This call's rows in MOABB's columns, then ``evaluation``, ``metric`` and ``unit``. A unit
        that failed has no row: a ``FailedUnitsWarning`` says so, and ``attrs["failures"]`` lists
        the causes. ``attrs["audit"]`` holds the audit's rows, ``attrs["reused"]`` the number of
        units that the folder already had.
    """
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be a number of processes, or -1 for all, not {n_jobs!r}.")
    if client is not None and n_jobs != 1:
        raise ValueError("n_jobs is for local processes. Leave it out on a Dask cluster.")
    check_whole("n_splits", n_splits, 2)
    check_whole("tune", tune, 1)
    check_whole("n_permutations", n_permutations, 19)
    if client is None and n_jobs == 1 and "distributed" in sys.modules:
        with suppress(ValueError):
            client = sys.modules["distributed"].default_client()
    if data_dir is not None:
        data_dir = Path(data_dir).expanduser().absolute()
        if client is None and not data_dir.is_dir():
            raise FileNotFoundError(f"The data folder {data_dir} does not exist. Create it first.")
    options = Options(
        run=f"{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}-{uuid.uuid4().hex[:6]}",
        evaluation=evaluation_name(evaluation),
        random_state=draw_seed(random_state),
        n_splits=n_splits and int(n_splits),
        channels=channels,
        n_permutations=int(n_permutations) if audit else None,
        data_dir=None if data_dir is None else str(data_dir),
        with_figures=out is not None,
    )
    built = as_methods(methods, tune, random_state=options.random_state)
    subjects = list(subjects) if hasattr(subjects, "__next__") else subjects
    units = {
        unit.key: unit
        for dataset in as_datasets(datasets)
        for unit in plan(built, dataset, paradigm, subjects, options)
    }
    with ExitStack() as stack:
        client = None if client is None else workers.connect(client, stack)
        folder = None if out is None else Folder(out)
        if folder is not None:
            folder.add_run(options.run, _settings(units, options, n_jobs))
            stack.callback(_publish, folder)  # also after Ctrl-C
        n_jobs = n_jobs if n_jobs > 0 else max(joblib.cpu_count() + 1 + n_jobs, 1)
        records = tables.labelled(_complete(units, folder, options.run, n_jobs, client))
    _warn(records)
    results = tables.results_table(records)
    results.attrs = {
        "failures": tables.failures_table(records).to_dict("records"),
        "audit": tables.audit_table(records).to_dict("records"),
        "reused": sum(record["run"] != options.run for record in records),
    }
    return results


def _complete(
    units: dict[str, Unit], folder: Folder | None, run: str, n_jobs: int, client: Any
) -> list[Record]:
    """Return the record of each unit, running those that the folder lacks."""
    records: dict[str, Any] = {key: folder and folder.get(key) for key in units}
    positions = {key: i for i, key in enumerate(units)}
    pending = [unit for key, unit in units.items() if records[key] is None]

    def wanted(unit: Unit) -> bool:  # another run may have done it meanwhile
        records[unit.key] = folder and folder.get(unit.key)
        return records[unit.key] is None

    if client is not None:
        outcomes: Any = workers.run_on_cluster(pending, client)
    elif n_jobs > 1:
        outcomes = workers.run_locally(pending, wanted, min(n_jobs, len(pending)))
    else:
        outcomes = workers.run_here(pending, wanted)
    with closing(outcomes), progress(None, "Benchmark", len(pending)) as bar:
        for unit, outcome in outcomes:
            if outcome is not None:
                key = unit.key
                record = {"key": key, "run": run, "position": positions[key], **outcome}
                record["identity"] = unit.identity
                records[key] = record if folder is None else folder.put(record)
            bar.update()
    return list(records.values())


def _settings(units: dict[str, Unit], options: Options, n_jobs: int) -> dict[str, Any]:
    plugins = [unit.method.spec.package for unit in units.values() if unit.method.spec]
    versions = {"python": platform.python_version()}
    for package in dict.fromkeys([*_PACKAGES, *plugins]):
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    groups: dict[str, Any] = {}
    methods = {}
    for unit in units.values():
        setting, method = unit.identity["setting"], unit.identity["method"]
        subjects = groups.setdefault(digest(setting), {**setting, "subjects": []})["subjects"]
        subjects += [s for s in map(str, unit.dataset.subject_list) if s not in subjects]
        methods[method["name"]] = method
    return {
        "versions": versions,
        "platform": platform.platform(),
        "n_jobs": int(n_jobs),
        "data_dir": options.data_dir,
        "n_permutations": options.n_permutations,
        "settings": list(groups.values()),
        "methods": list(methods.values()),
        "units": list(units),
    }


def _publish(folder: Folder) -> None:
    """Rebuild the folder's tables and report from all its units."""
    with folder.lock():
        records = tables.labelled(folder.records())
        write_atomically(folder.path / "results.csv", tables.as_csv(tables.results_table(records)))
        optional = {"failures.csv": tables.failures_table, "audit.csv": tables.audit_table}
        for name, build in optional.items():
            if len(table := build(records)) or (folder.path / name).exists():
                write_atomically(folder.path / name, tables.as_csv(table))
        try:
            write_atomically(folder.path / "report.html", render(records))
        except Exception as error:  # hours of scores are still returned
            warnings.warn(f"report.html could not be updated: {error!r}", stacklevel=1)


def _warn(records: list[Record]) -> None:
    notes = (f"{r['pipeline']}: {note}" for r in records for note in r.get("warnings", ()))
    for note in dict.fromkeys(notes):
        warnings.warn(note, stacklevel=3)
    if failed := [record for record in records if "error" in record]:
        first = failed[0]
        warnings.warn(
            f"{len(failed)} of {len(records)} units failed and have no score; "
            f"results.attrs['failures'] lists them. The first: {first['pipeline']} on subject "
            f"{first['identity']['subject']} of {first['dataset']}, {first['error']}",
            FailedUnitsWarning,
            stacklevel=3,
        )
