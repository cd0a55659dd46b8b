"""What a plugin says about a paper's experiments. It is all plain data, and imports nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, Self

from .spec import check_name


@dataclass(frozen=True)
class Grid:
    """A method whose settings are chosen by trying every combination.

    Parameters
    ----------
    method : str
        A registry name, perhaps with arguments, as in ``"kcs-fcnet:preset=published"``.
    stages : sequence of mapping of str to sequence
        The values to try for each argument. Each stage keeps the best setting of those before.
    on : "training" | "test", default "training"
        "training" chooses by folds of each training set. "test" reports each subject's best mean
        test score, which is too high: use it only to match a paper that did so.
    n_splits : int, default 3
        The folds of a training set.
    """

    method: str
    stages: Sequence[Mapping[str, Sequence[Any]]]
    on: Literal["training", "test"] = "training"
    n_splits: int = 3

    def __post_init__(self) -> None:
        if self.on not in ("training", "test"):
            raise ValueError(f"on must be 'training' or 'test', not {self.on!r}.")
        if isinstance(self.stages, Mapping):
            object.__setattr__(self, "stages", [self.stages])


@dataclass(frozen=True)
class Cost:
    """A rough estimate of what an experiment needs.

    Parameters
    ----------
    download : float
        In GB for each subject.
    memory : float
        In GB for each process, at its peak.
    minutes : float
        For each subject on one CPU core, with all methods and splits.
    """

    download: float
    memory: float
    minutes: float


@dataclass(frozen=True)
class Experiment:
    """One call of :func:`~mne_deepfc.benchmark`, and the figures that the paper reports for it.

    Parameters
    ----------
    name : str
    dataset : str
        The name of a dataset's class, with options, as in ``benchmark``.
    methods : mapping of str to str | Grid
        Each method, under its name in the results.
    subjects : sequence of int | None, default None
        None takes all.
    classes : sequence of str | mapping | "subject" | None, default None
        The events to tell apart, or else as in ``benchmark``. None takes the dataset's default.
    window : (float, float) | None, default None
        In seconds after the cue. None takes the dataset's own.
    band : (float | None, float | None), default (None, None)
        In Hz, for MOABB's filter of the continuous recording.
    resample : float | None, default None
        In Hz.
    evaluation : str, default "within-session"
    metrics : sequence of str, default ("accuracy",)
        The first is the ``score``.
    options : mapping, default empty
        More arguments of ``benchmark``, such as ``cv``, ``fold_models`` or ``subject_params``.
    prepare : str | None, default None
        A ``"module:function"`` that takes the dataset and returns the one to run on.
    best_session : bool, default False
        Report each subject's session with the best validation score. It needs ``fold_models``.
    published : mapping of str to mapping of str to float, default empty
        The paper's mean over subjects, by method and metric. Methods that are not run are listed
        too. "validation" is the first metric on the validation folds.
    published_by_subject : mapping of str to mapping of int to float, default empty
        The paper's first metric, by method and subject.
    note : str, default ""
        How to read the figures.
    cost : Cost | None, default None
    quick : mapping | None, default None
        The fields that differ in the small version. None leaves the experiment out of it.
    one_session : mapping | None, default None
        The fields that differ if a cross-session experiment meets data with one session. None
        leaves the experiment out there.
    """

    name: str
    dataset: str
    methods: Mapping[str, str | Grid]
    subjects: Sequence[int] | None = None
    classes: Sequence[str] | Mapping[str, Sequence[str]] | Literal["subject"] | None = None
    window: tuple[float, float] | None = None
    band: tuple[float | None, float | None] = (None, None)
    resample: float | None = None
    evaluation: str = "within-session"
    metrics: Sequence[str] = ("accuracy",)
    options: Mapping[str, Any] = field(default_factory=dict)
    prepare: str | None = None
    best_session: bool = False
    published: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    published_by_subject: Mapping[str, Mapping[int, float]] = field(default_factory=dict)
    note: str = ""
    cost: Cost | None = None
    quick: Mapping[str, Any] | None = None
    one_session: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.methods, Mapping) or not self.methods:
            raise TypeError(
                f"The methods of {self.name!r} must map their names in the results to methods, as "
                f"in {{'EEGNet': 'eegnet'}}, not {self.methods!r}."
            )
        known = {item.name for item in fields(self)}
        if unknown := sorted({*(self.quick or ()), *(self.one_session or ())} - known):
            raise ValueError(f"quick and one_session change an Experiment's fields, not {unknown}.")
        if self.best_session and not self.options.get("fold_models"):
            raise ValueError("best_session needs validation scores. Add fold_models to options.")

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """Return a copy with other fields; ``options`` are added to the present ones."""
        options = {**self.options, **changes.get("options", {})}
        return replace(self, **{**changes, "options": options})


@dataclass(frozen=True)
class Recipe:
    """A paper's experiments, which :func:`~mne_deepfc.reproduce` runs.

    Parameters
    ----------
    name : str
        Lower-case letters and digits, joined by ``-``, ``_`` or ``.``.
    experiments : sequence of Experiment
    summary : str, default ""
        One line for ``mne-deepfc reproduce``.
    source : str, default ""
        Where the protocol and the published figures come from.
    departures : sequence of str, default empty
        Every way in which the recipe differs from what the authors did.
    package, version : str
        The distribution that provides the recipe. The registry fills these in.

    Examples
    --------
    >>> experiment = Experiment(
    ...     "Table 2",
    ...     "BNCI2014_004",
    ...     methods={"ours": "my-method", "CSP": "csp-lda"},
    ...     window=(0.5, 2.5),
    ...     evaluation="cross-session",
    ...     options={"cv": "one-way:n_test=2"},
    ... )
    >>> Recipe("my-method", [experiment]).experiments[0].metrics
    ('accuracy',)
    """

    name: str
    experiments: Sequence[Experiment]
    summary: str = ""
    source: str = ""
    departures: Sequence[str] = ()
    package: str = ""
    version: str = ""

    def __post_init__(self) -> None:
        check_name(self.name, "recipe")
        if not self.experiments or not all(isinstance(e, Experiment) for e in self.experiments):
            raise TypeError(f"experiments must be a list of Experiment, not {self.experiments!r}.")
        names = [experiment.name for experiment in self.experiments]
        if len(set(names)) < len(names):
            raise ValueError(f"Each experiment needs a name of its own, not {names}.")
        if isinstance(self.departures, str):
            object.__setattr__(self, "departures", (self.departures,))
