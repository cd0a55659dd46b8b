"""One unit of work, and how any process turns it into a record."""

import json
import threading
import traceback
import warnings
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeVar

import mne
import pandas as pd
from moabb.datasets.base import BaseDataset
from moabb.paradigms.base import BaseParadigm

from ...utils import warn
from .._moabb.downloads import data_folder
from .._moabb.scoring import Design
from .._moabb.subject_trials import Request, Subject, SubjectTrials, load, serving
from ..classes import Classes
from ..identity import digest
from ..pipelines import Method
from ..records import Record
from .stored_warnings import with_warnings

# The environment, the log level and warning filters belong to the whole process.
_one_at_a_time = threading.RLock()
# By source and request: what reading gave, trials or an error, and its warnings.
_kept: dict[str, dict[Hashable, tuple[Any, list[warnings.WarningMessage]]]] = {}
Kept = TypeVar("Kept")


@dataclass(frozen=True)
class Options:
    """The arguments of :func:`~mne_deepfc.benchmark` that every unit shares.

    ``n_permutations`` is None without an audit, and ``stored`` says whether there is a folder.
    """

    run: str
    design: Design
    channels: str | tuple[str, ...] | None
    n_permutations: int | None
    rest: str | tuple[float, float] | None
    data_dir: str | None
    stored: bool
    n_jobs: int
    on_cluster: bool
    classes: Classes | None = None
    scorers: dict[str, Any] | None = None


class Portion(NamedTuple):
    """A unit's ``label`` in tables, the ``subjects`` that it reads, and its cross-subject fold."""

    label: str
    subjects: list[Subject]
    held_out: Subject | None = None


@dataclass(frozen=True)
class Unit:
    """One method on one portion of a dataset. Each kind of unit is a subclass.

    Attributes
    ----------
    identity : dict
        Everything that decides the result; its digest is the unit's ``key``.
    source : str
        Equal for the units of a run that read the same subjects.
    dataset : moabb.datasets.base.BaseDataset
        Holds only the subjects that the unit reads.
    held_out : int | str | None
        A cross-subject fold's subject or, with ``n_splits`` or a splitter, its index.
    """

    kind: ClassVar[str]

    identity: dict[str, Any]
    source: str
    method: Method
    dataset: BaseDataset
    paradigm: BaseParadigm
    request: Request
    held_out: Subject | None
    options: Options
    with_figures: bool

    @classmethod
    def wanted(cls, options: Options) -> bool:
        """Tell whether a run has units of this kind."""
        raise NotImplementedError

    @classmethod
    def check(
        cls, methods: list[Method], dataset: BaseDataset, subjects: list[Subject], options: Options
    ) -> None:
        """Refuse, before anything runs, what cannot work."""
        raise NotImplementedError

    @classmethod
    def portions(cls, subjects: list[Subject], options: Options) -> Iterator[Portion]:
        """Cut ``subjects`` into the portions of one unit each; by default, one per subject."""
        return (Portion(str(subject), [subject]) for subject in subjects)

    @classmethod
    def own_identity(cls, options: Options) -> dict[str, Any]:
        """Return what decides the results of this kind only."""
        return {}

    def run(self) -> Record:
        """Return ``rows`` and whatever else this kind keeps."""
        raise NotImplementedError

    @property
    def key(self) -> str:
        """The name under which the result is stored."""
        return digest(self.identity)

    def served(self) -> BaseDataset:
        """Return the dataset with the channels that the method gets."""
        return serving(self.dataset, self.request, self.options.on_cluster)

    def subject_trials(self) -> SubjectTrials:
        """Return the trials of a unit that reads one subject."""
        return self.kept(lambda: load(self.served(), self.paradigm, self.dataset.subject_list[0]))

    def kept(self, read: Callable[[], Kept]) -> Kept:
        """Return ``read()``, unless the last unit read the same; its warnings and errors recur."""
        if self.source not in _kept:
            forget_data(list(_kept))
        forms = _kept.setdefault(self.source, {})
        # A method that needs less memory may fit where this one does not.
        refusal = self.request, self.method.name
        found = forms.get(refusal) or forms.get(self.request)
        if found is None:
            with warnings.catch_warnings(record=True) as caught:
                try:
                    result: Kept | Exception = read()
                except Exception as error:
                    result = error
            found = result, caught
            forms[refusal if isinstance(result, MemoryError) else self.request] = found
        outcome, its_warnings = found
        for item in its_warnings:
            warn(str(item.message), item.category)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome


def as_json(value: object) -> Any:
    """Return plain values with None for NaN."""
    return json.loads(json.dumps(value), parse_constant=lambda _: None)


def as_rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return a table as a record's ``rows``."""
    return as_json(table.drop(columns=["dataset", "pipeline"], errors="ignore").to_dict("records"))


def failure(error: BaseException) -> Record:
    """Return the part of a record that says why a unit failed."""
    return {
        "error": f"{type(error).__name__}: {error}",
        "traceback": "".join(traceback.format_exception(error)),
    }


def forget_data(sources: list[str]) -> None:
    """Release the trials of ``sources``, which this process keeps for the next unit."""
    for source in sources:
        _kept.pop(source, {}).clear()  # a stored error's traceback still refers to the dict


def run_unit(unit: Unit) -> Record:
    """Return the unit's results and ``warnings``, or else ``error`` and ``traceback``."""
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
            with data_folder(unit.dataset, unit.options.data_dir), mne.use_log_level("warning"):
                record = unit.run()
        except (Exception, SystemExit) as error:
            record = failure(error)
    return with_warnings(record, [(str(item.message), item.category) for item in caught])
