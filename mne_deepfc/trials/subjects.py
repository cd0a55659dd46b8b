"""Several subjects' resting recordings, and one score for each."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd

from .channels import Channels, plain_name
from .limits import check_duration
from .reading import Layout, as_trials
from .value import Trials

if TYPE_CHECKING:
    from ..typing import Cohort, Picks, Rest, Scores

_RECORDINGS = (mne.BaseEpochs, mne.io.BaseRaw, Trials)
_ACCEPTED = (
    "Pass a list or a mapping with one Epochs, Raw or (epochs, channels, times) array per subject, "
    "or one Epochs with metadata['subject']."
)


@dataclass(frozen=True, eq=False)
class Subjects:
    """Recordings that are told apart by subject, and not yet read.

    Attributes
    ----------
    names : tuple
        The subjects, in the order in which they first appear; 0, 1, … if they have no names.
    named : bool
        False when ``names`` are only positions.
    parts : tuple of (recording, rows)
        Each subject's recording, and which of its epochs are the subject's; None is all.
    """

    names: tuple[Any, ...]
    named: bool
    parts: tuple[tuple[Any, np.ndarray | None], ...]

    def __len__(self) -> int:
        return len(self.names)

    def read(
        self,
        *,
        window: float,
        picks: Picks = None,
        sfreq: float | None = None,
        like: Layout | None = None,
    ) -> Iterator[Trials]:
        """Yield one subject's trials at a time, all with the same channels, rate and length.

        A Raw is cut into windows of ``window`` seconds, or of the length in ``like``. Without
        ``like``, a channel that is bad in any subject is bad in all. The other arguments are
        those of :func:`as_trials`.
        """
        for name, (recording, rows) in zip(self.names, self.parts, strict=True):
            with blame(name):
                own = recording if rows is None else recording[rows]
                if isinstance(own, mne.io.BaseRaw):
                    seconds = like.n_times / like.sfreq if like and like.n_times else window
                    own = _windows(own, seconds)
                chosen = picks if like else self._good_picks(own, picks)
                trials = as_trials(own, picks=chosen, sfreq=sfreq, like=like)
            like = like or Layout.of(trials)
            yield trials

    def _good_picks(self, first: Rest, picks: Picks) -> Picks:
        if not hasattr(first, "info"):
            return picks
        infos = [recording.info for recording, _ in self.parts if hasattr(recording, "info")]
        bads = {plain_name(name) for info in infos for name in info["bads"]}
        channels = Channels.from_info(first.info)
        marked = tuple(name for name in channels.names if plain_name(name) in bads)
        return replace(channels, bads=marked).pick(picks)


@contextmanager
def blame(subject: Hashable) -> Iterator[None]:
    """Put the subject's name before the message of a ``ValueError`` or ``TypeError``."""
    try:
        yield
    except (ValueError, TypeError) as error:
        if not hasattr(error, "subject"):  # an inner block has not named it already
            error.args = (f"Subject {subject!r}: {error}",)
            error.subject = subject  # type: ignore[union-attr]
        raise


def as_subjects(rest: Cohort) -> Subjects:
    """Tell the subjects of ``rest`` apart, without reading or changing their signals.

    Parameters
    ----------
    rest : list | mapping | mne.Epochs | mne.io.Raw | ndarray
        A list or a mapping holds one Epochs, Raw or array of shape (n_epochs, n_channels, n_times)
        per subject. One Epochs is split by ``metadata["subject"]``. Any other lone recording is one
        subject.

    Returns
    -------
    Subjects
    """
    if isinstance(rest, Subjects):
        return rest
    if isinstance(rest, _RECORDINGS) or (isinstance(rest, np.ndarray) and rest.ndim == 3):
        if (owners := _owners(rest)) is None:
            return Subjects((0,), False, ((rest, None),))
        codes, found = pd.factorize(owners)
        parts = tuple((rest, np.flatnonzero(codes == code)) for code in range(len(found)))
        return Subjects(tuple(found.tolist()), True, parts)
    if isinstance(rest, str | bytes | pd.DataFrame) or not np.iterable(rest):
        raise TypeError(f"Cannot read subjects from a {type(rest).__name__}. {_ACCEPTED}")
    keyed = isinstance(rest, Mapping | pd.Series)
    items = dict(rest.items() if isinstance(rest, Mapping | pd.Series) else enumerate(rest))
    if not items:
        raise ValueError(f"There are no subjects. {_ACCEPTED}")
    names = tuple(items) if keyed else _names_in_metadata(list(items.values()))
    whole = tuple((item, None) for item in items.values())
    return Subjects(names or tuple(items), bool(names), whole)


