"""A benchmark from start to end."""

from __future__ import annotations

import platform
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import joblib
import mne
import pandas as pd

from ... import __version__
from ...estimators.files import write_atomically
from ...estimators.runtime import draw_seed, progress
from ...trials.channels import brief
from ...utils import IncompleteRunWarning, warn
from ..classes import ClassesLike, as_classes
from ..datasets import DatasetLike, as_datasets
from ..identity import digest
from ..metrics import as_scorers
from ..paradigms import ParadigmLike
from ..pipelines import Methods, as_methods, check_whole
from ..records import Record
from ..report import tables
from ..report.page import render
from ..report.provenance import about_method
from ..report.study import Study
from ..splits import SplitterLike
from . import workers
from .folder import Folder
from .planning import as_channels, as_design, plan
from .stored_warnings import warn_again
from .subject_settings import SubjectParams, SubjectSettings
from .units import Options, Unit

if TYPE_CHECKING:
    from distributed import Client

    from ...typing import PathLike, RandomState

_PACKAGES = ("mne-deepfc", "moabb", "mne", "numpy", "scipy", "pandas", "scikit-learn", "pyriemann")
_PACKAGES += ("torch", "skorch", "braindecode", "optuna")  # type: ignore[assignment]


class FailedUnitsWarning(IncompleteRunWarning):
    """Some units of a benchmark failed, and have no row in its results."""


