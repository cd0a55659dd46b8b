"""A MOABB evaluation in which one sample is one subject."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

import joblib
import mne
import numpy as np
import pandas as pd
from moabb.evaluations.base import BaseEvaluation
from scipy.signal import periodogram
from sklearn.base import is_classifier

from ...estimators import SubjectRegressor, TrialsEstimator, draw_seed, make, progress
from ...estimators.regressor import SubjectFeatures
from ...trials import Layout, Trials
from ...trials.channels import plain_name
from ...trials.subjects import blame, scores_of
from ...utils import DataWarning, SensitivityWarning, warn
from .permutations import Folds
from .predictions import (
    check_permutations,
    check_regressor,
    feature_source,
    score_folds,
    with_seed,
)
from .rest import at_rate, given_skill, measure_skill, own_rest, plan_rest, read_rest
from .scores import BASELINES, MIN_SUBJECTS, check_cohort_size, shortfall

if TYPE_CHECKING:
    from moabb.datasets.base import BaseDataset
    from moabb.paradigms.base import BaseParadigm
    from sklearn.base import BaseEstimator

    from ...typing import PathLike
    from .types import Rest, Skill, Subject

_MOABB = "score time samples samples_test n_classes subject session channels n_sessions dataset"
_OURS = ["skill", "predicted", "predicted_std", "p_value"]
_OURS += [f"{name}_{column}" for name in BASELINES for column in ("predicted", "p_value")]


class _BandPower(SubjectRegressor):
    """The ridge baseline's features for a regressor that does not show its own."""

    def subject_features(self, trials: Trials) -> np.ndarray:
        freqs, power = periodogram(trials.data, trials.sfreq, "hann", 4 * trials.n_times)
        edges = np.searchsorted(freqs, [4, 8, 12, 15, 30])
        return np.log(np.add.reduceat(power.mean(axis=0), edges, axis=-1)[:, :-1] + 1e-12)


def _check_channels(rest: Trials, like: Layout) -> None:
    present = set(map(plain_name, rest.channels.names))
    if lacking := [name for name in like.channels.names if plain_name(name) not in present]:
        raise ValueError(
            f"Channels {lacking} are missing or marked bad, and earlier subjects used them. Repair "
            "them with interpolate_bads(), or leave them out of the paradigm's channels."
        )