def _owners(recording: Rest) -> pd.Series | None:
    """Return whose each epoch is, if the metadata says."""
    metadata = getattr(recording, "metadata", None)
    if metadata is None or "subject" not in metadata or not len(metadata):
        return None
    if (missing := metadata["subject"].isna()).any():
        raise ValueError(
            f"metadata['subject'] is missing for epochs {np.flatnonzero(missing).tolist()}. "
            "Fill it in, or drop those epochs."
        )
    return metadata["subject"]


def _names_in_metadata(items: list[Rest]) -> tuple[Any, ...]:
    """Return the subjects of a list, if each item's metadata names a different one."""
    names, sizes = [], set()
    for position, owners in enumerate(map(_owners, items)):
        if owners is None:
            return ()
        if owners.nunique() > 1:
            raise ValueError(
                f"Item {position} holds the subjects {owners.unique().tolist()}. {_ACCEPTED}"
            )
        names.append(owners.tolist()[0])
        sizes.add(len(owners))
    if len(set(names)) == len(names):
        return tuple(names)
    if sizes == {1}:
        raise ValueError(
            "The list holds single epochs of the same subjects, as scikit-learn's splitters make "
            "from one Epochs; a subject would be on both sides of a split. Give the splitter a "
            "list with one Epochs per subject."
        )
    return ()


def _windows(raw: mne.io.BaseRaw, seconds: float) -> mne.Epochs:
    """Cut a Raw into windows that do not overlap, leaving out those annotated as bad."""
    sfreq = raw.info["sfreq"]
    length = max(1, round(seconds * sfreq))
    check_duration(raw.n_times, length, sfreq, "one window", "lower window")
    starts = raw.first_samp + np.arange(0, raw.n_times - length + 1, length)
    events = np.column_stack([starts, np.zeros_like(starts), np.ones_like(starts)])
    return mne.Epochs(raw, events, None, 0, (length - 1) / sfreq, None, proj=False, verbose="error")


def scores_of(names: Sequence[Hashable], scores: Scores | None, named: bool = True) -> np.ndarray:
    """Return one finite score for each of the subjects ``names``, shape (n_subjects,).

    A mapping or a Series is matched by subject, where 1 equals "1", and a sequence by position.
    When the subjects are not ``named``, a Series is a sequence, as in scikit-learn.
    """
    if scores is None:
        raise ValueError("Scores are needed: a sequence, mapping or Series with one per subject.")
    if isinstance(scores, pd.DataFrame) and scores.shape[1] == 1:
        scores = scores.iloc[:, 0]
    if isinstance(scores, Mapping) or (named and isinstance(scores, pd.Series)):
        scores = _by_name(names, list(scores.items()), named)
    elif isinstance(scores, pd.Series):
        index = scores.index.tolist()
        if set(index) == set(names) and index != list(names):
            raise ValueError(
                "The scores' index is the positions of the recordings in another order. Pass "
                "scores.sort_index() to match by index, or scores.to_numpy() to match by order."
            )
    try:
        values = np.array(scores, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"The scores must be numbers, one per subject ({error}).") from None
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        raise ValueError(f"Give one score per subject, not an array of shape {values.shape}.")
    if len(values) != len(names):
        left = list(names[len(values) :])
        raise ValueError(
            f"There are {len(values)} scores for the {len(names)} subjects {list(names)}"
            f"{f', which leaves {left} without one' if left else ''}. Give one score per subject. "
            "One Epochs that holds several subjects needs metadata['subject']."
        )
    if unknown := [name for name, ok in zip(names, np.isfinite(values), strict=True) if not ok]:
        raise ValueError(
            f"The scores of subjects {unknown} are NaN or infinite. Give them a score, or leave "
            "those subjects out."
        )
    return values


def _by_name(
    names: Sequence[Hashable], pairs: list[tuple[Hashable, float]], named: bool
) -> list[Any]:
    keys = pd.Index([str(key) for key, _ in pairs])
    if keys.has_duplicates:
        repeated = keys[keys.duplicated()].unique().tolist()
        raise ValueError(f"Subjects {repeated} have several scores. Give one score per subject.")
    given = dict(zip(keys, (value for _, value in pairs), strict=True))
    wanted = {str(name) for name in names}
    problems = {
        "have no score": [name for name in names if str(name) not in given],
        "have a score but no recording": [key for key, _ in pairs if str(key) not in wanted],
    }
    if text := " ".join(f"Subjects {who} {what}." for what, who in problems.items() if who):
        remedy = (
            "Give recordings and scores for the same subjects."
            if named
            else "A list numbers its subjects from 0; pass the recordings as a mapping by subject."
        )
        raise ValueError(f"{text} {remedy}")
    return [given[str(name)] for name in names]