def benchmark(
    methods: Methods | None = None,
    datasets: DatasetLike | Iterable[DatasetLike] = (),
    paradigm: ParadigmLike | None = None,
    evaluation: str | type = "within-session",
    subjects: int | str | Iterable[int | str] | None = None,
    out: PathLike | None = None,
    n_jobs: int = 1,
    random_state: RandomState = 42,
    *,
    channels: str | Iterable[str] | None = None,
    n_splits: int | None = None,
    tune: int | None = None,
    audit: bool = False,
    n_permutations: int = 39,
    data_dir: PathLike | None = None,
    client: Client | str | None = None,
    learning_curve: Iterable[int] | int | None = None,
    calibration_size: Iterable[float] | float | None = None,
    calibration_labeled: bool = True,
    rest: str | tuple[float, float] | None = None,
    cv: SplitterLike | None = None,
    fold_models: int | None = None,
    metrics: str | Iterable[str] | None = None,
    classes: ClassesLike | None = None,
    subject_params: SubjectParams | None = None,
) -> pd.DataFrame:
    """Compare methods on the same folds of one or more datasets, through MOABB's evaluations.

    The work is cut into units, such as one method on one subject, which are stored as they end: an
    interrupted run resumes, and a failure costs only its unit. Trials that share samples never lie
    on both sides of a split. A score says that the classes differ, not why; ``audit`` looks for
    causes other than the task.

    Parameters
    ----------
    methods : str | estimator | list | dict | None, default None
        As in :func:`~mne_deepfc.moabb_pipelines`. None takes those for each dataset's paradigm.
        Estimators that are not built on this package get MOABB's arrays, the others Epochs. An
        argument ``class_names`` that is None is set to the name of each label.
    datasets : str | dataset | list | dict of mne.Epochs
        MOABB datasets or the names of their classes, with options as in
        ``"PhysionetMI:imagined=False:executed=True"``; or Epochs by subject.
    paradigm : str | paradigm | None, default None
        Likewise. None takes ``LeftRightImagery`` where a dataset has both hands, or else the
        paradigm of its kind with all its classes.
    evaluation : str, default "within-session"
        Or MOABB's "cross-session" or "cross-subject"; "within-subject", which splits a subject's
        sessions as one; "pooled", which splits all subjects' trials as one, and so says nothing
        about a new person; or "skill", for regressors.
    subjects : list | None, default None
        None takes all.
    out : path-like | None, default None
        The folder for results, report and ``paper/``. Units that it holds are not run again. None
        keeps nothing.
    n_jobs : int, default 1
        Local processes, which share the cores; -1 takes one per core.
    random_state : int | None, default 42
        The seed of the folds, and of every estimator that has none. None draws one.
    channels : str | list of str | None, default None
        "sensorimotor", "frontal", channel types or names. None takes the good EEG channels or,
        without any, the other brain signals.
    n_splits : int | None, default None
        The number of folds. None is 5 within a session, and one per subject across subjects. In
        a learning curve, it is the number of repetitions.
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
    learning_curve : list of int | None, default None
        Within a session, fit on each of these numbers of trials per class and test on a fifth of
        the session, as MOABB's ``LearningCurveSplitter`` does. Each fit has a row, with that number
        as ``trials_per_class``, and MOABB's ``data_size`` (over all classes) and ``permutation``. A
        size that cannot be scored, here or in a calibration, is left out with a warning.
    calibration_size : float | list of float | None, default None
        Across subjects, adapt the model on this share of the first trials of each test session,
        and test on the rest. Each share has its rows, with ``calibration_size`` and
        ``calibration_trials``; 0 is no calibration.
    calibration_labeled : bool, default True
        With labels, calibration trials go to the method's ``fine_tune``, or else join the training
        trials; their share is at most 0.5. Without, they go to its ``calibrate``.
    rest : str | (float, float) | None, default None
        For "skill": the event that marks rest, or its start and end in seconds after each event,
        as in :class:`~mne_deepfc.SkillEvaluation`. "eyes-open" and "eyes-closed" are the separate
        recordings that :func:`~mne_deepfc.datasets.resting_state` reads.
    cv : scikit-learn splitter | str | None, default None
        The splits, in place of the evaluation's own. A name may carry options, as in
        ``"ShuffleSplit:test_size=0.2"``; "chronological" tests on the last trials, and "one-way"
        on the last group. It gets the trials in recording order. Its groups are the runs of a
        session, the sessions of a subject, or else the subjects. One without a seed gets
        ``random_state``. A row is the mean over the folds, and its ``samples`` are for training.
    fold_models : int | None, default None
        For each split, fit this many models, each without one stratified fold of the training
        trials. ``score`` is their mean on the test trials, and ``validation_score`` on those folds.
    metrics : str | list of str | None, default None
        Names of scikit-learn's scorers, or "kappa", "sensitivity" or "specificity". The first is
        the ``score``, and each has a column ``score_NAME``. Of two classes, the later in the
        alphabet is the positive one; of more, the last two are means. None takes the paradigm's.
    classes : list of str | dict | "subject" | None, default None
        The events to tell apart. A dict merges them, as in ``{"hand": ["left_hand", "right_hand"],
        "feet": "feet"}``. "subject" tells the people apart. None takes the paradigm's events.
    subject_params : dict | None, default None
        A method's arguments for each subject, as in ``{"csp-lda": {1: {"n_filters": 4}}}``.

    Returns
    -------
    pandas.DataFrame
        This call's rows in MOABB's columns, then ``evaluation``, ``metric`` and ``unit``. A unit
        that failed has no row: a ``FailedUnitsWarning`` says so, and ``attrs["failures"]`` lists
        the causes. ``attrs["audit"]`` holds the audit's rows, ``attrs["reused"]`` the number of
        units that the folder already had, ``attrs["inputs"]`` the ``band`` and ``channels`` that
        each method used, and ``attrs["chance"]`` what guessing scores on each dataset.

    Notes
    -----
    The units' warnings are issued when all have ended, under their own categories, whether they
    ran here, on a worker or in an earlier run. If a filter makes one an error, as for
    :class:`~mne_deepfc.utils.LeakageWarning`, the folder ``out`` is complete by then.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> dataset = dfc.datasets.SimulatedMotorImagery(2, 1, n_trials=20, ch_names=["C3", "C4"])
    >>> results = dfc.benchmark("ts-lr", dataset, n_splits=2)
    >>> results[["subject", "pipeline", "metric"]]
      subject pipeline   metric
    0       1    ts-lr  roc_auc
    1       2    ts-lr  roc_auc
    """
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be a number of processes, or -1 for all, not {n_jobs!r}.")
    if client is not None and n_jobs != 1:
        raise ValueError("n_jobs is for local processes. Leave it out on a Dask cluster.")
    check_whole("tune", tune, 1)
    check_whole("n_permutations", n_permutations, 19)
    if client is None and n_jobs == 1 and "distributed" in sys.modules:
        with suppress(ValueError):
            client = sys.modules["distributed"].default_client()
    if data_dir is not None:
        data_dir = Path(data_dir).expanduser().absolute()
        if client is None and not data_dir.is_dir():
            raise FileNotFoundError(f"The data folder {data_dir} does not exist. Create it first.")
    seed = draw_seed(random_state)
    options = Options(
        run=f"{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}-{uuid.uuid4().hex[:6]}",
        design=as_design(
            evaluation,
            seed,
            n_splits,
            learning_curve,
            calibration_size,
            calibration_labeled,
            cv,
            fold_models,
        ),
        channels=as_channels(channels),
        n_permutations=int(n_permutations) if audit else None,
        rest=rest,
        data_dir=None if data_dir is None else str(data_dir),
        stored=out is not None,
        n_jobs=int(n_jobs) if n_jobs > 0 else max(joblib.cpu_count() + 1 + n_jobs, 1),
        on_cluster=client is not None,
        classes=as_classes(classes),
        scorers=None if metrics is None else as_scorers(metrics),
    )
    settings = SubjectSettings({} if subject_params is None else subject_params)
    built = None if methods is None else as_methods(methods, tune, random_state=seed)
    subjects = list(subjects) if isinstance(subjects, Iterator) else subjects
    units = {
        unit.key: unit
        for dataset in as_datasets(datasets)
        for unit in plan(built, dataset, paradigm, subjects, options, tune, settings)
    }
    with ExitStack() as stack:
        client = None if client is None else workers.connect(client, stack)
        folder = None if out is None else Folder(out)
        if folder is not None:
            folder.add_run(options.run, _settings(units, options, n_jobs))
            stack.callback(_publish, folder)  # also after Ctrl-C
        records = tables.labelled(_complete(units, folder, options.run, options.n_jobs, client))
    warn_again(records)
    _warn_of_failures(records)
    results = tables.results_table(records)
    results.attrs = {
        "failures": tables.failures_table(records).to_dict("records"),
        "audit": tables.audit_table(records).to_dict("records"),
        "reused": sum(record["run"] != options.run for record in records),
        "inputs": _inputs(records),
        "chance": tables.chance_levels(records),
    }
    inputs = results.attrs["inputs"]
    for name, used in dict.fromkeys((i["dataset"], tuple(i["channels"])) for i in inputs):
        mne.utils.logger.info(f"Channels in use for {name}: {brief(used, 64)}")
    return results


