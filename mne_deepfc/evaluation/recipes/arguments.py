"""An experiment as the arguments of :func:`~mne_deepfc.benchmark`."""

from collections.abc import Mapping
from typing import Any

from moabb.datasets.base import BaseDataset
from moabb.paradigms.base import BaseParadigm

from ...datasets import EpochsDataset
from ...estimators import make
from ...estimators.tuning import GridClassifier
from ...registry import Grid
from ...registry.spec import import_reference
from .._moabb.downloads import data_folder
from ..classes import as_classes
from ..dataset_facts import cue_time
from ..datasets import narrow
from ..metrics import as_scorers
from ..options import parse_call
from ..paradigms import with_paradigm
from ..pipelines import ChosenOnTest, MethodLike
from .adapting import Planned

_ROUNDING = 0.03  # seconds by which Epochs may fall short of a window, a sample at 39 Hz


def _method(method: str | Grid, metric: str) -> MethodLike:
    if not isinstance(method, Grid):
        return method
    name, arguments = parse_call(method.method)
    estimator = make(name, **arguments)
    stages = [{key: list(values) for key, values in stage.items()} for stage in method.stages]
    if method.on == "test":
        return ChosenOnTest(estimator, stages)
    scoring = as_scorers(metric)[metric]
    return GridClassifier(estimator=estimator, space=stages, cv=method.n_splits, scoring=scoring)


def _window(planned: Planned, dataset: BaseDataset) -> tuple[float, float] | None:
    """Return the window in seconds after the cue, cut to what a user's Epochs hold."""
    window = planned.experiment.window
    if window is None or not isinstance(dataset, EpochsDataset):
        return window
    first = -dataset.pre_cue if dataset.pre_cue else dataset.interval[0]
    start, stop = max(window[0], first), min(window[1], dataset.interval[1])
    if stop <= start:
        raise ValueError(
            f"The recipe needs {window[0]:g} to {window[1]:g} s after the cue, and the epochs hold "
            f"{first:g} to {dataset.interval[1]:g} s. Cut them anew."
        )
    if start - window[0] > _ROUNDING or window[1] - stop > _ROUNDING:
        planned.changes.append(f"The epochs hold only {start:.3g} to {stop:.3g} s of the window.")
    return start, stop


def _paradigm(planned: Planned, dataset: BaseDataset) -> BaseParadigm:
    """Return the dataset's default paradigm, with the experiment's window, filter and rate."""
    experiment = planned.experiment
    _, paradigm = with_paradigm(dataset, None, as_classes(experiment.classes))
    paradigm.filters, paradigm.resample = [list(experiment.band)], experiment.resample
    paradigm.scorer = None  # the experiment has its metrics
    if (window := _window(planned, dataset)) is not None:
        cue = cue_time(dataset) - dataset.interval[0]  # a paradigm counts from the interval's start
        paradigm.tmin, paradigm.tmax = cue + window[0], cue + window[1]
    return paradigm


def benchmark_arguments(
    planned: Planned, added: Mapping[str, MethodLike], data_dir: str | None
) -> dict[str, Any]:
    """Return what ``benchmark`` needs to run an experiment, with the user's ``added`` methods."""
    experiment, dataset = planned.experiment, planned.dataset
    if experiment.prepare is not None:
        with data_folder(dataset, data_dir):
            dataset = import_reference(experiment.prepare)(narrow(dataset, planned.subjects))
    methods = {
        name: _method(own, experiment.metrics[0]) for name, own in experiment.methods.items()
    }
    return {
        "methods": methods | dict(added),
        "datasets": dataset,
        "paradigm": _paradigm(planned, dataset),
        "evaluation": experiment.evaluation,
        "subjects": planned.subjects,
        "classes": experiment.classes,
        "metrics": list(experiment.metrics),
        **experiment.options,
    }