class SkillEvaluation(BaseEvaluation):
    """Predict each subject's skill from rest, by models of the other subjects.

    Use it to ask whether resting EEG tells who will control a BCI. One sample is one subject, so
    it needs a large dataset: below 30 subjects it warns that little can be concluded.

    A :class:`~mne_deepfc.estimators.SubjectRegressor` has its features computed once per subject,
    with one subject's signals in memory at a time. Any other regressor is given lists with one
    Epochs per subject, so all rest stays in memory, and its ridge baseline uses band power. Its
    default p-value comes from ten more fits on subjects in a random order, and in a small cohort
    varies with the seed: give it ``n_permutations``.

    Rest is cut from the unfiltered recording, because the paradigm's filter would remove theta and
    smear the task into the samples before it. A subject at another sampling rate is resampled to
    the first subject's.

    Parameters
    ----------
    paradigm : moabb.paradigms.BaseParadigm
        The task whose score is the skill. Its ``channels`` and ``resample`` also apply to rest.
    datasets : list of moabb.datasets.base.BaseDataset | None, default None
        Each needs at least five subjects. None takes all that suit the paradigm.
    skill : str | classifier | mapping | pandas.Series | sequence, default "csp-lda"
        A method's name or a classifier, whose within-session score is the skill; or the scores
        themselves, by subject or in the dataset's order. With ``by_run``, a subject's entry holds
        one score per run.
    rest : str | (float, float) | mapping | callable | None, default None
        The name of the dataset's rest event; or a pre-cue interval in seconds from the events,
        which must end before the task starts; or a mapping or function from a subject to a
        recording, where a Raw is cut into 2 s windows. With ``by_run``, a list holds one recording
        per run. None takes the rest event if there is one, and else the 1.5 s before the cue. Where
        the event is the trial's start, as in BNCI2014_001 and _004, the cue is at ``interval[0]``.
    by_run : bool, default False
        Predict the skill of each run, in place of one skill per subject. Only as many runs as
        all subjects have are used.
    transfer : bool, default True
        With ``by_run``, start each run's model from the previous run's weights.
    n_permutations : int | None, default None
        None gives a permutation test that needs no refit; its smallest p-value is 0.001, or 0.005
        below 30 subjects. A number repeats the whole leave-one-out on that many shuffles of the
        scores; 0 gives no p-value.
    hdf5_path : path-like | None, default None
        A folder in which to keep the rows, for ``get_results``. They are never reused, since
        every row depends on the whole cohort. None writes only to a temporary folder.
    **kwargs
        For MOABB's ``BaseEvaluation``. ``random_state`` also seeds estimators that have no seed,
        ``n_jobs`` shares out the folds, ``n_splits`` (default 5) is for measuring skill, and
        ``return_epochs`` gives Epochs to a skill classifier from another library.

    Examples
    --------
    >>> from moabb.paradigms import LeftRightImagery
    >>> import mne_deepfc as dfc
    >>> cohort = dfc.datasets.SimulatedCohort(30, n_trials=4, n_rest=6, ch_names=["C3", "Cz", "C4"])
    >>> evaluation = dfc.SkillEvaluation(LeftRightImagery(), [cohort], skill=cohort.scores)
    >>> results = evaluation.process({"dnr": dfc.make("dnr", max_epochs=5)})
    >>> len(results)
    30
    """

    def __init__(
        self,
        paradigm: BaseParadigm,
        datasets: BaseDataset | Sequence[BaseDataset] | None = None,
        *,
        skill: Skill = "csp-lda",
        rest: Rest = None,
        by_run: bool = False,
        transfer: bool = True,
        n_permutations: int | None = None,
        hdf5_path: PathLike | None = None,
        **kwargs: Any,
    ) -> None:
        check_permutations(n_permutations)
        for name in ("cv_class", "cv_kwargs", "groups", "optuna", "return_raws", "save_model"):
            if kwargs.get(name):
                raise ValueError(f"SkillEvaluation does not support {name}. Leave it out.")
        if datasets is not None:
            datasets = list(datasets) if isinstance(datasets, list | tuple) else [datasets]
            for dataset in datasets:
                if hasattr(dataset, "subject_list"):
                    check_cohort_size(len(dataset.subject_list), dataset.code)
        if hdf5_path is None:  # MOABB would write to the home folder and to MNE's configuration
            self._scratch = tempfile.TemporaryDirectory()
            hdf5_path = self._scratch.name
        extra = [*_OURS, *["run"] * by_run, *(kwargs.pop("additional_columns", None) or [])]
        super().__init__(
            paradigm, datasets, hdf5_path=hdf5_path, additional_columns=extra, **kwargs
        )
        self.skill, self.rest, self.by_run, self.transfer = skill, rest, by_run, transfer
        self.n_permutations = n_permutations
        if not self._has_own_rest():
            for dataset in self.datasets:
                plan_rest(dataset, paradigm, rest)

    def is_valid(self, dataset: BaseDataset) -> bool:
        """Say whether the dataset has enough subjects to leave one out."""
        return len(dataset.subject_list) >= MIN_SUBJECTS

    def process(
        self,
        pipelines: dict[str, BaseEstimator],
        param_grid: None = None,
        postprocess_pipeline: BaseEstimator | None = None,
    ) -> pd.DataFrame:
        """Run every regressor on every dataset.

        Parameters
        ----------
        pipelines : dict of str to regressor
        param_grid, postprocess_pipeline : None
            Not supported; :func:`~mne_deepfc.tune` gives a regressor that searches inside folds.

        Returns
        -------
        pandas.DataFrame
            A row per dataset, pipeline and subject (and ``run``, with ``by_run``), for
            :func:`skill_summary`. It has MOABB's columns, where the mean of ``score`` over the
            subjects is R², and the columns of :func:`leave_one_subject_out`.
        """
        rows = []
        for dataset in self.datasets:
            found = list(self.evaluate(dataset, pipelines, param_grid, None, postprocess_pipeline))
            for name in pipelines:
                self._store([row for row in found if row["pipeline"] == name], pipelines)
            about = {"dataset": dataset.code, "n_sessions": dataset.n_sessions}
            rows += [row | about for row in found]
        table = pd.DataFrame(rows).rename(columns=lambda name: name.replace("n_samples", "samples"))
        table = table.rename(columns={"n_channels": "channels"}).astype({"subject": str})
        return table[[*_MOABB.split(), "pipeline", *_OURS, *["run"] * self.by_run]]

    def evaluate(
        self,
        dataset: BaseDataset,
        pipelines: dict[str, BaseEstimator],
        param_grid: None = None,
        process_pipeline: BaseEstimator | None = None,
        postprocess_pipeline: BaseEstimator | None = None,
    ) -> Iterator[dict[str, Any]]:
        """Yield MOABB's result dictionary for each pipeline and subject of one dataset."""
        if not isinstance(pipelines, dict) or not pipelines:
            raise ValueError("pipelines must be a dict of names and regressors, and not empty.")
        if param_grid or postprocess_pipeline is not None:
            raise ValueError(
                "SkillEvaluation takes neither param_grid nor postprocess_pipeline. For a search "
                "inside each fold, pass mne_deepfc.tune(name) as the pipeline."
            )
        transfer, seed = self.by_run and self.transfer, draw_seed(self.random_state)
        for name, estimator in pipelines.items():
            check_regressor(name, estimator, transfer)
        n_subjects = len(dataset.subject_list)
        check_cohort_size(n_subjects, dataset.code)
        if note := shortfall(n_subjects):
            warn(f"{dataset.code}: {note}", SensitivityWarning)
        scores, features, signals = self._read_cohort(dataset, pipelines, seed)
        for name, estimator in pipelines.items():
            inputs = features[name] if feature_source(estimator) else signals
            folds = Folds(estimator, inputs, scores, transfer, self.n_jobs)
            table = score_folds(folds, features[name], self.n_permutations, seed)
            about = {
                **dict.fromkeys([*self.additional_columns, "n_classes"], np.nan),
                "dataset": dataset,
                "pipeline": name,
                "session": "all",
                "n_samples": n_subjects - 1,
                "n_samples_test": 1,
                "n_channels": len(features[name][0].layout.channels),
            }
            yield from (about | row for row in table.to_dict("records"))

    def _store(self, rows: list[dict[str, Any]], pipelines: dict[str, BaseEstimator]) -> None:
        """Add one pipeline's rows to MOABB's file, unless these very rows are there."""
        name, dataset = rows[0]["pipeline"], rows[0]["dataset"]
        key = joblib.hash([name, [[row[column] for column in _OURS] for row in rows]])
        own = {name: pipelines[name]}
        if self.results.not_yet_computed(own, dataset, rows[0]["subject"], key):
            self.results.add({name: rows}, own, key)

    def _has_own_rest(self) -> bool:
        return isinstance(self.rest, Mapping) or callable(self.rest)

    def _read_cohort(
        self, dataset: BaseDataset, pipelines: dict[str, BaseEstimator], seed: int
    ) -> tuple[np.ndarray, dict[str, list[SubjectFeatures]], list[list[Any]]]:
        """Return the scores, (n_runs, n_subjects), and for each run the features and any Epochs."""
        subjects = list(dataset.subject_list)
        skill_of = self._skill_source(dataset, seed)
        sources = {name: feature_source(estimator) for name, estimator in pipelines.items()}
        describers = {name: source or _BandPower() for name, source in sources.items()}
        sfreq = next(filter(None, (getattr(p, "sfreq", None) for p in pipelines.values())), None)
        keep = None in sources.values()
        parts: dict[str, list[list[SubjectFeatures]]] = {name: [] for name in pipelines}
        scores, signals, like = [], [], None
        for subject in progress(subjects, dataset.code):
            with blame(subject), mne.use_log_level("error"):
                scores.append(skill_of(subject))
                runs = self._rest_of(dataset, subject, like, len(scores[-1]), sfreq)
            like = like or Layout.of(runs[0])
            for name, describer in describers.items():
                layout, own = parts[name][0][0].layout if parts[name] else None, []
                for run in runs:
                    own.append(describer.extract({subject: run}, layout))
                    layout = own[0].layout
                parts[name].append(own * (len(scores[-1]) // len(runs)))
            if keep:
                signals.append([run.to_epochs() for run in runs] * (len(scores[-1]) // len(runs)))
            del runs, run
        if len(counts := {len(own) for own in scores}) > 1:
            warn(
                f"Only the first {min(counts)} runs, which all subjects have, are used.",
                DataWarning,
            )
        table = np.array([scores_of(subjects, run) for run in zip(*scores, strict=False)])
        features = {
            name: [SubjectFeatures.join(run) for run in zip(*own, strict=False)]
            for name, own in parts.items()
        }
        return table, features, [list(run) for run in zip(*signals, strict=False)]

    def _rest_of(
        self,
        dataset: BaseDataset,
        subject: Subject,
        like: Layout | None,
        n_runs: int,
        sfreq: float | None,
    ) -> list[Trials]:
        """Return a subject's rest: one for each run, or one that serves them all."""
        if self._has_own_rest():
            reading = {"picks": self.paradigm.channels, "sfreq": sfreq}
            given = cast(Any, self.rest)  # a mapping or a callable here
            runs = own_rest(given, dataset.subject_list, subject, self.by_run, **reading)
        else:
            arguments = (self.rest, self.by_run, self.cache_config)
            runs = read_rest(dataset, self.paradigm, subject, *arguments)
        if len(runs) != n_runs and not (len(runs) == 1 and self._has_own_rest()):
            raise ValueError(f"There are {len(runs)} runs but {n_runs} scores. Give one per run.")
        if like and self._has_own_rest():
            _check_channels(runs[0], like)
        return [at_rate(run, like, self.paradigm.resample) for run in runs]

    def _skill_source(self, dataset: BaseDataset, seed: int) -> Callable[[Subject], list[float]]:
        """Return a function from a subject to a list of scores: one, or one per run."""
        skill = make(self.skill) if isinstance(self.skill, str) else self.skill
        if not hasattr(skill, "fit"):
            return given_skill(skill, list(dataset.subject_list), self.by_run).__getitem__
        if not is_classifier(skill):
            raise TypeError(f"skill must be a classifier or scores, not {self.skill!r}.")
        options = {
            "by_run": self.by_run,
            "n_splits": self.n_splits or 5,
            "seed": seed,
            "return_epochs": self.return_epochs or isinstance(skill, TrialsEstimator),
            "cache_config": self.cache_config,
        }
        classifier = with_seed(skill, seed)
        return lambda subject: measure_skill(dataset, self.paradigm, subject, classifier, **options)
