"""A paper's experiments from start to end."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from sklearn.base import BaseEstimator

from ...estimators.files import write_atomically
from ...registry import Recipe, get_recipe
from ...utils import IncompleteRunWarning, warn
from ..datasets import DatasetLike
from ..pipelines import MethodLike, Methods, as_methods
from ..report.tables import as_csv, results_table
from ..runs.benchmarking import benchmark
from . import text
from .adapting import Plan, Planned, make_plan
from .arguments import benchmark_arguments
from .comparison import compare, selected

if TYPE_CHECKING:
    from distributed import Client

    from ...typing import PathLike


def reproduce(
    name: str | Recipe,
    dataset: DatasetLike | None = None,
    subjects: int | str | Iterable[int | str] | None = None,
    out: PathLike | None = None,
    quick: bool = False,
    *,
    methods: Methods | None = None,
    experiments: str | Iterable[str] | None = None,
    dry_run: bool = False,
    n_jobs: int = 1,
    client: Client | str | None = None,
    data_dir: PathLike | None = None,
    random_state: int = 42,
) -> pd.DataFrame:
    """Run a paper's experiments, and print our scores beside the published ones.

    A recipe fixes the dataset, subjects, rejection, window, filter, splits, settings, baselines and
    metrics, and lists every departure from the paper. Each experiment is an ordinary
    :func:`~mne_deepfc.benchmark`. Most download gigabytes and take hours or days, so start with
    ``dry_run=True``.

    Parameters
    ----------
    name : str | Recipe
        A name from :func:`~mne_deepfc.list_recipes`, such as "kcs-fcnet".
    dataset : str | dataset | dict of mne.Epochs | None, default None
        Other data to run the protocol on, as in ``benchmark``. What it cannot serve, such as a
        second session, is adapted or left out, and the output says so. None takes the paper's.
    subjects : list | None, default None
        None takes the paper's, or all of other data.
    out : path-like | None, default None
        The benchmark's folder, in which a run resumes. It also gets ``reproduction.txt``, which is
        what was printed, and ``reproduction.csv``.
    quick : bool, default False
        Run a small version for a laptop, which does not reproduce the paper.
    methods : str | estimator | list | dict | None, default None
        More methods to score on the same splits, as in ``benchmark``.
    experiments : str | list of str | None, default None
        The names of the experiments to run; None takes all.
    dry_run : bool, default False
        Only print the protocol, the published figures and the estimated download, memory and time.
        Nothing is fetched or written.
    n_jobs, client, data_dir
        As in ``benchmark``.
    random_state : int, default 42
        The seed of the models, and of the splits for which the paper has none.

    Returns
    -------
    pandas.DataFrame
        The rows of ``benchmark``, and the name of each one's ``experiment``; none after a dry run.
        ``attrs["comparison"]`` lists our ``score`` and the ``published`` one for each
        ``experiment``, ``pipeline`` and ``metric``. ``attrs["departures"]`` lists the departures,
        and ``attrs["quick"]`` says which version ran. ``attrs["failures"]`` and
        ``attrs["reused"]`` are as in ``benchmark``.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> results = dfc.reproduce("tekte-net", dry_run=True)  # doctest: +ELLIPSIS
    tekte-net: TEKTE-Net with each subject's published settings, on BCI Competition IV 2a
    ...
    """
    recipe = name if isinstance(name, Recipe) else get_recipe(name)
    plan = make_plan(recipe, dataset, subjects, bool(quick), experiments)
    added = _added_methods(methods, plan)
    running = {"out": out, "n_jobs": n_jobs, "client": client, "data_dir": data_dir}
    running["random_state"] = random_state
    printed: list[str] = []

    def show(*lines: str) -> None:
        printed.extend(lines)
        print("\n".join(lines), flush=True)

    show(*text.heading(plan), "", *text.estimate(plan))
    tables, comparisons = [], []
    for planned in plan.experiments:
        title = planned.experiment.name + " (quick)" * plan.quick
        show("", title, *text.protocol(planned, added))
        results = None if dry_run else _run(planned, added, running)
        comparisons.append(compare(planned, results).assign(experiment=title))
        show("", *text.figures(planned, comparisons[-1], results))
        if results is not None:
            tables.append(results.assign(experiment=title))
    show("", *text.departures(plan))
    comparison = pd.concat(comparisons, ignore_index=True)
    if out is not None and not dry_run:
        _keep(Path(out).expanduser(), "\n".join(printed) + "\n", comparison)
    return _joined(tables, comparison, plan)


def _added_methods(methods: Methods | None, plan: Plan) -> dict[str, MethodLike]:
    """Return the user's methods by name, having checked them before anything is fetched."""
    if methods is None:
        return {}
    if isinstance(methods, Mapping):
        items = list(methods.values())
    elif isinstance(methods, str | BaseEstimator) or not isinstance(methods, Iterable):
        items = [methods]
    else:
        items = list(methods)
    names = [
        method.name for method in as_methods(methods if isinstance(methods, Mapping) else items)
    ]
    for planned in plan.experiments:
        if taken := [name for name in names if name in planned.experiment.methods]:
            raise ValueError(
                f"The recipe already has the methods {taken}. Leave them out, or give yours other "
                "names with a dict."
            )
    return dict(zip(names, items, strict=True))


def _run(planned: Planned, added: dict[str, MethodLike], running: dict[str, Any]) -> pd.DataFrame:
    folder = running["data_dir"] and str(Path(running["data_dir"]).expanduser().absolute())
    results = benchmark(**running | benchmark_arguments(planned, added, folder))
    if planned.experiment.best_session and len(results):
        results["selected"] = selected(results)
    return results


def _keep(folder: Path, printed: str, comparison: pd.DataFrame) -> None:
    files = {"reproduction.txt": printed.encode(), "reproduction.csv": as_csv(comparison)}
    for name, content in files.items():
        try:
            write_atomically(folder / name, content)
        except OSError as error:  # hours of scores are returned whatever happens here
            warn(
                f"{folder / name} could not be written ({error.strerror or error}). If it is open "
                "in another program, close it and run again; no unit is redone.",
                IncompleteRunWarning,
            )


def _joined(tables: list[pd.DataFrame], comparison: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """Return the rows of all experiments, with what :func:`reproduce` promises as ``attrs``."""
    changes = [change for planned in plan.experiments for change in planned.changes]
    attrs = {
        "comparison": comparison.to_dict("records"),
        "departures": list(dict.fromkeys([*plan.recipe.departures, *changes])),
        "quick": plan.quick,
        "failures": [failure for table in tables for failure in table.attrs["failures"]],
        "reused": sum(table.attrs["reused"] for table in tables),
    }
    scored = [table for table in tables if len(table)]
    results = pd.concat(scored, ignore_index=True) if scored else results_table([])
    if not scored:
        results["experiment"] = []
    results.attrs = attrs
    return results