def _complete(
    units: dict[str, Unit], folder: Folder | None, run: str, n_jobs: int, client: Client | None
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
                record |= {"identity": unit.identity, "about": about_method(unit.method)}
                records[key] = record if folder is None else folder.put(record)
            bar.update()
    return list(records.values())


def _inputs(records: list[Record]) -> list[dict[str, Any]]:
    """Return each distinct input that a method had, with the subjects for which it had it."""
    found: dict[str, dict[str, Any]] = {}
    for record in records:
        if "channels" in record:
            used = {name: record.get(name) for name in ("dataset", "pipeline", "band", "channels")}
            paradigm = record["identity"]["setting"]["paradigm"]["class"]
            used["paradigm"] = paradigm.partition(" ")[0].rpartition(".")[2]
            same = found.setdefault(digest(used), {**used, "subjects": []})
            same["subjects"].append(record["identity"]["subject"])
    return list(found.values())


def _settings(units: dict[str, Unit], options: Options, n_jobs: int) -> dict[str, Any]:
    plugins = [unit.method.spec.package for unit in units.values() if unit.method.spec]
    versions = {"python": platform.python_version()}
    for package in dict.fromkeys([*_PACKAGES, *plugins]):
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    versions["mne-deepfc"] = __version__  # an editable install's metadata may be older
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

    def write(name: str, content: Callable[[], bytes | None]) -> None:
        path = folder.path / name
        try:  # hours of scores are returned whatever happens here
            if (built := content()) is not None:
                write_atomically(path, built)
        except OSError as error:
            warn(
                f"{path} is out of date: it could not be replaced ({error.strerror or error}). If "
                "it is open in another program, close it and run again; no unit is redone.",
                IncompleteRunWarning,
            )
        except Exception as error:
            warn(f"{name} could not be updated: {error!r}", IncompleteRunWarning)

    def csv(name: str, build: Callable[[list[Record]], pd.DataFrame]) -> bytes | None:
        table = build(records)
        needed = len(table) or name == "results.csv" or (folder.path / name).exists()
        return tables.as_csv(table) if needed else None

    with folder.lock():
        records = tables.labelled(folder.records())
        for name, build in {
            "results.csv": tables.results_table,
            "failures.csv": tables.failures_table,
            "audit.csv": tables.audit_table,
            "predictions.csv": tables.predictions_table,
        }.items():
            write(name, partial(csv, name, build))
        study = Study(records)
        write("report.html", partial(render, study))
        write("paper", partial(folder.write_paper, study))


def _warn_of_failures(records: list[Record]) -> None:
    if failed := [record for record in records if "error" in record]:
        first = failed[0]
        warn(
            f"{len(failed)} of {len(records)} units failed and have no score; "
            f"results.attrs['failures'] lists them. The first: {first['pipeline']} on subject "
            f"{first['identity']['subject']} of {first['dataset']}, {first['error']}",
            FailedUnitsWarning,
        )
