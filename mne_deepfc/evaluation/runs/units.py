"""One unit of work, and how any process turns it into a record."""

import copy
import json
import tempfile
import threading
import traceback
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import mne
import numpy as np
import pandas as pd
from sklearn.model_selection import GroupKFold

from ..auditing.checks import audit
from ..identity import digest
from ..moabb_scoring import evaluate
from ..pipelines import Method
from ..records import Record
from ..report.png import draw
from ..skill.evaluation import SkillEvaluation
from ..skill.plot import plot_skill
from ..statistics import metric_name
from ..subject_trials import Data, Request, data_folder, load, load_cohort, serving

_PRE_CUE = 1.5  # seconds before the cue that an audit reads
# The environment, the log level and warning filters belong to the whole process.
_one_at_a_time = threading.RLock()
_kept: dict[str, dict[Any, Any]] = {}


@dataclass(frozen=True)
class Unit:
    """One method on one subject, one cross-subject fold or, for skill, one dataset.

    Attributes
    ----------
    identity : dict
        Everything that decides the result; its digest is the unit's ``key``.
    source : str
        Equal for the units of a run that read the same subjects.
    dataset : moabb.datasets.base.BaseDataset
        Holds only the subjects that the unit reads.
    held_out : int | str | None
        A cross-subject fold's subject or, with ``n_splits``, its index.
    """

    identity: dict[str, Any]
    source: str
    method: Method
    dataset: Any
    paradigm: Any
    request: Request
    held_out: Any
    data_dir: str | None
    with_figures: bool

    @property
    def key(self) -> str:
        """The name under which the result is stored."""
        return digest(self.identity)


def failure(error: BaseException) -> Record:
    """Return the part of a record that says why a unit failed."""
    return {
        "error": f"{type(error).__name__}: {error}",
        "traceback": "".join(traceback.format_exception(error)),
    }


def forget_data() -> None:
    """Release the trials that this process keeps for the next unit."""
    _kept.clear()


def run_unit(unit: Unit) -> Record:
    """Return ``rows``, ``figures`` and ``warnings``, or else ``error`` and ``traceback``."""
    with _one_at_a_time, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for noise in (
            DeprecationWarning,
            PendingDeprecationWarning,
            FutureWarning,
            ResourceWarning,
        ):
            warnings.simplefilter("ignore", noise)
        warnings.filterwarnings("ignore", "Creating a dataset without")  # h5py, in MOABB's cache
        try:
            with data_folder(unit.dataset, unit.data_dir), mne.use_log_level("warning"):
                record = _KINDS[unit.identity["kind"]](unit)
        except (Exception, SystemExit) as error:
            record = failure(error)
    return {**record, "warnings": list(dict.fromkeys(str(item.message) for item in caught))}


def _read(unit: Unit) -> tuple[Data, dict[Any, str]]:
    """Load the unit's trials, unless the last unit did; a failure is not tried again either."""
    if unit.source not in _kept:
        forget_data()
    forms = _kept.setdefault(unit.source, {})
    form = unit.request, (as_epochs := unit.method.takes_epochs)
    if form not in forms:
        dataset = serving(unit.dataset, unit.request)
        try:
            if unit.held_out is None:
                forms[form] = load(dataset, unit.paradigm, dataset.subject_list[0], as_epochs), {}
            else:
                forms[form] = load_cohort(dataset, unit.paradigm, as_epochs)
        except Exception as error:
            forms[form] = error
    if isinstance(forms[form], Exception):
        raise forms[form]
    return forms[form]


def _rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    rows = table.drop(columns=["dataset", "pipeline"], errors="ignore").to_dict("records")
    return json.loads(json.dumps(rows), parse_constant=lambda _: None)


def _test_subjects(unit: Unit, data: Data, odd: dict[Any, str]) -> list[Any]:
    n_splits, owners = unit.identity["setting"]["n_splits"], data.metadata["subject"]
    if n_splits is None and unit.held_out in odd:
        raise ValueError(odd[unit.held_out])
    if owners.nunique() < 2:
        raise ValueError(f"No other subject is left to train on. {' '.join(odd.values())}")
    for reason in odd.values():
        warnings.warn(reason, stacklevel=1)
    if n_splits is None:
        return [unit.held_out]
    _, test = list(GroupKFold(n_splits).split(owners, groups=owners))[unit.held_out]
    return owners.iloc[test].unique().tolist()


def _score(unit: Unit) -> Record:
    setting, (data, odd) = unit.identity["setting"], _read(unit)
    if setting["evaluation"] == "cross-session" and data.metadata["session"].nunique() < 2:
        raise ValueError("This subject has one session, and cross-session needs two or more.")
    held_out = None if unit.held_out is None else _test_subjects(unit, data, odd)
    models: list[Any] = []

    def keep_first(model: Any, X: Any, y: Any) -> None:
        if unit.with_figures and not models and hasattr(model, "figures"):
            models.append(partial(model.figures, X, y))

    table = evaluate(
        setting["evaluation"],
        unit.method.estimator,
        unit.dataset,
        data,
        unit.paradigm.scoring,
        random_state=setting["random_state"],
        n_splits=setting["n_splits"],
        held_out=held_out,
        watch=keep_first,
    )
    if held_out is not None:  # MOABB credits a fold of several subjects to the first
        table["subject"] = "+".join(map(str, held_out))
    return {
        "rows": _rows(table.sort_values("session", kind="stable")),
        "metric": metric_name(unit.paradigm.scoring),
        "classes": np.unique(data.y).astype(str).tolist(),
        "majority": float(pd.Series(data.y).value_counts(normalize=True).max()),
        "figures": draw(models[0]) if models else {},
    }


def _skill(unit: Unit) -> Record:
    with tempfile.TemporaryDirectory(prefix="mne-deepfc-") as cache:
        table = SkillEvaluation(
            paradigm=unit.paradigm,
            datasets=[serving(unit.dataset, unit.request)],
            random_state=unit.identity["setting"]["random_state"],
            hdf5_path=cache,
        ).process({"method": unit.method.estimator})

    def figures() -> dict[str, Any]:
        named = table.assign(pipeline=unit.method.name)
        return {"Predicted against true skill": plot_skill(named, show=False)}

    pictures = draw(figures) if unit.with_figures else {}
    return {"rows": _rows(table), "metric": "r2", "figures": pictures}


def _pre_cue(unit: Unit) -> Data | None:
    """Read the interval before the cue, if the recordings have one."""
    paradigm, cue = copy.deepcopy(unit.paradigm), -unit.dataset.interval[0]
    length = min(_PRE_CUE, getattr(unit.dataset, "pre_cue", _PRE_CUE))
    paradigm.tmin, paradigm.tmax, paradigm.baseline = cue - length, cue, None
    if length <= 0:
        return None
    try:
        return load(
            serving(unit.dataset, unit.request), paradigm, unit.dataset.subject_list[0], True
        )
    except ValueError:
        return None


def _audit(unit: Unit) -> Record:
    dataset, setting = serving(unit.dataset, unit.request), unit.identity["setting"]
    data, early = load(dataset, unit.paradigm, dataset.subject_list[0], True), _pre_cue(unit)
    scoring, tables = unit.paradigm.scoring, []
    if isinstance(scoring, dict | list):
        scoring = next(iter(scoring.values() if isinstance(scoring, dict) else scoring))
    for session in data.metadata["session"].unique():
        own = np.flatnonzero(data.metadata["session"] == session)
        before = None
        if (
            early is not None
            and (rows := np.flatnonzero(early.metadata["session"] == session)).size
        ):
            before = early.X[rows], early.y[rows]
        table = audit(
            unit.method.estimator,
            data.X[own],
            data.y[own],
            pre_cue=before,
            scoring=scoring,
            n_splits=(setting["evaluation"] == "within-session" and setting["n_splits"]) or 5,
            n_permutations=unit.identity["n_permutations"],
            random_state=setting["random_state"],
        )
        tables.append(table.assign(subject=str(dataset.subject_list[0]), session=session))
    return {"rows": _rows(pd.concat(tables)), "figures": {}}


_KINDS = {"score": _score, "skill": _skill, "audit": _audit}
